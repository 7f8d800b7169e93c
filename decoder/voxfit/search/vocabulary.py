"""How each word is said: as the caller asks, as the dictionary has it, or else as guessed."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence

from voxfit.errors import OptionsError, TextError
from voxfit.language.lexicon.dictionary import Pronunciation, parse_pronunciation
from voxfit.models.model import Model

Overrides = tuple[tuple[str, tuple[Pronunciation, ...]], ...]
"""The `pronunciations` option, checked and hashable."""

_GUESSES = 2


def parse_overrides(given: Mapping[str, Sequence[str]], phones: Collection[str]) -> Overrides:
    parsed: dict[str, tuple[Pronunciation, ...]] = {}
    for word, spellings in given.items():
        if len(word.split()) != 1:
            raise OptionsError(f"pronunciations: {word!r} is not one word: give each word its own")
        if not spellings:
            raise OptionsError(f"pronunciations: {word!r} has none: give at least one phone string")
        key = unicodedata.normalize("NFC", word.strip().lower().replace("\u2019", "'"))
        try:
            ways = tuple(parse_pronunciation(spelling, phones) for spelling in spellings)
        except TextError as error:
            raise OptionsError(f"pronunciations: {word!r}: {error}") from None
        parsed[key] = tuple(dict.fromkeys(parsed.get(key, ()) + ways))
    return tuple(sorted(parsed.items()))


class Vocabulary:
    """Contains the words that need no guess."""

    def __init__(self, model: Model, overrides: Overrides = ()) -> None:
        self._model = model
        self._overrides = dict(overrides)

    def __contains__(self, word: object) -> bool:
        return word in self._overrides or word in self._model.lexicon

    @property
    def letters(self) -> frozenset[str]:
        return self._model.lexicon.letters

    def pronounce(self, word: str) -> Sequence[Pronunciation]:
        known = self._overrides.get(word) or self._model.lexicon.get(word)
        return known or self._model.g2p.guess(word, _GUESSES)
