"""Aligning a few phones afresh over the frames that they had, to try a change to a claim."""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.hmm.forced_alignment import COST_UNIT, Costs
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, routine, step
from voxfit.verification.claim import NONE
from voxfit.verification.placement import Placement
from voxfit.verification.score_cache import Sheet

_POSITIONS = tuple(map(int, (Position.INTERNAL, Position.BEGIN, Position.END, Position.SINGLE)))
_LONGEST_RUN = 16
_PAUSE_REACH = 12  # frames of a neighbouring pause that a change may take over


class Hmms(NamedTuple):
    hmm_of: Ints
    states: Ints
    transition: Ints
    moves: Floats
    silence: int


class Scene(NamedTuple):
    """A placement's steps and scores, and room to work in."""

    hmms: Hmms
    phone: Ints  # (steps,): NONE for inserted speech
    word: Ints  # (steps,): NONE for that and for a pause
    bounds: Ints
    costs: Costs
    run: Ints  # rows of (phone, word) to align; the first and the last are only context
    track: Floats


def scene_of(placement: Placement, sheet: Sheet) -> Scene:
    acoustic, moves = sheet.grader.acoustic, sheet.grader.moves
    return Scene(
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
        sheet.costs,
        np.empty((_LONGEST_RUN, 2), np.int32),
        np.empty(len(sheet) + 1, np.float32),
    )


@step
def add_steps(scene: Scene, length: int, first: int, end: int) -> int:
    """Extend the run by those steps, which may lie beyond either end. Returns its new length."""
    for index in range(first, end):
        exists = 0 <= index < len(scene.word)
        scene.run[length, 0] = scene.phone[index] if exists else NONE
        scene.run[length, 1] = scene.word[index] if exists else NONE
        length += 1
    return length


@step
def add_phone(scene: Scene, length: int, phone: int, word: int) -> int:
    scene.run[length, 0], scene.run[length, 1] = phone, word
    return length + 1


@step
def frames_lent(scene: Scene, index: int) -> int:
    """How many of a neighbouring step's frames are aligned again."""
    if not 0 <= index < len(scene.word) or scene.phone[index] == NONE:
        return 0
    frames = scene.bounds[index + 1] - scene.bounds[index]
    return min(frames, _PAUSE_REACH) if scene.word[index] == NONE else frames


@routine
def score_run(scene: Scene, length: int, begin: int, end: int) -> float:
    """The best score of those frames along the run."""
    run, track = scene.run, scene.track
    track[: end - begin + 1] = -np.inf
    track[0] = 0.0
    for at in range(1, length - 1):
        if run[at, 0] != NONE:
            _pass_through(scene.hmms, _hmm_at(scene.hmms, run, at), scene.costs[begin:end], track)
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
