"""Alignment of spellings with pronunciations, learnt by expectation-maximisation.

A graphone is one letter with the run of phones, possibly empty, that it stands for: "ox" is
(o, AA) (x, K S).
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit.numeric.arrays import Doubles, Ints

_ITERATIONS = 8
_LONGEST_RUN = 8
_LONGEST_WORD = 48  # letters; longer ones would underflow
_SHARE_ALIGNABLE = 0.99
# Scripts with thousands of letters share slots, which blurs the alignment a little.
_MAX_SLOTS = 4_000_037
# Without a head start for one phone a letter, a small lexicon settles on arbitrary alignments.
_UNEVEN_PRIOR = 0.2


class Ragged(NamedTuple):
    """Row i is `values[first[i]:first[i + 1]]`."""

    values: Ints
    first: Ints


def align_letters(spellings: Ragged, pronunciations: Ragged) -> Ints:
    """How many phones each letter stands for, or -1 throughout a word that cannot be aligned."""
    phones_per_letter = np.diff(pronunciations.first) / np.diff(spellings.first)
    longest = int(
        np.clip(np.ceil(np.quantile(phones_per_letter, _SHARE_ALIGNABLE)), 2, _LONGEST_RUN)
    )
    runs = number_runs(pronunciations.values, longest)
    run_count = int(runs.max()) + 1
    slots = min((int(spellings.values.max()) + 1) * run_count, _MAX_SLOTS)
    prior = _UNEVEN_PRIOR ** np.abs(np.arange(longest + 1) - 1.0)
    lengths = np.full(len(spellings.values), -1, np.int32)
    weights = np.ones(slots)
    for _ in range(_ITERATIONS):
        counts = np.zeros(slots)
        _expect(*spellings, pronunciations.first, runs, run_count, prior, weights, counts, lengths)
        weights = (counts + 1e-4) / (counts.max() + 1e-4)
    return lengths


def number_runs(phones: Ints, longest: int) -> Ints:
    """(len(phones) + 1, longest + 1): equal numbers for equal runs, by start and length."""
    padded = np.concatenate([phones, np.zeros(longest, np.int32)])
    runs = np.zeros((len(phones) + 1, longest + 1), np.int32)
    for length in range(1, longest + 1):
        shorter = runs[:, length - 1].astype(np.int64)
        codes = shorter * (int(phones.max()) + 1) + padded[length - 1 : length + len(phones)]
        runs[:, length] = np.unique(codes, return_inverse=True)[1] + shorter.max() + 1
    return runs


@njit(cache=True, nogil=True)
def _expect(
    letters: Ints,
    first_letter: Ints,
    first_phone: Ints,
    runs: Ints,
    run_count: int,
    prior: Doubles,
    weights: Doubles,
    counts: Doubles,
    lengths: Ints,
) -> None:
    """Add each graphone's expected count to `counts`, and put the best alignment in `lengths`."""
    longest = len(prior) - 1
    shape = (_LONGEST_WORD + 1, _LONGEST_WORD * longest + 1)
    forward, backward, best = np.empty(shape), np.empty(shape), np.empty(shape)
    best_length = np.empty(shape)
    for word in range(len(first_letter) - 1):
        letter0, phone0 = first_letter[word], first_phone[word]
        n, m = first_letter[word + 1] - letter0, first_phone[word + 1] - phone0
        if n > _LONGEST_WORD or m > n * longest:
            continue
        for i in range(n + 1):
            for j in range(m + 1):
                forward[i, j] = backward[i, j] = best[i, j] = 0.0
        forward[0, 0] = best[0, 0] = 1.0
        for i in range(n):
            row = letters[letter0 + i] * run_count
            for j in range(max(0, m - (n - i) * longest), min(m, i * longest) + 1):
                for k in range(min(longest, m - j) + 1):
                    weight = prior[k] * weights[(row + runs[phone0 + j, k]) % len(weights)]
                    forward[i + 1, j + k] += forward[i, j] * weight
                    # The margin settles ties, as in "ll", the same way in every word.
                    if best[i, j] * weight > best[i + 1, j + k] * 1.000001:
                        best[i + 1, j + k] = best[i, j] * weight
                        best_length[i + 1, j + k] = k
        if best[n, m] < 1e-290:
            continue
        backward[n, m] = 1.0 / forward[n, m]
        phones_left = int(m)
        for i in range(n - 1, -1, -1):
            lengths[letter0 + i] = int(best_length[i + 1, phones_left])
            phones_left -= lengths[letter0 + i]
            row = letters[letter0 + i] * run_count
            for j in range(max(0, m - (n - i) * longest), min(m, i * longest) + 1):
                for k in range(min(longest, m - j) + 1):
                    slot = (row + runs[phone0 + j, k]) % len(weights)
                    onward = prior[k] * weights[slot] * backward[i + 1, j + k]
                    backward[i, j] += onward
                    counts[slot] += forward[i, j] * onward
