"""Maximum normalized likelihood estimation: discriminative training by a modified EM.

The classes are the tied states. Each is pushed away from the frames of the states that have it in
their cohort, for as long as its own normalised likelihood rises.

By default it departs from the paper in two ways, which `Rule` names. The paper's objective has no
bound, so it spends most of its effort on frames that are already safe. In the *bounded* one a
frame's own state joins its cohort: the frame then counts against competitors, and for its own
state, only as far as they threaten it. And it moves the *means only*. Fillers always stay.

From "Discriminative training of HMM using maximum normalized likelihood algorithm", ICASSP 2001.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import speech_states
from voxfit.hmm.statistics import Occupancy, Statistics, state_scores
from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.training.data import Batch, Data, sums_by_key
from voxfit.training.discriminative.quick_scores import quick_source

COHORT = 15

_FRAMES_PER_STATE = 24  # for finding cohorts
_COHORT_SCALE = 0.3  # flattens posteriors, so that a few frames rank many competitors
_LEAST_SHARE = 0.02
_PRIOR_FRAMES = 20.0  # added to the maximum-likelihood terms of each Gaussian
_LARGEST_CORRECTION = 0.5  # of the maximum-likelihood term: keeps every estimate positive


@dataclass(frozen=True)
class Rule:
    rate: float = 0.5
    iterations: int = 4
    scale: float | None = 0.3
    """Of the scaled log-likelihoods in the bounded objective. None for the paper's."""
    means_only: bool = True
    """Otherwise weights and variances move too."""


PUBLISHED = Rule(rate=0.01, iterations=17, scale=None, means_only=False)


@dataclass
class _Pass:
    corrections: Statistics
    objectives: Doubles  # (N,)

    def merge(self, other: "_Pass") -> "_Pass":
        return _Pass(self.corrections.merge(other.corrections), self.objectives + other.objectives)


def mnle_steps(
    start: AcousticModel, data: Data, rule: Rule
) -> Iterator[tuple[AcousticModel, float]]:
    """Each iteration's model, with the objective per frame of the model before it.

    `data` must be aligned. It ends early if every state has peaked.
    """
    own = data.statistics(start)
    frames = own.weight_counts[:, 0].sum(axis=1)
    cohorts, log_priors = find_cohorts(start, data, frames), np.log1p(frames).astype(np.float32)
    acoustic, corrections = start, Statistics.empty(start)
    rising, best = speech_states(start), np.full(len(cohorts), -np.inf)
    for _ in range(rule.iterations):
        latest = _gather(acoustic, data, cohorts, log_priors, rule)
        rising &= latest.objectives > best
        if not rising.any():
            return
        best = latest.objectives
        _drop_peaked(latest.corrections, start, rising)
        acoustic = _corrected(start, own, corrections.merge(latest.corrections))
        if rule.means_only:
            acoustic = replace(start, means=acoustic.means)
        yield acoustic, float(best.sum() / frames.sum())


def find_cohorts(acoustic: AcousticModel, data: Data, frames: Doubles) -> Ints:
    """(N, COHORT): the states of other phones that claim the most of each state's `frames` (N,)."""
    states, source = len(acoustic.weights), quick_source(acoustic)
    chance = _FRAMES_PER_STATE / np.maximum(frames, 1)
    phone = acoustic.state_phone

    def add(claims: Floats, batch: Batch) -> None:
        entries = batch.occupancy(acoustic)
        draws = np.random.default_rng(len(entries.states)).random(len(entries.states))
        drawn = np.flatnonzero(draws < chance[entries.states])
        for start in range(0, len(drawn), 1024):
            part = entries.select(drawn[start : start + 1024])
            scores = data.scale * source.score(batch.features[part.frames])
            scores[phone[part.states, None] == phone] = -np.inf
            heard, keys = np.unique(part.states, return_inverse=True)
            claims[heard] += sums_by_key(keys, _shares(_COHORT_SCALE * scores)[0], len(heard))

    parts = data.fold("Finding cohorts", lambda: np.zeros((states, states), np.float32), add)
    claims = reduce(np.add, parts)
    claims[phone[:, None] == phone] = -1
    size = min(COHORT, states - np.bincount(phone).max())
    return np.array([np.argpartition(-row, size)[:size] for row in claims], np.int32)


