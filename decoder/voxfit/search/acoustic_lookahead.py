"""Acoustic look-ahead: how well the next few frames suit a phone and the phone after it.

A token stands for a pair of phones, and most pairs are doomed by frames that are already scored.
A backward Viterbi pass over those frames, in which each state of a phone gets the best score of
any of its triphones, says by how much. Adding that to a token's score when pruning, and only
then, leaves several times fewer tokens alive for the same words.
"""

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Floats
from voxfit.numeric.kernels import brief_kernel, f32, step
from voxfit.numeric.lanes import WIDTH, load, maximum, splat, splat_at, store
from voxfit.scoring.scorer import BLOCK, Tuning

_PHONE_CHANGE_LOGP = -0.3  # stands in for the word graph, beyond the two phones that are known


class AcousticLookahead:
    """Constant, and shared by searches that weigh transitions alike."""

    def __init__(self, acoustic: AcousticModel, tuning: Tuning) -> None:
        phones, states = len(acoustic.phones), acoustic.hmm_states.shape[1]
        by_phone = acoustic.transitions[acoustic.hmm_transition[:phones]]
        self._transitions = by_phone * np.float32(tuning.transition_weight)
        self._vectors = phones // WIDTH + 1
        self._rows = (BLOCK + 1) * phones * states * self._vectors
        self._shape = BLOCK + 1, phones, states, self._vectors * WIDTH
        # A tuple's length is known to the compiler, which can then unroll the loops over states.
        self._states = tuple(range(states))

    def futures(self, phone_maxima: Floats, phone_maxima_ahead: Floats) -> Floats:
        """What each frame of a block has to look forward to: (T, phones, states, next phones).

        The last of the next phones means "any". The result is in the thread's `lanes.scratch`.
        """
        entry, space = lanes.scratch(self._vectors, self._rows)
        futures = space.reshape(self._shape)[: len(phone_maxima) + 1]
        both = np.concatenate((phone_maxima, phone_maxima_ahead))
        _look_back(both, self._transitions, self._states, entry.ravel(), futures)
        return futures[:-1]


@brief_kernel
def _look_back(
    phone_maxima: Floats,
    transitions: Floats,
    states: tuple[int, ...],
    entry: Floats,
    futures: Floats,
) -> None:
    """Frames beyond the block all share the last row of `futures`."""
    spare = len(futures) - 1
    futures[min(len(phone_maxima) - 1, spare)] = 0.0
    for t in range(len(phone_maxima) - 1, 0, -1):
        later, now = futures[min(t, spare)], futures[min(t - 1, spare)]
        _step_back(phone_maxima[t], transitions, len(states), entry, later, now)


@step
def _step_back(
    phone_maxima: Floats,
    transitions: Floats,
    states: int,
    entry: Floats,
    later: Floats,
    now: Floats,
) -> None:
    """One frame of the backward pass, for all next phones at once. `now` may be `later`."""
    phones, vectors = len(phone_maxima), len(entry) // WIDTH
    best = f32(-np.inf)
    for phone in range(phones):
        entry[phone] = phone_maxima[phone, 0] + later[phone, 0, -1]
        best = max(best, entry[phone])
    entry[phones:] = best + _PHONE_CHANGE_LOGP

    for vector in range(vectors):
        next_phones = load(entry, vector)
        for first in range(0, phones * states, states):
            for state in range(states):
                moves = (first + state) * (states + 1)
                value = splat_at(transitions, moves + states) + next_phones
                for target in range(state, states):
                    gain = splat_at(transitions, moves + target) + splat_at(
                        phone_maxima, first + target
                    )
                    value = maximum(value, gain + load(later, (first + target) * vectors + vector))
                store(now, (first + state) * vectors + vector, value - splat(best))
