"""The pseudo rank likelihood, and the search for its maximum that both MRL methods share.

Ranking a frame exactly takes every state's score. But only rivals that score near or above the
correct state count, so each frame keeps a short random sample of those, each standing for as many
as its chance of being drawn implies. The sample's pseudo rank is an unbiased estimate of the whole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.changes import Changes
from voxfit.adaptation.descent import Best, lbfgs
from voxfit.adaptation.lesson import Aligned, Lesson, joined, speech_states
from voxfit.adaptation.spaces import Space
from voxfit.adaptation.statistics import Occupancy, state_scores
from voxfit.arrays import Doubles, Floats
from voxfit.scoring.raw import GaussianSource

SHARPNESS = 10.0
"""The sigmoid's slope at which the pseudo rank is all but the rank."""

_REACH = 12.0  # nats below the correct state, beyond which a rival is never drawn
_NEGLIGIBLE = 1e-3  # of the largest slope


class Shortlists(NamedTuple):
    features: Floats  # (T, D), before any feature transform
    entries: Occupancy  # the T correct states in order, then rivals, weighted by their multiplicity


@dataclass(frozen=True)
class Schedule:
    sharpness: tuple[float, ...] = (1.0, 3.0)
    """Raised in turn: a gentle sigmoid lets distant rivals pull too."""
    steps: int = 3
    """Of L-BFGS at each sharpness."""
    penalty: float = 1.0
    """For each nat of likelihood that a frame loses by leaving the start."""
    rivals: int = 16
    """On a frame's shortlist, on average."""
    stride: int = 2
    """Neighbouring frames say much the same."""


def pseudo_ranks(scores: np.ndarray, entries: Occupancy, sharpness: float) -> Doubles:
    """(T,) from the `scores` (E,) of a shortlist's `entries`."""
    return _ranked(scores, entries, sharpness)[0]


def rank_likelihood(
    scores: np.ndarray, entries: Occupancy, sharpness: float
) -> tuple[float, Doubles]:
    """The mean of `-log(1 + pseudo rank)`, and its derivative (E,) with respect to `scores`."""
    ranks, ahead = _ranked(scores, entries, sharpness)
    count = len(ranks)
    owners, _, multiplicity = entries.select(slice(count, None))
    by_rival = -sharpness * multiplicity * ahead * (1 - ahead) / (count * (1 + ranks[owners]))
    slopes: np.ndarray = np.concatenate([-np.bincount(owners, by_rival, count), by_rival])
    return float(-np.log1p(ranks).mean()), slopes


def _ranked(scores: np.ndarray, entries: Occupancy, sharpness: float) -> tuple[np.ndarray, Doubles]:
    count = int(entries.frames.max()) + 1
    owners, _, multiplicity = entries.select(slice(count, None))
    ahead = expit(sharpness * (scores[count:] - scores[owners]).astype(np.float64))
    return np.bincount(owners, multiplicity * ahead, count), ahead


def draw_shortlists(
    acoustic: AcousticModel, changes: Changes, features: Floats, states: np.ndarray, rivals: int
) -> Shortlists:
    """About `rivals` states of other phones for each frame, whose correct `states` are (T,).

    Mistaking a state for another of its own phone seldom changes a word.
    """
    source, phone_of = GaussianSource(changes.apply(acoustic)), acoustic.state_phone
    random, parts = np.random.default_rng(0), [Occupancy.of_path(states)]
    for first in range(0, len(states), 256):
        correct = states[first : first + 256]
        scores = source.score(changes.frames(features[first : first + 256]))
        own = scores[np.arange(len(correct)), correct]
        rows, columns = np.nonzero(scores > (own - _REACH)[:, None])
        other = phone_of[columns] != phone_of[correct][rows]
        rows, columns = rows[other], columns[other]
        merit = expit((scores[rows, columns] - own[rows]) / 2 + 1)
        chance = np.minimum(1, rivals * merit / (np.bincount(rows, merit)[rows] + 0.5))
        drawn = random.random(len(chance)) < chance
        frames, chosen = np.array([first + rows[drawn], columns[drawn]], np.int32)
        parts.append(Occupancy(frames, chosen, (1 / chance[drawn]).astype(np.float32)))
    return Shortlists(features, joined(parts))


def rank_objective(
    acoustic: AcousticModel, space: Space, lists: Shortlists, sharpness: float, point: Doubles
) -> tuple[float, Callable[[], Doubles]]:
    """The pseudo rank likelihood at `point`, and a function that gives its gradient."""
    changes = space.changes(point)
    adapted = changes.apply(acoustic)
    scores = state_scores(adapted, changes.frames(lists.features), lists.entries)
    value, slopes = rank_likelihood(scores, lists.entries, sharpness)

    def gradient() -> Doubles:
        pulls = lists.entries._replace(weights=slopes.astype(np.float32))
        felt = np.abs(slopes) > _NEGLIGIBLE * np.abs(slopes).max()
        return space.gradient(changes, adapted, lists.features, pulls.select(felt))

    return value, gradient


def maximise_rank_likelihood(
    lesson: Lesson, start: Changes, make_space: Callable[[Aligned], Space], schedule: Schedule
) -> Changes:
    """Search from `start`, and keep the point that ranks a held-back fifth of the lesson best."""
    acoustic, lists = lesson.acoustic, []
    parts = [part.aligned(start, viterbi=True) for part in lesson.split()]
    for aligned in parts:
        speech = aligned.occupancy.select(speech_states(acoustic)[aligned.occupancy.states])
        frames, states, _ = speech.select(slice(None, None, schedule.stride))
        if not len(frames):
            return start
        features = aligned.features[frames]
        lists.append(draw_shortlists(acoustic, start, features, states, schedule.rivals))
    (taught, held), space = lists, make_space(parts[0])
    best = Best(lambda at: -rank_objective(acoustic, space, held, SHARPNESS, at)[0], space.size)

    for sharpness in schedule.sharpness:

        def cost(point: Doubles, sharpness: float = sharpness) -> tuple[float, Doubles]:
            lesson.pulse()
            value, gradient = rank_objective(acoustic, space, taught, sharpness, point)
            pull = schedule.penalty * point
            return float(pull @ point) / 2 - value, pull - gradient()

        lbfgs(cost, best, schedule.steps)
    return space.changes(best.point)
