"""Ranks without sorting, and scores looked up by rank.

A frame's scores fall into `BINS` equal bins between its best and its worst. A state's rank is the
number of other states in its own bin or a better one, so scores closer than a bin count as tied.
"""

import numpy as np

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, i32, kernel, step

BINS = 4096
_STEPS_PER_OCTAVE = 16


def rank_steps(states: int) -> Ints:
    """(states,) the step of each rank: a rank each at first, then some 4% wider each time.

    Tables have a column for each step rather than each rank, and so stay in the cache.
    """
    octaves = np.log2(np.arange(1, states + 1))
    return np.unique(np.floor(octaves * _STEPS_PER_OCTAVE), return_inverse=True)[1].astype(np.int32)


def step_ranks(states: int) -> np.ndarray:
    """(steps,) the mean rank in each step, from 0."""
    steps = rank_steps(states)
    return np.bincount(steps, np.arange(states)) / np.bincount(steps)


class RankLookup:
    """Gives state j the score `tables[table_of[j], step of its rank]`."""

    def __init__(self, tables: np.ndarray, table_of: Ints) -> None:
        self._steps = rank_steps(len(table_of))
        width = int(self._steps[-1]) + 1
        if tables.shape[1:] != (width,) or not 0 <= table_of.min() <= table_of.max() < len(tables):
            raise ValueError(f"expected a table of {width} steps for each state")
        self._tables = np.ascontiguousarray(tables, np.float32).ravel()
        self._starts = (table_of * width).astype(np.int32)

    def __call__(self, scores: Floats) -> Floats:
        if scores.shape[1:] != self._starts.shape:
            raise ValueError(f"expected scores for {len(self._starts)} states, got {scores.shape}")
        scores = np.ascontiguousarray(scores, np.float32)
        limits = scores.max(axis=1), scores.min(axis=1)
        space = np.empty(scores.shape[1], np.int32), np.empty(BINS, np.int32)
        result = np.empty_like(scores)
        _look_up(scores, *limits, self._steps, self._tables, self._starts, *space, result)
        return result


@kernel
def _look_up(
    scores: Floats,
    best: Floats,
    worst: Floats,
    steps: Ints,
    tables: Floats,
    starts: Ints,
    bin_of: Ints,
    histogram: Ints,
    result: Floats,
) -> None:
    for t in range(len(scores)):
        _fill_bins(scores[t], best[t], worst[t], bin_of)
        _turn_bins_to_steps(bin_of, steps, histogram)
        for state in range(len(bin_of)):
            result[t, state] = tables[
                np.uint32(starts[state] + histogram[np.uint32(bin_of[state])])
            ]


@step
def _fill_bins(scores: Floats, best: float, worst: float, bin_of: Ints) -> None:
    last = f32(BINS - 1)
    per_nat = last / max(best - worst, f32(1e-6))
    for state in range(len(scores)):
        depth = (best - scores[state]) * per_nat
        bin_of[state] = i32(depth if depth < last else last)  # which also catches NaN


@step
def _turn_bins_to_steps(bin_of: Ints, steps: Ints, histogram: Ints) -> None:
    for index in range(BINS):
        histogram[index] = 0
    for state in range(len(bin_of)):
        histogram[np.uint32(bin_of[state])] += 1
    as_good = 0
    for index in range(BINS):
        as_good += histogram[index]
        histogram[index] = steps[np.uint32(max(as_good - 1, 0))]
