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
from voxfit.numeric.kernels import f32, i64, kernel, step
from voxfit.verification.claim import NONE, Phones
from voxfit.verification.evidence.realignment import (
    Realignment,
    add_phone,
    add_steps,
    frames_lent,
    score_run,
)
from voxfit.verification.placement import INSERTED_FRAME_LOGP, Placement

_CANDIDATES = 20_000  # the commonest pronunciations
_SIMILAR = 48  # of those, for each word
_MOST_EDITS = 3
_PREFIXED = 8  # places that are kept for such as "unload", which is rare and far from "load"
_EDIT_LOGP = -4.0  # trades likeness for commonness
_CONTEXT = 2  # steps on either side, of which the inner one is aligned again
_LONGEST_AFFIX = 40  # frames
_REMEMBERED_WORDS = 2048


class SimilarWordGains(NamedTuple):
    gain: Floats  # (terms, similar words): -inf where not tried
    word_logp: Floats  # likewise
    dropped: Floats  # (terms,): the gain if its neighbours took the word's frames


class SimilarWords:
    def __init__(self, logp_of: Mapping[str, float]) -> None:
        """`logp_of` is from `pronunciation_logps`."""
        self._keys = heapq.nlargest(_CANDIDATES, logp_of, logp_of.__getitem__)
        self._logps = np.array([logp_of[key] for key in self._keys], np.float32)
        self._similar = lru_cache(_REMEMBERED_WORDS)(self._find_similar)

    def gains(
        self, placement: Placement, realignment: Realignment, free: Floats
    ) -> SimilarWordGains:
        """`free` (T,) is the score of the phone loop."""
        terms = len(placement.claim.terms)
        gain, word_logp = np.full((2, terms, _SIMILAR), -np.inf, np.float32)
        dropped = np.full(terms, -np.inf, np.float32)
        for word in set(placement.word.tolist()) - {NONE}:
            steps, ways = np.flatnonzero(placement.word == word), placement.claim.words[word][1]
            term, (phones, logps) = placement.term[steps[0]], self._similar(ways)
            run = np.empty((phones.shape[1] + 2 * _CONTEXT, 2), np.int32)
            found = np.empty(len(phones), np.float32)
            _try_words(realignment._replace(run=run), free, steps[0], steps[-1] + 1, phones, found)
            gain[term, : len(logps)], dropped[term] = found[:-1], found[-1]
            word_logp[term, : len(logps)] = logps
        return SimilarWordGains(gain, word_logp, dropped)

    def _find_similar(self, ways: tuple[Phones, ...]) -> tuple[Ints, Floats]:
        """(words + 1, most phones), padded with NONE, and their unigrams. The last is no word."""
        own = tuple(map(_key, ways))
        edits = cdist(own, self._keys, scorer=Levenshtein.distance, score_cutoff=_MOST_EDITS).min(0)
        near = np.flatnonzero((edits > 0) & (edits <= _MOST_EDITS))
        merit = self._logps[near] + _EDIT_LOGP * edits[near]
        prefixed = [self._keys[index].endswith(own) for index in near]
        merit[np.flatnonzero(prefixed)[:_PREFIXED]] = 0
        near = near[np.argsort(-merit)[:_SIMILAR]]
        phones = np.full((len(near) + 1, max(map(len, ways)) + _MOST_EDITS), NONE, np.int32)
        for row, index in zip(phones[:-1], near, strict=True):
            row[: len(self._keys[index])] = list(map(ord, self._keys[index]))
        return phones, self._logps[near]


def _key(phones: Phones) -> str:
    return "".join(map(chr, phones))


@step
def _affix_frames(realignment: Realignment, index: int) -> int:
    """The frames of a step of inserted speech that is short enough to be a word's "un" or "ing"."""
    if not 0 <= index < len(realignment.word) or realignment.phone[index] != NONE:
        return 0
    frames = realignment.bounds[index + 1] - realignment.bounds[index]
    return frames if frames <= _LONGEST_AFFIX else 0


@kernel
def _try_words(
    realignment: Realignment, free: Floats, first: int, last: int, words: Ints, gain: Floats
) -> None:
    """Put each of `words` in the place of the steps from `first` up to `last`."""
    begin = realignment.bounds[first] - frames_lent(realignment, first - 1)
    end = realignment.bounds[last] + frames_lent(realignment, last)
    length = add_steps(realignment, i64(0), first - _CONTEXT, last + _CONTEXT)
    own = score_run(realignment, length, begin, end)
    before, after = _affix_frames(realignment, first - 1), _affix_frames(realignment, last)
    with_affixes = own + INSERTED_FRAME_LOGP * (before + after)
    with_affixes += free[begin - before : begin].sum() + free[end : end + after].sum()
    for index in range(len(words)):
        length = i64(_CONTEXT)
        for phone in words[index]:
            if phone != NONE:
                length = add_phone(realignment, length, phone, realignment.word[first])
        length = add_steps(realignment, length, last, last + _CONTEXT)
        gain[index] = score_run(realignment, length, begin, end) - own
        if before + after:
            longer = score_run(realignment, length, begin - before, end + after)
            gain[index] = max(gain[index], f32(longer - with_affixes))
