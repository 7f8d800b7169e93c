"""A compiled phrase list or grammar: what may be said, how it is spelled, and what it means."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache

from voxfit.language.grammar.chart import ChartParser, Match
from voxfit.language.grammar.expansions import WILDCARD, Value, Wildcard
from voxfit.language.grammar.meaning import Meaning, interpret
from voxfit.language.grammar.speller import Speller, covering
from voxfit.language.graph import WordGraph
from voxfit.language.text.normalise import Token
from voxfit.language.text.numerals import Spelled, write_numerals

__all__ = ["Grammar", "Spelled"]

_REMEMBERED_PARSES = 64  # successive partial results are mostly the same


class Grammar:
    """`graph` accepts spoken words, and the methods turn them into the user's text and meaning.

    Text comes from the `speller` if there is one, as that is quicker, and else from the `parser`.
    Without a parser, every sentence has the same `intent` and no slots. `keys` are the word that
    each key of a telephone stands for. Where `numerals` is taken, it is the language in which to
    write numbers in digits. With `has_intents`, an intent tells the meaning even without slots.
    """

    def __init__(
        self,
        graph: WordGraph,
        *,
        speller: Speller | None = None,
        parser: ChartParser | None = None,
        intent: str | None = None,
        keys: Mapping[str, str] | None = None,
        warnings: Sequence[str] = (),
        has_intents: bool = False,
    ) -> None:
        self.graph, self.keys, self.warnings = graph, keys or {}, tuple(warnings)
        self.has_wildcards = WILDCARD in graph.words
        self._speller, self._intent, self._has_intents = speller, intent, has_intents
        self._parse = lru_cache(_REMEMBERED_PARSES)(parser.parse) if parser else None

    def spell(self, spoken: Sequence[str], numerals: str | None = None) -> list[Spelled]:
        """Cover `spoken`, a sentence or the beginning of one, with the tokens as written.

        The words of an unfinished token, or of something outside the grammar, stand for themselves.
        """
        whole = self._matches(spoken) if numerals or not self._speller else None
        if self._speller:
            spelled = self._speller.spell(spoken)
        else:
            begun = whole or self._beginning(spoken) or ()
            found = (Spelled(m.what.text, m.first, m.last) for m in begun if type(m.what) is Token)
            spelled = covering(spoken, {token.first: token for token in found})
        tokens = {token.first: token for token in spelled}
        for tag, first, last, _ in whole or ():
            if type(tag) is Value and (write := tag.in_digits if numerals else tag.in_words):
                text = write(spoken[first:last])
                if text != " ".join(spoken[first:last]):
                    tokens[first] = Spelled(text, first, last)
        spelled = covering(spoken, tokens)
        return write_numerals(spelled, numerals) if numerals else spelled

    def meaning(self, spoken: Sequence[str], numerals: str | None = None) -> Meaning:
        """Of a whole sentence. Anything else has no intent and no slots."""
        if self._parse is None:
            return Meaning(self._intent if self._intent and self._accepts(spoken) else None, {})
        spelled = self.spell(spoken)

        def text_of(first: int, last: int) -> str:
            tokens = [token for token in spelled if token.first < last and token.last > first]
            return " ".join(
                t.text for t in (write_numerals(tokens, numerals) if numerals else tokens)
            )

        return interpret(self._matches(spoken) or (), spoken, text_of)

    def wildcards(self, spoken: Sequence[str]) -> list[tuple[int, int]]:
        """The ranges [first, last) of a sentence's words that are dictation."""
        return [(m.first, m.last) for m in self._matches(spoken) or () if type(m.what) is Wildcard]

    def mean_the_same(self, one: Sequence[str], other: Sequence[str]) -> bool:
        """Whether two sentences differ only where it does not matter, or within wildcards.

        A grammar that fills slots is taken to have tagged all that matters.
        """
        return self._essence(tuple(one)) == self._essence(tuple(other))

    def begins(self, spoken: Sequence[str]) -> bool:
        """Whether the words begin a sentence, or are one. Only a grammar with a parser can tell."""
        return self._beginning(spoken) is not None

    def _essence(self, spoken: tuple[str, ...]) -> object:
        for first, last in reversed(self.wildcards(spoken) if self.has_wildcards else ()):
            spoken = (*spoken[:first], WILDCARD, *spoken[last:])
        meaning = self.meaning(spoken) if self._parse else None
        if meaning and (meaning.slots or self._has_intents):
            return meaning
        return [token.text for token in self.spell(spoken)]

    def _matches(self, spoken: Sequence[str]) -> list[Match] | None:
        # The graph says no far sooner than the parser.
        return self._parse(tuple(spoken)) if self._parse and self._accepts(spoken) else None

    def _beginning(self, spoken: Sequence[str]) -> list[Match] | None:
        return self._parse(tuple(spoken), unfinished=True) if self._parse else None

    def _accepts(self, spoken: Sequence[str]) -> bool:
        graph, states, in_wildcard = self.graph, {self.graph.start}, set[int]()
        for word in spoken:
            in_wildcard |= graph.targets(states, WILDCARD)
            states = graph.targets(states, word) | in_wildcard
        return any(graph.final_logp[state] > -math.inf for state in states)
