"""Parser for the JSpeech Grammar Format (https://www.w3.org/TR/jsgf/)."""

import math
import re
from collections.abc import Container, Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple, cast

from voxfit.errors import GrammarError, LimitError
from voxfit.language.grammar.builtin.grammars import builtin_rules, is_builtin
from voxfit.language.grammar.expansions import (
    NULL,
    VOID,
    Expansion,
    FixedSlot,
    Reference,
    Repeat,
    Rule,
    Slot,
    Tagged,
    Text,
    place,
    series,
    weighted,
)

_SPECIAL_RULES: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}
_SLOT_TAG = re.compile(
    r"""\{ \s*+ (?P<name>[^\W\d][\w-]*+) \s*+
    (?: = \s*+ (?: "(?P<quoted>[^"]*+)" \s*+ | (?P<plain>[^;="(){}\\]++) ) )? \}""",
    re.VERBOSE,
)


class Jsgf(NamedTuple):
    rules: dict[str, Rule]
    has_slots: bool


class _Lexeme(NamedTuple):
    kind: str
    text: str
    line: int


_LEXEME = re.compile(
    r"""
      (?P<skip>   [\s\ufeff]+ | //[^\n]* | /\*.*?\*/ )
    | (?P<header> \#JSGF\b[^;\n]*;? )
    | (?P<rule>   <[^<>\s]+> )
    | (?P<quoted> "(?:[^"\\]|\\.)*+" | \u201c[^\u201c\u201d]*\u201d )
    | (?P<tag>    \{(?:[^}\\]|\\.)*+\} )
    | (?P<weight> /(?!\*)[^/\n]*/ )
    | (?P<mark>   [;=|*+()\[\]] )
    | (?P<word>   [^\s;=|*+()\[\]<>{}"/]+ )
    | (?P<stray>  /\* | . )
    """,
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
_STRAY_HINTS = {
    "/*": "a comment is not closed: add */",
    '"': 'a quoted token is not closed: add "',
    "{": "a tag is not closed: add }",
    "<": "a rule name is written <name>, without spaces",
    "/": "a weight is written /2.5/; put other text with a slash in quotes",
}


def parse_jsgf(text: str, max_nesting: int, lexicon: Container[str], language: str) -> Jsgf:
    """The rules by name. Every reference in them is to one of them."""
    return _Parser(text, max_nesting).grammar(lexicon, language)


def _scan(text: str) -> Iterator[_Lexeme]:
    line = last_line = 1
    for match in _LEXEME.finditer(re.sub(r"\r\n?", "\n", text)):
        kind, found = match.lastgroup or "", match[0]
        if kind != "skip":
            last_line = line
            yield _Lexeme(found if kind == "mark" else kind, found, line)
        line += found.count("\n")
    while True:
        yield _Lexeme("end", "", last_line)


def _joined(items: list[Expansion]) -> list[Expansion]:
    """Words in a row on one line become one text, as "May 5" is not read word by word."""
    joined: list[Expansion] = []
    for line, run in groupby(items, lambda item: item.line if isinstance(item, Text) else None):
        if line is None:
            joined += run
        else:
            texts, tags, offset = cast(list[Text], list(run)), [], 0
            for text in texts:
                tags += [(start + offset, end + offset, tag) for start, end, tag in text.tags]
                offset += len(text.text) + 1
            joined.append(Text(" ".join(text.text for text in texts), line, tuple(tags)))
    return joined


def _slot_tag(text: str) -> Slot | FixedSlot | None:
    """`{name}` and `{name=value}` fill slots. Any other tag is for some other program."""
    if (tag := _SLOT_TAG.fullmatch(text)) is None:
        return None
    value = tag["plain"].strip() if tag["plain"] else tag["quoted"]
    return Slot(tag["name"]) if value is None else FixedSlot(tag["name"], value)


def _tagged(item: Expansion, tags: list[Slot | FixedSlot]) -> Expansion:
    if tags and isinstance(item, Text):
        return replace(item, tags=(*item.tags, *((0, len(item.text), tag) for tag in tags)))
    for tag in tags:
        item = Tagged(item, tag)
    return item


class _Parser:
    def __init__(self, text: str, max_nesting: int) -> None:
        self._lexemes = _scan(text)
        self._next = next(self._lexemes)
        self._max_nesting = max_nesting
        self._name = ""
        self._rule: str | None = None
        self._references: list[tuple[Reference, str | None]] = []
        self._has_slots = False

    def grammar(self, lexicon: Container[str], language: str) -> Jsgf:
        self._accept("header")
        if self._accept_keyword("grammar"):
            self._name = self._expect("word", "the grammar's name").text
            self._expect(";", "';' after the grammar's name")
        rules: dict[str, Rule] = {}
        while self._next.kind != "end":
            self._rule = None
            if self._accept(";"):  # PocketSphinx passes over a spare one, so its grammars have them
                continue
            if self._next.text == "import":
                raise self._fault("imports cannot be resolved: copy the rules into this grammar")
            rule = self._definition()
            if rule.name in rules:
                first = rules[rule.name].line
                raise self._fault(f"already defined on line {first}: rename one", rule.line)
            rules[rule.name] = rule
        for reference, user in self._references:
            if reference.name in rules:
                continue
            self._rule = user
            if not is_builtin(reference.name):
                raise self._fault(
                    f"<{reference.name}> is not defined: define it or correct the name",
                    reference.line,
                )
            try:
                rules |= builtin_rules(reference.name, lexicon, language)
            except GrammarError as error:
                raise self._fault(str(error), reference.line) from None
            self._has_slots = True
        return Jsgf(rules, self._has_slots)

    def _definition(self) -> Rule:
        public = self._accept_keyword("public")
        head = self._expect("rule", "a rule such as 'public <name> = ...;'")
        name = self._rule = head.text[1:-1]
        if name in _SPECIAL_RULES:
            raise self._fault("this name is reserved: choose another", head.line)
        self._expect("=", "'='")
        body = self._choice(0)
        self._expect(";", "';' at the end of the rule")
        return Rule(name, public, head.line, body)

    def _choice(self, depth: int) -> Expansion:
        if depth > self._max_nesting:
            raise LimitError(
                f"{place(self._next.line, self._rule)}: brackets are nested more than "
                f"{self._max_nesting} deep: move the inner parts to rules of their own"
            )
        line = self._next.line
        options: list[tuple[Expansion, float]] = []
        while not options or self._accept("|"):
            weight = self._weight()
            items = [self._item(depth)]
            while self._next.kind in ("word", "quoted", "rule", "(", "["):
                items.append(self._item(depth))
            options.append((series(*_joined(items)), weight))
        if not any(weight for _, weight in options):
            raise self._fault("every weight is zero: make at least one positive", line)
        return weighted(options)

    def _weight(self) -> float:
        lexeme = self._accept("weight")
        if lexeme is None:
            return 1.0
        try:
            # Weights are Java floats, which may end in a type letter.
            weight = float(lexeme.text[1:-1].strip().rstrip("fFdD"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise self._fault(
                f"{lexeme.text[:40]} is not a weight: use a number from 0 up, as in /2.5/",
                lexeme.line,
            )
        return weight

    def _item(self, depth: int) -> Expansion:
        item: Expansion
        optional = repeated = False
        if lexeme := self._accept("word"):
            item = Text(lexeme.text, lexeme.line)
        elif lexeme := self._accept("quoted"):
            item = Text(re.sub(r'\\(["\\])', r"\1", lexeme.text[1:-1]), lexeme.line)
        elif lexeme := self._accept("rule"):
            item = self._reference(lexeme)
        elif lexeme := self._accept("["):
            item, optional = self._choice(depth + 1), True
            self._expect("]", f"']' to close the '[' of line {lexeme.line}")
        else:
            lexeme = self._expect("(", "a word, a <rule> or a group")
            item = self._choice(depth + 1)
            self._expect(")", f"')' to close the '(' of line {lexeme.line}")
        inner: list[Slot | FixedSlot] = []
        outer: list[Slot | FixedSlot] = []
        while operator := self._accept("*", "+", "tag"):
            optional |= operator.kind == "*"
            repeated |= operator.kind != "tag"
            if tag := _slot_tag(operator.text):
                (outer if repeated else inner).append(tag)
                self._has_slots = True
        item = _tagged(item, inner)
        if optional or repeated:
            item = Repeat(item, int(not optional), None if repeated else 1)
        return _tagged(item, outer)

    def _reference(self, lexeme: _Lexeme) -> Expansion:
        name = lexeme.text[1:-1]
        grammar, _, local = name.rpartition(".")
        if grammar and grammar in (self._name, self._name.rpartition(".")[2]):
            name = local
        if name in _SPECIAL_RULES:
            return _SPECIAL_RULES[name]
        reference = Reference(name, lexeme.line)
        self._references.append((reference, self._rule))
        return reference

    def _accept(self, *kinds: str) -> _Lexeme | None:
        if self._next.kind not in kinds:
            return None
        lexeme, self._next = self._next, next(self._lexemes)
        return lexeme

    def _accept_keyword(self, keyword: str) -> bool:
        return self._next.text.lower() == keyword and self._accept("word") is not None

    def _expect(self, kind: str, wanted: str) -> _Lexeme:
        if lexeme := self._accept(kind):
            return lexeme
        if self._next.kind == "stray" and self._next.text in _STRAY_HINTS:
            raise self._fault(_STRAY_HINTS[self._next.text])
        found = repr(self._next.text[:40]) if self._next.text else "the end of the grammar"
        raise self._fault(f"expected {wanted}, but found {found}")

    def _fault(self, message: str, line: int | None = None) -> GrammarError:
        return GrammarError(f"{place(line or self._next.line, self._rule)}: {message}")
