"""Pronunciations for words outside the dictionary, learnt from the dictionary itself.

This is a joint-sequence model (Bisani and Ney, 2008) with one letter to a graphone. It reads
words from their end, because endings decide so much of what precedes them.
"""

import math
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError, TextError
from voxfit.language.checks import Checker, loading
from voxfit.language.lexicon.dictionary import Pronunciation
from voxfit.language.lexicon.graphone_model import (
    FIRST_GRAPHONE,
    WORD_END,
    WORD_START,
    GraphoneModel,
    best_sequences,
    estimate,
)
from voxfit.language.lexicon.graphones import Ragged, align_letters, number_runs
from voxfit.numeric.arrays import Ints

_KIND, _VERSION = "guesser", 1
_ORDER = 6
_SEARCH_WIDTH = 40

Graphone = tuple[str, Pronunciation]


class G2P:
    """`graphones`, grouped by letter, are the symbols of `model` from FIRST_GRAPHONE on."""

    def __init__(self, graphones: Sequence[Graphone], model: GraphoneModel) -> None:
        check, nodes = Checker(_KIND), len(model.symbol)
        symbols = FIRST_GRAPHONE + len(graphones)
        check.require(nodes > symbols, "some graphones have no probability")
        check.indices("symbol", model.symbol, nodes, symbols)
        check.indices("first_child", model.first_child, nodes + 1, nodes + 1)
        check.indices("suffix", model.suffix, nodes, nodes)
        check.require(bool((model.suffix[1:] < np.arange(1, nodes)).all()), "suffixes form a cycle")
        check.logs("logp", model.logp, nodes)
        check.logs("backoff", model.backoff, nodes)
        self._graphones = graphones
        self._model = model
        self._symbols_of: dict[str, tuple[int, int]] = {}
        for symbol, (letter, _) in enumerate(graphones, FIRST_GRAPHONE):
            self._symbols_of[letter] = (self._symbols_of.get(letter, (symbol,))[0], symbol + 1)

    @classmethod
    def train(cls, lexicon: Mapping[str, Sequence[Sequence[str]]]) -> "G2P":
        entries = [
            (_letters(word), pronunciation)
            for word, pronunciations in lexicon.items()
            for pronunciation in pronunciations
            if word and pronunciation
        ]
        if not entries:
            raise ModelError("the dictionary is empty: add words to learn pronunciations from")
        alphabet, spellings = _encode([letters for letters, _ in entries])
        phones, pronunciations = _encode([pronunciation for _, pronunciation in entries])
        lengths = align_letters(spellings, pronunciations)
        aligned = lengths[spellings.first[:-1]] >= 0
        if not aligned.any():
            raise ModelError("no word in the dictionary fits its phones: add some ordinary words")
        spellings, pronunciations = _select(spellings, aligned), _select(pronunciations, aligned)
        lengths = lengths[lengths >= 0]

        starts = np.cumsum(lengths) - lengths
        runs = number_runs(pronunciations.values, int(lengths.max()))[starts, lengths]
        codes = spellings.values.astype(np.int64) * (int(runs.max()) + 1) + runs
        _, examples, symbols = np.unique(codes, return_index=True, return_inverse=True)
        graphones = [
            (
                alphabet[spellings.values[at]],
                tuple(phones[p] for p in pronunciations.values[starts[at] :][: lengths[at]]),
            )
            for at in examples
        ]
        words = _backwards_between_marks(symbols + FIRST_GRAPHONE, spellings.first)
        return cls(graphones, estimate(words, _ORDER))

    def guess(self, word: str, count: int = 1) -> list[Pronunciation]:
        """At least one and at most `count` pronunciations of `word`, likeliest first."""
        choices = [self._symbols_of[letter] for letter in reversed(self._known_letters(word))]
        choices.append((WORD_END, WORD_END + 1))
        width = max(_SEARCH_WIDTH, 4 * count)
        sequences, scores = best_sequences(self._model, np.array(choices, np.int32), width)
        # Several alignments can give the same phones.
        shares: dict[Pronunciation, float] = defaultdict(float)
        for symbols, score in zip(sequences[:, -2::-1].tolist(), scores.tolist(), strict=True):
            runs = (self._graphones[symbol - FIRST_GRAPHONE][1] for symbol in symbols)
            if pronunciation := tuple(chain.from_iterable(runs)):
                shares[pronunciation] += math.exp(score - scores[0])
        if not shares:
            raise _cannot_guess(word, "its letters are all silent")
        return sorted(shares, key=lambda guess: -shares[guess])[: max(count, 1)]

    def _known_letters(self, word: str) -> list[str]:
        """Punctuation and accents that the dictionary never uses are passed over."""
        letters = []
        for letter in _letters(word):
            if letter in self._symbols_of:
                letters.append(letter)
            elif unicodedata.category(letter)[0] not in "PZ" and not "\u0300" <= letter <= "\u036f":
                raise _cannot_guess(word, f"the model's dictionary has no {letter!r}")
        if not letters:
            raise _cannot_guess(word, "it has no letters")
        return letters

    def save(self, folder: Path) -> None:
        meta = {"graphones": self._graphones}
        storage.save(folder, _KIND, _VERSION, meta, self._model._asdict())

    @classmethod
    def load(cls, folder: Path) -> "G2P":
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        with loading(folder):
            graphones = [(letter, tuple(phones)) for letter, phones in meta["graphones"]]
            return cls(graphones, GraphoneModel(*(arrays[name] for name in GraphoneModel._fields)))


def _cannot_guess(word: str, reason: str) -> TextError:
    return TextError(
        f"cannot guess how to say {word[:100]!r}, as {reason}: "
        "respell it, or give its phones in `pronunciations`"
    )


def _letters(word: str) -> str:
    # Decomposed, a rare accented letter or Hangul syllable is made of parts that are common.
    return unicodedata.normalize("NFD", word.lower())


def _encode(rows: Sequence[Sequence[str]]) -> tuple[list[str], Ragged]:
    items = list(chain.from_iterable(rows))
    number = {item: index for index, item in enumerate(sorted(set(items)))}
    values = np.fromiter(map(number.__getitem__, items), np.int32, len(items))
    return list(number), Ragged(values, np.cumsum([0, *map(len, rows)], dtype=np.int32))


def _select(rows: Ragged, keep: np.ndarray) -> Ragged:
    sizes = np.diff(rows.first)
    first = np.cumsum(np.append(0, sizes[keep]), dtype=np.int32)
    return Ragged(rows.values[np.repeat(keep, sizes)], first)


def _backwards_between_marks(symbols: np.ndarray, first: Ints) -> Ints:
    """All the words, each reversed and set between WORD_START and WORD_END."""
    marked = np.insert(symbols, np.repeat(first, 2), np.tile([WORD_START, WORD_END], len(first)))
    return np.ascontiguousarray(marked[-2:0:-1], np.int32)
