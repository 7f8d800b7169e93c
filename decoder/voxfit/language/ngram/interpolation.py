"""Static interpolation: two back-off n-grams merged into one."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from voxfit.errors import OptionsError
from voxfit.language.ngram.levels import BEGIN, NEVER, Level, find_suffixes
from voxfit.language.ngram.model import NGram
from voxfit.numeric.arrays import Floats, Ints

_Keys = NDArray[np.int64]

# Less probability than this, left to the words that a history does not list, is rounding error.
_NOTHING_LEFT = 1e-6


def interpolate(own: NGram, general: NGram, mix: float) -> NGram:
    """Give `general` the share `mix` of each probability, and `own` the rest.

    That is exact for the n-grams which either lists, where both sum to one. The others back off,
    with weights that make every history sum to one.
    """
    check_mix(mix)
    words = sorted({*own.words, *general.words})
    ids = {word: index for index, word in enumerate(words)}
    parts = [_Part(own, ids), _Part(general, ids)]
    levels: list[Level] = []
    for _ in range(max(own.order, general.order)):
        keys = _union([part.next_keys() for part in parts])
        history, word = (each.astype(np.int32) for each in np.divmod(keys, len(words)))
        levels.append(Level(history, word, *np.zeros((2, len(keys)), np.float32)))
        for part in parts:
            part.place(keys)

    suffixes = find_suffixes(levels)
    below = np.zeros(1)
    for depth, (level, suffix) in enumerate(zip(levels, suffixes, strict=True)):
        mixed = np.zeros(len(level.word))
        for part, share in zip(parts, (1 - mix, mix), strict=True):
            mixed += share * np.exp(part.logp(depth, level, suffix), dtype=np.float64)
        mixed[level.word == ids[BEGIN]] = 0
        if depth == 0:
            mixed /= mixed.sum()
        else:
            levels[depth - 1].backoff[:] = _normalise(mixed, level.history, below, suffix)
        level.logp[:] = np.log(mixed.clip(np.exp(NEVER)))
        below = mixed
    return NGram(tuple(words), tuple(levels))


def check_mix(mix: float) -> None:
    if not 0 <= mix < 1:
        raise OptionsError(
            f"mix is the general model's share and cannot be {mix}: give from 0 to below 1"
        )


class _Part:
    """One of the models, seen through the rows of the merged one, an order at a time."""

    def __init__(self, ngram: NGram, ids: dict[str, int]) -> None:
        self._levels = ngram.levels
        self._word_count = len(ids)
        self._word_ids = np.array([ids[word] for word in ngram.words], np.int32)
        self._rows = [np.zeros(1, np.int32)]  # per order from 0: where its n-grams have gone
        self._logp = np.full(1, -np.inf, np.float32)
        self._backoff = np.zeros(1, np.float32)

    def next_keys(self) -> _Keys:
        """The sort keys, in the merged model, of the lowest order that is not yet placed."""
        if len(self._rows) > len(self._levels):
            return np.empty(0, np.int64)
        level = self._levels[len(self._rows) - 1]
        history, word = self._rows[-1][level.history], self._word_ids[level.word]
        return level._replace(history=history, word=word).keys(self._word_count)

    def place(self, merged: _Keys) -> None:
        self._rows.append(merged.searchsorted(self.next_keys()).astype(np.int32))

    def logp(self, depth: int, merged: Level, suffix: Ints) -> Floats:
        """What this model gives each n-gram of `merged`. Ask for each depth in turn."""
        self._logp = self._backoff[merged.history] + self._logp[suffix]
        self._backoff = np.zeros(len(suffix), np.float32)
        if depth < len(self._levels):
            self._logp[self._rows[depth + 1]] = self._levels[depth].logp
            self._backoff[self._rows[depth + 1]] = self._levels[depth].backoff
        return self._logp


def _union(runs: Sequence[_Keys]) -> _Keys:
    keys = np.concatenate(runs)
    keys.sort(kind="stable")  # which merges sorted runs in linear time
    return keys[np.diff(keys, prepend=-1) > 0]


def _normalise(listed: np.ndarray, history: Ints, below: np.ndarray, suffix: Ints) -> np.ndarray:
    """The log back-off weight of each history. `listed` is scaled where no weight would do.

    That is where a history lists every word, or where rounding has it spend more than it has.
    """
    spent = np.bincount(history, listed, len(below))
    unlisted = 1 - np.bincount(history, below[suffix], len(below))
    backs_off = unlisted > _NOTHING_LEFT
    left = np.where(backs_off, np.maximum(1 - spent, _NOTHING_LEFT), 0)
    listed *= np.divide(1 - left, spent, np.ones(len(below)), where=spent > 0)[history]
    return np.log(np.divide(left, unlisted, np.ones(len(below)), where=backs_off))
