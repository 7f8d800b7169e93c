"""The scanner that the parsers of JSGF and of SRGS's ABNF form are built on."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from voxfit.errors import GrammarError
from voxfit.language.grammar.expansions import place


class Lexeme(NamedTuple):
    kind: str
    text: str
    line: int


class Lexemes:
    """A kind is the name of a group of `pattern`, except that each `mark` is a kind of its own.

    `skip` is passed over. A `stray` fits nowhere, and may have a hint.
    """

    def __init__(self, text: str, pattern: re.Pattern[str], hints: Mapping[str, str]) -> None:
        self._lexemes, self._hints = _scan(text, pattern), hints
        self.next = next(self._lexemes)
        self.rule: str | None = None
        """The rule that errors name."""

    def accept(self, *kinds: str) -> Lexeme | None:
        if self.next.kind not in kinds:
            return None
        lexeme, self.next = self.next, next(self._lexemes)
        return lexeme

    def accept_keyword(self, keyword: str) -> bool:
        return self.next.text.lower() == keyword and self.accept("word") is not None

    def expect(self, kind: str, wanted: str) -> Lexeme:
        if lexeme := self.accept(kind):
            return lexeme
        if self.next.kind == "stray" and self.next.text in self._hints:
            raise self.fault(self._hints[self.next.text])
        found = repr(self.next.text[:40]) if self.next.text else "the end of the grammar"
        raise self.fault(f"expected {wanted}, but found {found}")

    def fault(self, message: str, line: int | None = None) -> GrammarError:
        return GrammarError(f"{place(line or self.next.line, self.rule)}: {message}")


def _scan(text: str, pattern: re.Pattern[str]) -> Iterator[Lexeme]:
    line = last_line = 1
    for match in pattern.finditer(re.sub(r"\r\n?", "\n", text)):
        kind, found = match.lastgroup or "", match[0]
        if kind != "skip":
            last_line = line
            yield Lexeme(found if kind == "mark" else kind, found, line)
        line += found.count("\n")
    while True:
        yield Lexeme("end", "", last_line)
