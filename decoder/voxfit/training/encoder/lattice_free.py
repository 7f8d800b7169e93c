"""State occupancies for lattice-free MMI (Povey and others, Interspeech 2016).

The numerator is the reference's sequence of states, with each boundary free to move a little. The
denominator is every sequence that a bigram of tied states allows, after Xiong and others,
"Achieving human parity in conversational speech recognition", 2016.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import cached

TOLERANCE = 4
"""Frames by which a boundary may move."""

_LEAK = 1e-3  # any state may follow any other this rarely, so that no frame is a dead end
_PRUNE = 1e-6


class StateBigram(NamedTuple):
    first_arc: Ints  # (states + 1,)
    targets: Ints
    probabilities: Floats
    unigram: Floats  # (states,)


def state_bigram(states: Ints, count: int) -> StateBigram:
    """From the state of every frame, so that self-loops model durations."""
    pairs = np.ones(len(states) - 1), (states[:-1], states[1:])
    counts = sparse.coo_array(pairs, (count, count)).tocsr()
    totals = counts.sum(axis=1)
    probabilities = counts.data / np.repeat(totals, np.diff(counts.indptr))
    unigram = (totals + 1) / (totals + 1).sum()
    return StateBigram(
        counts.indptr.astype(np.int32),
        counts.indices.astype(np.int32),
        probabilities.astype(np.float32),
        unigram.astype(np.float32),
    )


@cached(fastmath=True)
def denominator_occupancy(bigram: StateBigram, likelihoods: Floats) -> Floats:
    """(T, states) posteriors, from likelihoods (T, states) whose largest in each frame is one."""
    frames, count = likelihoods.shape
    forward, arriving = np.empty_like(likelihoods), bigram.unigram.copy()
    for t in range(frames):
        row = forward[t]
        row[:] = arriving * likelihoods[t]
        row /= row.sum()
        arriving[:] = np.float32(_LEAK) * bigram.unigram
        for state in range(count):
            if row[state] < _PRUNE:
                row[state] = 0
                continue
            for arc in range(
                np.uint32(bigram.first_arc[state]), np.uint32(bigram.first_arc[state + 1])
            ):
                arriving[np.uint32(bigram.targets[arc])] += row[state] * bigram.probabilities[arc]
    backward = np.ones(count, np.float32)
    for t in range(frames - 2, -1, -1):
        ahead = backward * likelihoods[t + 1] * (forward[t + 1] > 0)
        leaked = np.float32(_LEAK) * (ahead * bigram.unigram).sum()
        for state in range(count):
            total = np.float32(0)
            if forward[t, state] > 0:
                total = leaked
                for arc in range(
                    np.uint32(bigram.first_arc[state]), np.uint32(bigram.first_arc[state + 1])
                ):
                    total += ahead[np.uint32(bigram.targets[arc])] * bigram.probabilities[arc]
            backward[state] = total
        backward /= (forward[t] * backward).sum()
        forward[t] *= backward
    return forward


@cached()
def numerator_occupancy(states: Ints, likelihoods: Floats) -> Floats:
    """(T, states) posteriors over the paths that stay near `states` (T,)."""
    frames = len(states)
    run = np.concatenate((np.zeros(1, np.int64), np.cumsum(states[1:] != states[:-1])))
    chain = np.empty(run[-1] + 1, np.int32)
    chain[run] = states
    emitted = np.zeros((frames, len(chain)))
    for t in range(frames):
        for place in range(run[max(t - TOLERANCE, 0)], run[min(t + TOLERANCE, frames - 1)] + 1):
            emitted[t, place] = likelihoods[t, chain[place]] + 1e-12
    forward = np.zeros_like(emitted)
    forward[0, 0] = 1
    for t in range(1, frames):
        forward[t] = forward[t - 1]
        forward[t, 1:] += forward[t - 1, :-1]
        forward[t] *= emitted[t]
        forward[t] /= forward[t].sum()
    occupancy, backward = np.zeros_like(likelihoods), np.zeros(len(chain))
    backward[-1] = 1
    for t in range(frames - 1, -1, -1):
        backward /= (forward[t] * backward).sum()
        for reached in np.flatnonzero(forward[t]):
            occupancy[t, chain[reached]] += forward[t, reached] * backward[reached]
        backward *= emitted[t]
        backward[:-1] += backward[1:].copy()
    return occupancy
