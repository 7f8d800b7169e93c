"""Aligning a few phones afresh over the frames that they had, to try a change to a claim."""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.hmm.forced_alignment import COST_UNIT, Costs
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, routine, step
from voxfit.verification.claim import NONE
from voxfit.verification.placement import Placement
from voxfit.verification.score_cache import QuantisedScores

_POSITIONS = tuple(map(int, (Position.INTERNAL, Position.BEGIN, Position.END, Position.SINGLE)))
_LONGEST_RUN = 16
_PAUSE_REACH = 12  # frames of a neighbouring pause that a change may take over


class Hmms(NamedTuple):
    hmm_of: Ints
    states: Ints
    transition: Ints
    moves: Floats
    silence: int


class Realignment(NamedTuple):
    """A placement's steps and scores, and room to work in."""

    hmms: Hmms
    phone: Ints  # (steps,): NONE for inserted speech
    word: Ints  # (steps,): NONE for that and for a pause
    bounds: Ints
    costs: Costs
    run: Ints  # rows of (phone, word) to align; the first and the last are only context
    track: Floats


def realignment_of(placement: Placement, quantised: QuantisedScores) -> Realignment:
    acoustic, moves = quantised.quantiser.acoustic, quantised.quantiser.moves
    return Realignment(
        Hmms(
            acoustic.hmm_of,
            acoustic.hmm_states,
            acoustic.hmm_transition,
            moves,
            int(acoustic.silence),
        ),
        np.where(placement.hmm == NONE, np.int32(NONE), acoustic.hmm_phone[placement.hmm]),
        placement.word,
        placement.path.bounds,
        quantised.costs,
        np.empty((_LONGEST_RUN, 2), np.int32),
        np.empty(len(quantised) + 1, np.float32),
    )


@step
def add_steps(realignment: Realignment, length: int, first: int, end: int) -> int:
    """Extend the run by those steps, which may lie beyond either end. Returns its new length."""
    for index in range(first, end):
        exists = 0 <= index < len(realignment.word)
        realignment.run[length, 0] = realignment.phone[index] if exists else NONE
        realignment.run[length, 1] = realignment.word[index] if exists else NONE
        length += 1
    return length


@step
def add_phone(realignment: Realignment, length: int, phone: int, word: int) -> int:
    realignment.run[length, 0], realignment.run[length, 1] = phone, word
    return length + 1


@step
def frames_lent(realignment: Realignment, index: int) -> int:
    """How many of a neighbouring step's frames are aligned again."""
    if not 0 <= index < len(realignment.word) or realignment.phone[index] == NONE:
        return 0
    frames = realignment.bounds[index + 1] - realignment.bounds[index]
    return min(frames, _PAUSE_REACH) if realignment.word[index] == NONE else frames


@routine
def score_run(realignment: Realignment, length: int, begin: int, end: int) -> float:
    """The best score of those frames along the run."""
    run, track = realignment.run, realignment.track
    track[: end - begin + 1] = -np.inf
    track[0] = 0.0
    for at in range(1, length - 1):
        if run[at, 0] != NONE:
            _pass_through(
                realignment.hmms,
                _hmm_at(realignment.hmms, run, at),
                realignment.costs[begin:end],
                track,
            )
    return track[end - begin]


@step
def _hmm_at(hmms: Hmms, run: Ints, at: int) -> int:
    phone, word = run[at, 0], run[at, 1]
    if word == NONE:
        return phone
    left = hmms.silence if run[at - 1, 1] == NONE else run[at - 1, 0]
    right = hmms.silence if run[at + 1, 1] == NONE else run[at + 1, 0]
    position = _POSITIONS[(run[at - 1, 1] != word) + 2 * (run[at + 1, 1] != word)]
    return hmms.hmm_of[position, phone, left, right]


@step
def _pass_through(hmms: Hmms, hmm: int, costs: Costs, track: Floats) -> None:
    """Turn the scores of entering an HMM after t frames into those of leaving it."""
    moves = hmms.moves[hmms.transition[hmm]]
    for state in range(len(moves)):
        column, stay, go = np.uint32(hmms.states[hmm, state]), moves[state, 0], moves[state, 1]
        inside = f32(-np.inf)
        entering, track[0] = track[0], inside
        for t in range(len(costs)):
            # Only one sum waits for the frame before.
            score = f32(-COST_UNIT) * f32(costs[t, column])
            inside = max(inside + (stay + score), entering + score)
            entering, track[t + 1] = track[t + 1], inside + go
