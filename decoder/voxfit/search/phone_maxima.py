"""The best score of each state of a phone, in any context: a frame's scores in summary."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import brief_kernel, step
from voxfit.numeric.lanes import WIDTH, largest, load_at, maximum


class Scored(NamedTuple):
    scores: Floats  # (T, tied states)
    phone_maxima: Floats  # (T, phones, states of an HMM)


def with_phone_maxima(acoustic: AcousticModel, scores: Floats) -> Scored:
    scores = np.ascontiguousarray(scores, np.float32)
    states = len(acoustic.codebook_of)
    if scores.ndim != 2 or scores.shape[1] != states:
        raise ValueError(f"expected scores of shape (T, {states}), got {scores.shape}")
    phone_maxima = np.empty((len(scores), len(acoustic.phones), acoustic.hmm_states.shape[1]), "f")
    _fill_phone_maxima(scores, _state_runs(acoustic), phone_maxima)
    return Scored(scores, phone_maxima)


@lru_cache(8)
def _state_runs(acoustic: AcousticModel) -> Ints:
    """Rows of (phone, state in the HMM, first tied state, end), for consecutive tied states."""
    size, spacing = acoustic.hmm_states.shape[1], len(acoustic.codebook_of) + 1
    groups = acoustic.hmm_phone[:, None].astype(np.int64) * size + np.arange(size)
    members = np.unique(groups * spacing + acoustic.hmm_states)
    starts = np.flatnonzero(np.diff(members, prepend=-2) != 1)
    group, first = np.divmod(members[starts], spacing)
    end = first + np.diff(starts, append=len(members))
    return np.stack([*np.divmod(group, size), first, end], axis=1).astype(np.int32)


@brief_kernel
def _fill_phone_maxima(scores: Floats, runs: Ints, phone_maxima: Floats) -> None:
    phone_maxima[:] = -np.inf
    for t in range(len(scores)):
        for run in range(len(runs)):
            phone, state = np.uint32(runs[run, 0]), np.uint32(runs[run, 1])
            best = _largest_between(scores[t], runs[run, 2], runs[run, 3])
            phone_maxima[t, phone, state] = max(phone_maxima[t, phone, state], best)


@step
def _largest_between(values: Floats, begin: int, end: int) -> float:
    if end - begin < WIDTH:
        best = values[np.uint32(begin)]
        for index in range(np.uint32(begin + 1), np.uint32(end)):
            best = max(best, values[index])
        return best
    peaks = load_at(values, end - WIDTH)
    for index in range(begin, end - WIDTH, WIDTH):
        peaks = maximum(peaks, load_at(values, index))
    return largest(peaks)
