"""How each frame and each phone of a placed claim fares. Evidence is made of these.

A frame's *deficit* is how far the claim's path scores below the free phone loop.
"""

import math
from typing import NamedTuple

import numpy as np

from voxfit.hmm.forced_alignment import ANYTHING, COST_UNIT, Costs
from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.numeric.kernels import Record, brief_kernel, step
from voxfit.verification.claim import NONE
from voxfit.verification.evidence.substitutions import SubstitutionGains
from voxfit.verification.placement import Placement
from voxfit.verification.score_cache import QuantisedScores

TYPICAL_DEFICIT = 3.0
LOWEST_GAIN, LOWEST_ODDS = -60.0, -25.0

WORD_WEIGHT = 0.2  # of acoustic gains against the unigrams of competing words
_PACE_PRIOR = 50  # frames at the model's own pace
# For the transformations of `scoring`, with phones as their classes.
_FAINTEST, _WMR_DECAY = 1e-12, 0.3


def doubles(names: str) -> np.dtype:
    """A record with a double for each of `names`."""
    return np.dtype([(name, np.float64) for name in names.split()])


FRAME = doubles("""
    deficit context_free_deficit below_best rank is_bad is_good speechiness loudness is_inserted
    excess speech all_others wmr
""")
PHONE = doubles("""
    term deficit total_deficit stretch unevenness is_squeezed rival is_beaten rival_count dropped
    rival_word likely_rival common_rival
""")


class Measures(NamedTuple):
    frames: np.ndarray  # (T,) FRAME
    in_word: Flags  # (T,)
    phones: np.ndarray  # PHONE, for each step that is in a word


class _Steps(NamedTuple):
    term: Ints
    phone: Ints
    bounds: Ints
    moves: Floats  # (steps, states, 2)


def measure(
    placement: Placement, quantised: QuantisedScores, substitution_gains: SubstitutionGains
) -> Measures:
    acoustic, path = quantised.quantiser.acoustic, placement.path
    measures = Measures(
        np.empty(len(quantised), FRAME),
        np.empty(len(quantised), np.bool_),
        np.empty(len(path.arcs), PHONE),
    )
    _measure_frames(
        (
            quantised.costs,
            quantised.phone_maxima,
            quantised.free,
            quantised.quantiser.speechiness(quantised.phone_maxima),
        ),
        path.states,
        acoustic.state_phone,
        acoustic.silence,
        measures.frames,
    )
    moves = placement.claim.graph.moves[path.arcs]
    steps = _Steps(placement.term, acoustic.hmm_phone[placement.hmm], path.bounds, moves)
    count = _measure_phones(steps, substitution_gains, len(acoustic.phones), measures)
    return measures._replace(phones=measures.phones[:count])


@brief_kernel
def _measure_frames(
    quantised: tuple[Costs, Floats, Floats, Floats],
    states: Ints,
    state_phone: Ints,
    silence: int,
    frames: np.ndarray,
) -> None:
    costs, phone_maxima, free, speechiness = quantised
    for t, state in enumerate(states):
        frame, quiet = frames[t], _best_state(phone_maxima, t, silence)
        score = quiet if state == ANYTHING else -COST_UNIT * costs[t, state]
        ahead, others = 0, _FAINTEST
        for phone in range(phone_maxima.shape[1]):
            best = _best_state(phone_maxima, t, phone)
            ahead += best > score
            others += math.exp(best) * (phone != state_phone[state])
        frame.all_others, frame.wmr = score - math.log(others), math.exp(-_WMR_DECAY * ahead)
        frame.deficit = free[t] - score
        frame.context_free_deficit = free[t] - _best_state(phone_maxima, t, state_phone[state])
        frame.below_best, frame.rank = -score, math.log1p(ahead)
        frame.is_bad = frame.deficit > 3 * TYPICAL_DEFICIT
        frame.is_good = frame.deficit < TYPICAL_DEFICIT / 2
        frame.speechiness, frame.loudness = speechiness[t], -quiet
        frame.is_inserted = state == ANYTHING
        frame.excess = max(frame.deficit - TYPICAL_DEFICIT, 0.0)
        frame.speech = max(frame.speechiness - TYPICAL_DEFICIT, 0.0)


@step
def _best_state(phone_maxima: Floats, t: int, phone: int) -> float:
    best = phone_maxima[t, phone, 0]
    for state in range(1, phone_maxima.shape[2]):
        best = max(best, phone_maxima[t, phone, state])
    return best


@brief_kernel
def _measure_phones(
    steps: _Steps, substitution_gains: SubstitutionGains, phones: int, measures: Measures
) -> int:
    """Returns how many of the steps are in words."""
    taken = expected = float(_PACE_PRIOR)
    for index, term in enumerate(steps.term):
        begin, end = steps.bounds[index], steps.bounds[index + 1]
        measures.in_word[begin:end] = term != NONE
        if term != NONE:
            taken += end - begin
            expected += _expected_frames(steps.moves[index])
    count = 0
    for index, term in enumerate(steps.term):
        if term == NONE:
            continue
        begin, end, row = steps.bounds[index], steps.bounds[index + 1], measures.phones[count]
        row.term, row.total_deficit = term, total(measures.frames[begin:end]["deficit"])
        row.deficit = row.total_deficit / (end - begin)
        usual = taken / expected * _expected_frames(steps.moves[index])
        row.stretch = math.log((end - begin) / usual)
        row.unevenness, row.is_squeezed = abs(row.stretch), end - begin == steps.moves.shape[1]
        _weigh_substitutions(
            substitution_gains.gain[index],
            substitution_gains.word_logp[index],
            steps.phone[index],
            phones,
            row,
        )
        count += 1
    return count


@step
def _expected_frames(moves: Floats) -> float:
    frames = 0.0
    for state in range(len(moves)):
        frames += math.exp(-moves[state, 1])
    return frames


@step
def _weigh_substitutions(
    gains: Floats, word_logps: Floats, own: int, phones: int, row: Record
) -> None:
    row.rival = row.rival_word = LOWEST_GAIN
    row.likely_rival = row.common_rival = LOWEST_ODDS
    better = 0
    for change, gain in enumerate(gains):
        if change < phones and change != own:
            row.rival = max(row.rival, gain)
            better += gain > 0
        if word_logps[change] > -np.inf:
            row.rival_word = max(row.rival_word, gain)
            row.likely_rival = max(row.likely_rival, WORD_WEIGHT * gain + word_logps[change])
            row.common_rival = max(row.common_rival, WORD_WEIGHT / 2 * gain + word_logps[change])
    row.is_beaten, row.rival_count, row.dropped = better > 0, math.log1p(better), gains[phones]


@step
def total(values: Doubles) -> float:
    result = 0.0
    for value in values:
        result += value
    return result
