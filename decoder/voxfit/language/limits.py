"""How large a user's language model may be, so that an upload cannot exhaust memory."""

import sys
from dataclasses import dataclass
from typing import Literal

from voxfit.errors import LimitError
from voxfit.language.grammar.automaton import DEFAULT_LIMITS, GrammarLimits

Measure = Literal["bytes", "characters", "words", "ngrams", "order", "new_words", "word_length"]

_COMPLAINTS: dict[Measure, str] = {
    "bytes": "the content, uncompressed, is over {:,} bytes: give a smaller one",
    "characters": "the text is over {:,} characters long: give less of it",
    "words": "the text comes to more than {:,} spoken words: give less of it",
    "ngrams": "the model has more than {:,} n-grams: prune it, lower its order or give less text",
    "order": "the model's order is above {}: lower it",
    "new_words": "over {:,} words are outside the dictionary: check the language and the spelling",
    "word_length": "a word outside the dictionary is over {} characters long: remove it",
}


@dataclass(frozen=True)
class LanguageModelLimits:
    bytes: int = 64 << 20
    """Of any content, once gzip is undone."""
    characters: int = 10_000_000
    """Of plain text."""
    words: int = 3_000_000
    """Of plain text as it is spoken, other readings included."""
    ngrams: int = 2_000_000
    """Of all orders, before the general model is mixed in."""
    order: int = 6
    new_words: int = 10_000
    """Those whose pronunciations must be guessed."""
    word_length: int = 100
    """Of each of those."""
    grammar: GrammarLimits = DEFAULT_LIMITS

    def check(self, measure: Measure, amount: int) -> None:
        if amount > (limit := getattr(self, measure)):
            raise LimitError(_COMPLAINTS[measure].format(limit))


UPLOAD_LIMITS = LanguageModelLimits()
NO_LIMITS = LanguageModelLimits(**dict.fromkeys(_COMPLAINTS, sys.maxsize), grammar=DEFAULT_LIMITS)
"""For the user's own files. Grammars keep their limits, as a few lines can expand without end."""
