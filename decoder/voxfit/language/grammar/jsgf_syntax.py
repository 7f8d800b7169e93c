"""Parser for the JSpeech Grammar Format (https://www.w3.org/TR/jsgf/)."""

import math
import re
from collections.abc import Container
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
from voxfit.language.grammar.lexemes import Lexeme, Lexemes

_SPECIAL_RULES: dict[str, Expansion] = {"NULL": NULL, "VOID": VOID}
_SLOT_TAG = re.compile(
    r"""\{ \s*+ (?P<name>[^\W\d][\w-]*+) \s*+
    (?: = \s*+ (?: "(?P<quoted>[^"]*+)" \s*+ | (?P<plain>[^;="(){}\\]++) ) )? \}""",
    re.VERBOSE,
)


class Jsgf(NamedTuple):
    rules: dict[str, Rule]
    has_slots: bool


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


class _Parser(Lexemes):
    def __init__(self, text: str, max_nesting: int) -> None:
        super().__init__(text, _LEXEME, _STRAY_HINTS)
        self._max_nesting = max_nesting
        self._name = ""
        self._references: list[tuple[Reference, str | None]] = []
        self._has_slots = False

    def grammar(self, lexicon: Container[str], language: str) -> Jsgf:
        self.accept("header")
        if self.accept_keyword("grammar"):
            self._name = self.expect("word", "the grammar's name").text
            self.expect(";", "';' after the grammar's name")
        rules: dict[str, Rule] = {}
        while self.next.kind != "end":
            self.rule = None
            if self.accept(";"):  # PocketSphinx passes over a spare one, so its grammars have them
                continue
            if self.next.text == "import":
                raise self.fault("imports cannot be resolved: copy the rules into this grammar")
            rule = self._definition()
            if rule.name in rules:
                first = rules[rule.name].line
                raise self.fault(f"already defined on line {first}: rename one", rule.line)
            rules[rule.name] = rule
        for reference, user in self._references:
            if reference.name in rules:
                continue
            self.rule = user
            if not is_builtin(reference.name):
                raise self.fault(
                    f"<{reference.name}> is not defined: define it or correct the name",
                    reference.line,
                )
            try:
                rules |= builtin_rules(reference.name, lexicon, language)
            except GrammarError as error:
                raise self.fault(str(error), reference.line) from None
            self._has_slots = True
        return Jsgf(rules, self._has_slots)

    def _definition(self) -> Rule:
        public = self.accept_keyword("public")
        head = self.expect("rule", "a rule such as 'public <name> = ...;'")
        name = self.rule = head.text[1:-1]
        if name in _SPECIAL_RULES:
            raise self.fault("this name is reserved: choose another", head.line)
        self.expect("=", "'='")
        body = self._choice(0)
        self.expect(";", "';' at the end of the rule")
        return Rule(name, public, head.line, body)

    def _choice(self, depth: int) -> Expansion:
        if depth > self._max_nesting:
            raise LimitError(
                f"{place(self.next.line, self.rule)}: brackets are nested more than "
                f"{self._max_nesting} deep: move the inner parts to rules of their own"
            )
        line = self.next.line
        options: list[tuple[Expansion, float]] = []
        while not options or self.accept("|"):
            weight = self._weight()
            items = [self._item(depth)]
            while self.next.kind in ("word", "quoted", "rule", "(", "["):
                items.append(self._item(depth))
            options.append((series(*_joined(items)), weight))
        if not any(weight for _, weight in options):
            raise self.fault("every weight is zero: make at least one positive", line)
        return weighted(options)

    def _weight(self) -> float:
        lexeme = self.accept("weight")
        if lexeme is None:
            return 1.0
        try:
            # Weights are Java floats, which may end in a type letter.
            weight = float(lexeme.text[1:-1].strip().rstrip("fFdD"))
        except ValueError:
            weight = math.nan
        if not 0 <= weight < math.inf:
            raise self.fault(
                f"{lexeme.text[:40]} is not a weight: use a number from 0 up, as in /2.5/",
                lexeme.line,
            )
        return weight

    def _item(self, depth: int) -> Expansion:
        item: Expansion
        optional = repeated = False
        if lexeme := self.accept("word"):
            item = Text(lexeme.text, lexeme.line)
        elif lexeme := self.accept("quoted"):
            item = Text(re.sub(r'\\(["\\])', r"\1", lexeme.text[1:-1]), lexeme.line)
        elif lexeme := self.accept("rule"):
            item = self._reference(lexeme)
        elif lexeme := self.accept("["):
            item, optional = self._choice(depth + 1), True
            self.expect("]", f"']' to close the '[' of line {lexeme.line}")
        else:
            lexeme = self.expect("(", "a word, a <rule> or a group")
            item = self._choice(depth + 1)
            self.expect(")", f"')' to close the '(' of line {lexeme.line}")
        inner: list[Slot | FixedSlot] = []
        outer: list[Slot | FixedSlot] = []
        while operator := self.accept("*", "+", "tag"):
            optional |= operator.kind == "*"
            repeated |= operator.kind != "tag"
            if tag := _slot_tag(operator.text):
                (outer if repeated else inner).append(tag)
                self._has_slots = True
        item = _tagged(item, inner)
        if optional or repeated:
            item = Repeat(item, int(not optional), None if repeated else 1)
        return _tagged(item, outer)

    def _reference(self, lexeme: Lexeme) -> Expansion:
        name = lexeme.text[1:-1]
        grammar, _, local = name.rpartition(".")
        if grammar and grammar in (self._name, self._name.rpartition(".")[2]):
            name = local
        if name in _SPECIAL_RULES:
            return _SPECIAL_RULES[name]
        reference = Reference(name, lexeme.line)
        self._references.append((reference, self.rule))
        return reference
