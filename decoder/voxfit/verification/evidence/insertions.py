"""How much better the speech would fit if a common word were added between those of the claim.

The phones on either side of a short word easily stretch to cover it, and so leave no speech over.
But the word itself then fits better than they do.
"""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import i32, i64, kernel, step
from voxfit.verification.claim import NONE
from voxfit.verification.evidence.realignment import (
    Realignment,
    add_phone,
    add_steps,
    frames_lent,
    score_run,
)
from voxfit.verification.placement import Placement

_WORDS = 150
_FEWEST_PHONES, _MOST_PHONES = 2, 5
_NEIGHBOURS = 2  # phones aligned again on either side
_ADDED = -2  # in place of a word's number


class InsertionGains(NamedTuple):
    gain: Floats  # (gaps, words): -inf where not tried
    word_logp: Floats  # (words,)


class Insertions:
    def __init__(self, logp_of: Mapping[str, float]) -> None:
        """`logp_of` is from `pronunciation_logps`."""
        short = (key for key in logp_of if _FEWEST_PHONES <= len(key) <= _MOST_PHONES)
        common = heapq.nlargest(_WORDS, short, logp_of.__getitem__)
        self._logps = np.array([logp_of[key] for key in common], np.float32)
        self._phones = np.full((len(common), _MOST_PHONES), NONE, np.int32)
        for row, key in zip(self._phones, common, strict=True):
            row[: len(key)] = list(map(ord, key))

    def gains(self, placement: Placement, realignment: Realignment) -> InsertionGains:
        """A lone word is spared the cost: it has only pauses beside it, where speech stands out."""
        terms = len(placement.claim.terms)
        gain = np.full((terms + 1, len(self._logps)), -np.inf, np.float32)
        if terms > 1:
            _try_words(realignment, placement.gap, self._phones, gain)
        return InsertionGains(gain, self._logps)


@kernel
def _try_words(realignment: Realignment, gap_of: Ints, words: Ints, gain: Floats) -> None:
    """At each edge of a word: a gap with a pause in it has two."""
    steps = len(realignment.word)
    for at in range(steps + 1):
        if (realignment.word[at - 1] if at else NONE) == (
            realignment.word[at] if at < steps else NONE
        ):
            continue
        before, behind = _neighbours(realignment, at - 1, i64(-1))
        after, ahead = _neighbours(realignment, at, i64(1))
        begin, end, row = (
            realignment.bounds[at] - behind,
            realignment.bounds[at] + ahead,
            gain[gap_of[at - 1] if at else 0],
        )
        own = score_run(
            realignment, add_steps(realignment, i64(0), at - before - 1, at + after + 1), begin, end
        )
        for index in range(len(words)):
            length = add_steps(realignment, i64(0), at - before - 1, at)
            for phone in words[index]:
                if phone != NONE:
                    length = add_phone(realignment, length, phone, i32(_ADDED))
            length = add_steps(realignment, length, at, at + after + 1)
            row[index] = max(row[index], score_run(realignment, length, begin, end) - own)


@step
def _neighbours(realignment: Realignment, index: int, direction: int) -> tuple[int, int]:
    """How many steps from `index` on are aligned again, and their frames. A pause is the last."""
    count = frames = 0
    while count < _NEIGHBOURS and frames_lent(realignment, index):
        count, frames = count + 1, frames + frames_lent(realignment, index)
        if realignment.word[index] == NONE:
            break
        index += direction
    return count, frames
