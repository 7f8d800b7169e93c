"""Acoustic look-ahead: how well the next few frames suit a phone and the phone after it.

A token stands for a pair of phones, and most pairs are doomed by frames that are already scored.
A backward Viterbi pass over those frames, in which each state of a phone gets the best score of
any of its triphones, says by how much. Adding that to a token's score when pruning, and only
then, leaves several times fewer tokens alive for the same words.
"""

from functools import lru_cache

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats, Ints
from voxfit.kernels import kernel, step
from voxfit.scoring import lanes
from voxfit.scoring.lanes import WIDTH, largest, load, load_at, maximum, splat, store
from voxfit.scoring.scorer import BLOCK, Tuning

_PHONE_CHANGE_LOGP = -0.3  # stands in for the word graph, beyond the two phones that are known


class Outlook:
    """One search's look-ahead, and the space that it needs."""

    def __init__(self, acoustic: AcousticModel, tuning: Tuning) -> None:
        phones, states = len(acoustic.phones), acoustic.hmm_states.shape[1]
        self._runs = _state_runs(acoustic)
        self._weight = np.float32(tuning.acoustic_weight)
        by_phone = acoustic.transitions[acoustic.hmm_transition[:phones]]
        self._transitions = by_phone * np.float32(tuning.transition_weight)
        vectors = phones // WIDTH + 1
        space = lanes.rows((BLOCK + 1) * phones * states * vectors)
        self._futures = space.reshape(BLOCK + 1, phones, states, vectors * WIDTH)
        self._entry = lanes.rows(vectors).ravel()

    def ceilings(self, scores: Floats) -> Floats:
        """The best weighted score (T, phones, states) of each state of a phone, in any context."""
        ceilings = np.full((len(scores), *self._futures.shape[1:3]), -np.inf, np.float32)
        _fill_ceilings(scores, self._runs, self._weight, ceilings)
        return ceilings

    def futures(self, ceilings: Floats, ceilings_ahead: Floats) -> Floats:
        """What each frame of a block has to look forward to: (T, phones, states, next phones).

        The last of the next phones means "any". The result is valid until the next call.
        """
        futures = self._futures[: len(ceilings) + 1]
        _look_back(
            np.concatenate((ceilings, ceilings_ahead)), self._transitions, self._entry, futures
        )
        return futures[:-1]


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


@kernel
def _fill_ceilings(scores: Floats, runs: Ints, weight: float, ceilings: Floats) -> None:
    for t in range(len(scores)):
        for run in range(len(runs)):
            phone, state = runs[run, 0], runs[run, 1]
            best = weight * _largest_between(scores[t], runs[run, 2], runs[run, 3])
            ceilings[t, phone, state] = max(ceilings[t, phone, state], best)


@step
def _largest_between(values: Floats, begin: int, end: int) -> float:
    if end - begin < WIDTH:
        best = values[begin]
        for index in range(begin + 1, end):
            best = max(best, values[index])
        return best
    peaks = load_at(values, end - WIDTH)
    for index in range(begin, end - WIDTH, WIDTH):
        peaks = maximum(peaks, load_at(values, index))
    return largest(peaks)


@kernel
def _look_back(ceilings: Floats, transitions: Floats, entry: Floats, futures: Floats) -> None:
    """Frames beyond the block all share the last row of `futures`."""
    spare = len(futures) - 1
    futures[min(len(ceilings) - 1, spare)] = 0.0
    for t in range(len(ceilings) - 1, 0, -1):
        _step_back(
            ceilings[t], transitions, entry, futures[min(t, spare)], futures[min(t - 1, spare)]
        )


@step
def _step_back(
    ceilings: Floats, transitions: Floats, entry: Floats, later: Floats, now: Floats
) -> None:
    """One frame of the backward pass, for all next phones at once. `now` may be `later`."""
    phones, states = ceilings.shape
    best = np.float32(-np.inf)
    for phone in range(phones):
        entry[phone] = ceilings[phone, 0] + later[phone, 0, -1]
        best = max(best, entry[phone])
    entry[phones:] = best + _PHONE_CHANGE_LOGP

    vectors = len(entry) // WIDTH
    for vector in range(vectors):
        next_phones = load(entry, vector)
        for phone in range(phones):
            for state in range(states):
                value = splat(transitions[phone, state, states]) + next_phones
                for target in range(state, states):
                    gain = transitions[phone, state, target] + ceilings[phone, target]
                    row = (phone * states + target) * vectors + vector
                    value = maximum(value, splat(gain) + load(later, row))
                store(now, (phone * states + state) * vectors + vector, value - splat(best))