def _gather(
    acoustic: AcousticModel, data: Data, cohorts: Ints, log_priors: Floats, rule: Rule
) -> _Pass:
    def add(total: _Pass, batch: Batch) -> None:
        entries = batch.occupancy(acoustic)
        states = np.column_stack([entries.states, cohorts[entries.states]])
        frames = np.repeat(entries.frames, states.shape[1])
        everyone = Occupancy(frames, states.ravel(), np.zeros(states.size, np.float32))
        scores = state_scores(acoustic, batch.features, everyone).reshape(states.shape)
        objectives, weights = corrections_of(data.scale * scores, log_priors[states], rule.scale)
        total.objectives += np.bincount(entries.states, objectives, len(cohorts))
        matters = np.abs(weights.ravel()) > _LEAST_SHARE
        weighted = everyone._replace(weights=rule.rate * weights.ravel())
        total.corrections.add(acoustic, batch.features, weighted.select(matters))

    def start() -> _Pass:
        return _Pass(Statistics.empty(acoustic), np.zeros(len(cohorts)))

    return reduce(_Pass.merge, data.fold("MNLE", start, add))


def corrections_of(
    scores: Floats, log_priors: Floats, scale: float | None
) -> tuple[Floats, Floats]:
    """Each frame's objective (T,), and how much it counts against each state (T, 1 + cohort).

    Column 0 is the frame's own state.
    """
    if scale is None:
        shares, background = _shares(scores[:, 1:])
        return scores[:, 0] - background, np.pad(shares, ((0, 0), (1, 0)))
    scaled = scale * scores + log_priors
    shares, background = _shares(scaled)
    shares[:, 0] -= 1
    return scaled[:, 0] - background, shares


def _shares(scores: Floats) -> tuple[Floats, Floats]:
    """Each column's share of its row's likelihood, and the log of each row's mean likelihood."""
    peaks = scores.max(axis=1, keepdims=True)
    likelihoods = np.exp(np.maximum(scores - peaks, -60))
    totals = likelihoods.sum(axis=1, keepdims=True)
    return likelihoods / totals, (peaks + np.log(totals / scores.shape[1]))[:, 0]


def _drop_peaked(corrections: Statistics, acoustic: AcousticModel, rising: Flags) -> None:
    """A shared codebook goes on moving while any of its states rises."""
    corrections.weight_counts[~rising] = 0
    still = np.bincount(acoustic.codebook_of, rising, len(acoustic.means)) == 0
    corrections.counts[still] = corrections.sums[still] = corrections.squares[still] = 0


def _corrected(start: AcousticModel, own: Statistics, competitors: Statistics) -> AcousticModel:
    """(ML numerator - correction) / (ML denominator - correction), for every parameter.

    The ML terms are the parameters of `start` times their counts, so any model can be refined.
    Moments are taken about its means.
    """
    counts, taken = (
        own.counts_by_dimension(start) + _PRIOR_FRAMES,
        competitors.counts_by_dimension(start),
    )
    first = competitors.sums - taken * start.means
    second = competitors.squares - start.means * (competitors.sums + first)
    excess = np.maximum(taken, second / start.variances) / (_LARGEST_CORRECTION * counts)
    kept = 1 / np.maximum(excess, 1)
    shifts = -kept * first / (counts - kept * taken)
    variances = (counts * start.variances - kept * second) / (counts - kept * taken) - shifts**2

    weights = start.weights * (own.weight_counts.sum(axis=2, keepdims=True) + _PRIOR_FRAMES)
    weights -= np.minimum(competitors.weight_counts, _LARGEST_CORRECTION * weights)
    return replace(
        start,
        means=(start.means + shifts).astype(np.float32),
        variances=np.maximum(variances, start.variances / 4).astype(np.float32),
        weights=(weights / weights.sum(axis=2, keepdims=True)).astype(np.float32),
    )
