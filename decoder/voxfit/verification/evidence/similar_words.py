"""How much better the speech would fit if a whole word of the claim were one that sounds like it.

This reaches further than a change of one phone: from "lock" to "unlock", or "start" to "stop".
"""

import heapq
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import i64, kernel
from voxfit.verification.claim import NONE, Phones
from voxfit.verification.evidence.realignment import (
    Realignment,
    add_phone,
    add_steps,
    frames_lent,
    score_run,
)
from voxfit.verification.placement import Placement

_CANDIDATES = 20_000  # the commonest pronunciations
_SIMILAR = 48  # of those, for each word
_MOST_EDITS = 3
_EDIT_LOGP = -4.0  # trades likeness for commonness
_CONTEXT = 2  # steps on either side, of which the inner one is aligned again
_REMEMBERED_WORDS = 2048


class SimilarWordGains(NamedTuple):
    gain: Floats  # (terms, similar words): -inf where not tried
    word_logp: Floats  # likewise


class SimilarWords:
    def __init__(self, logp_of: Mapping[str, float]) -> None:
        """`logp_of` is from `pronunciation_logps`."""
        self._keys = heapq.nlargest(_CANDIDATES, logp_of, logp_of.__getitem__)
        self._logps = np.array([logp_of[key] for key in self._keys], np.float32)
        self._similar = lru_cache(_REMEMBERED_WORDS)(self._find_similar)

    def gains(self, placement: Placement, realignment: Realignment) -> SimilarWordGains:
        terms = len(placement.claim.terms)
        gain, word_logp = np.full((2, terms, _SIMILAR), -np.inf, np.float32)
        for word in set(placement.word.tolist()) - {NONE}:
            steps, ways = np.flatnonzero(placement.word == word), placement.claim.words[word][1]
            term, (phones, logps) = placement.term[steps[0]], self._similar(ways)
            word_logp[term, : len(logps)] = logps
            run = np.empty((phones.shape[1] + 2 * _CONTEXT, 2), np.int32)
            _try_words(realignment._replace(run=run), steps[0], steps[-1] + 1, phones, gain[term])
        return SimilarWordGains(gain, word_logp)

    def _find_similar(self, ways: tuple[Phones, ...]) -> tuple[Ints, Floats]:
        """(words, most phones), padded with NONE, and their unigrams."""
        edits = cdist(
            list(map(_key, ways)), self._keys, scorer=Levenshtein.distance, score_cutoff=_MOST_EDITS
        ).min(axis=0)
        near = np.flatnonzero((edits > 0) & (edits <= _MOST_EDITS))
        near = near[np.argsort(-self._logps[near] - _EDIT_LOGP * edits[near])[:_SIMILAR]]
        phones = np.full((len(near), max(map(len, ways)) + _MOST_EDITS), NONE, np.int32)
        for row, index in zip(phones, near, strict=True):
            row[: len(self._keys[index])] = list(map(ord, self._keys[index]))
        return phones, self._logps[near]


def _key(phones: Phones) -> str:
    return "".join(map(chr, phones))


@kernel
def _try_words(realignment: Realignment, first: int, last: int, words: Ints, gain: Floats) -> None:
    """Put each of `words` in the place of the steps from `first` up to `last`."""
    begin = realignment.bounds[first] - frames_lent(realignment, first - 1)
    end = realignment.bounds[last] + frames_lent(realignment, last)
    length = add_steps(realignment, i64(0), first - _CONTEXT, last + _CONTEXT)
    own = score_run(realignment, length, begin, end)
    for index in range(len(words)):
        length = i64(_CONTEXT)
        for phone in words[index]:
            if phone != NONE:
                length = add_phone(realignment, length, phone, realignment.word[first])
        length = add_steps(realignment, length, last, last + _CONTEXT)
        gain[index] = score_run(realignment, length, begin, end) - own
