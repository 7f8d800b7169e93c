"""The ABNF form."""

import re

from voxfit.language.grammar.expansions import (
    NULL,
    Expansion,
    Reference,
    optional,
    series,
    weighted,
)
from voxfit.language.grammar.lexemes import Lexeme, Lexemes
from voxfit.language.grammar.srgs.rules import SPECIAL_RULES, Rules

_LEXEME = re.compile(
    r"""
      (?P<skip>   \s+ | //[^\n]* | /\*.*?\*/ | ![A-Za-z][A-Za-z0-9-]*+ | ~<[^<>]*+> )
    | (?P<header> \#ABNF\b[^;\n]*;? )
    | (?P<uri>    \$<[^<>]*+> )
    | (?P<rule>   \$[\w.-]++ )
    | (?P<angled> <[^<>]*+> )
    | (?P<quoted> "[^"]*+" )
    | (?P<tag>    \{!\{.*?\}!\} | \{(?!!\{)[^}]*+\} )
    | (?P<weight> /(?!\*)[^/\n]*/ )
    | (?P<mark>   [;=|()\[\]] )
    | (?P<word>   [^\s;=|*+()\[\]<>{}"/$!]+ )
    | (?P<stray>  /\* | . )
    """,
    re.VERBOSE | re.DOTALL,
)
_STRAY_HINTS = {
    "/*": "a comment is not closed: add */",
    '"': 'a quoted token is not closed: add "',
    "{": "a tag is not closed: add }",
    "}": "a tag with braces in it is written {!{ ... }!}",
    "<": "a repeat is written <0-1>",
    "*": 'a repeat is written <0->, and the star key "*"',
    "+": "a repeat is written <1->",
    "$": "a rule is written $name",
    "/": "a weight is written /2.5/; put other text with a slash in quotes",
}
_UNUSED_DECLARATIONS = ("language", "base", "lexicon", "meta", "http-equiv")
_ITEMS = ("word", "quoted", "rule", "uri", "tag", "(", "[")


def read_abnf(text: str, rules: Rules) -> None:
    _Parser(text, rules).grammar()


class _Parser(Lexemes):
    def __init__(self, text: str, rules: Rules) -> None:
        super().__init__(text, _LEXEME, _STRAY_HINTS)
        self._rules = rules

    def grammar(self) -> None:
        self.accept("header")
        while self.next.kind != "end":
            if not self._declaration():
                self._definition()
            self.expect(";", "';'")
            self.rule = None

    def _declaration(self) -> bool:
        rules, line = self._rules, self.next.line
        if self.accept_keyword("root"):
            rules.root = Reference(self.expect("rule", "a rule such as $main").text[1:], line)
        elif self.accept_keyword("mode"):
            rules.set_mode(self.expect("word", "voice or dtmf").text, line)
        elif self.accept_keyword("tag-format"):
            rules.tag_format = self.expect("angled", "such as <semantics/1.0>").text[1:-1].strip()
        elif any(map(self.accept_keyword, _UNUSED_DECLARATIONS)):
            while self.accept("word", "quoted", "angled"):
                pass
        else:
            return self.accept("tag") is not None
        return True

    def _definition(self) -> None:
        public = not self.accept_keyword("private") and self.accept_keyword("public")
        head = self.expect("rule", "a declaration, or a rule such as 'public $name = ...;'")
        name = self.rule = self._rules.current = head.text[1:]
        self.expect("=", "'='")
        self._rules.define(name, public, head.line, self._choice(0))

    def _choice(self, depth: int) -> Expansion:
        self._rules.check_depth(depth, line := self.next.line)
        options: list[tuple[Expansion, float]] = []
        while not options or self.accept("|"):
            given = self.accept("weight")
            weight = self._rules.number(given.text[1:-1], given.line) if given else 1.0
            options.append((self._series(depth), weight))
        if not any(weight for _, weight in options):
            raise self.fault("every weight is zero: make at least one positive", line)
        return weighted(options)

    def _series(self, depth: int) -> Expansion:
        items: list[Expansion] = []
        words: list[Lexeme] = []  # kept together, as "May 5" is not read word by word
        while not (items or words) or self.next.kind in _ITEMS:
            if word := self.accept("word", "quoted"):
                if self.next.kind != "angled":
                    words.append(word)
                    continue
                item = self._words([word])
            else:
                item = self._item(depth)
            if repeat := self.accept("angled"):
                count, _, probability = repeat.text[1:-1].partition("/")
                item = self._rules.repeat(item, count, probability.strip("/ ") or None, repeat.line)
            items += [self._words(words), item] if words else [item]
            words = []
        return series(*items, self._words(words)) if words else series(*items)

    def _words(self, words: list[Lexeme]) -> Expansion:
        return self._rules.words(" ".join(word.text for word in words), words[0].line)

    def _item(self, depth: int) -> Expansion:
        if lexeme := self.accept("rule"):
            name = lexeme.text[1:]
            return SPECIAL_RULES.get(name) or self._rules.reference(f"#{name}", lexeme.line)
        if lexeme := self.accept("uri"):
            return self._rules.reference(lexeme.text[2:-1].strip(), lexeme.line)
        if lexeme := self.accept("tag"):
            brace = 3 if lexeme.text.startswith("{!{") else 1
            return self._rules.tag(lexeme.text[brace:-brace], lexeme.line)
        lexeme = self.accept("[") or self.expect("(", "a word, a $rule or a group")
        closer = "]" if lexeme.kind == "[" else ")"
        item = NULL if self.next.kind == closer else self._choice(depth + 1)
        self.expect(closer, f"'{closer}' to close the '{lexeme.kind}' of line {lexeme.line}")
        return optional(item) if closer == "]" else item
