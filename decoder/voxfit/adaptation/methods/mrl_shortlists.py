"""The competitors that a frame is ranked among. Scoring every state would be far too slow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData, joined, speech_states
from voxfit.adaptation.denominator_lattice import DenominatorLattice, denominator_scorer
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import Occupancy
from voxfit.numeric.arrays import Floats, Ints
from voxfit.scoring.raw import GaussianSource

# Scaled nats below the correct state, beyond which a competitor is never listed.
_REACH, _COMPLETE_REACH = 12.0, 3.0
_FRAMES_AT_ONCE = 256
_STRIDE = 2  # neighbouring frames say much the same
_POSTERIOR_SCALE, _LEAST_POSTERIOR = 0.7, 0.003
_CERTAIN_COMPETITOR = 4.0  # the multiplicity of a state that all paths pass through


class Shortlists(NamedTuple):
    features: Floats  # (T, D), before any feature transform
    entries: Occupancy
    """The T correct states in order, then competitors, weighted by their multiplicity."""


def complete_shortlists(data: AdaptationData, transforms: SpeakerTransforms) -> Shortlists:
    """For every frame, all the states that count toward its pseudo rank, as in the paper."""
    features, (frames, states, _) = data.aligned(transforms, viterbi=True)
    features, parts = features[frames], [Occupancy.of_path(states)]
    for rows, columns, _ in _near_states(data, transforms, features, states, _COMPLETE_REACH):
        everyone = Occupancy(rows, columns, np.ones(len(rows), np.float32))
        parts.append(everyone.select(columns != states[rows]))
    return Shortlists(features, joined(parts))


def sampled_shortlists(
    data: AdaptationData, transforms: SpeakerTransforms, competitors: int = 16
) -> Shortlists:
    """For frames of speech, a sample of the states that score near or above the correct one."""
    features, path = data.aligned(transforms, viterbi=True)
    speech = path.select(speech_states(data.acoustic)[path.states])
    frames, states, _ = speech.select(slice(None, None, _STRIDE))
    return draw_shortlists(data, transforms, features[frames], states, competitors)


def draw_shortlists(
    data: AdaptationData,
    transforms: SpeakerTransforms,
    features: Floats,
    states: np.ndarray,
    competitors: int,
) -> Shortlists:
    """About `competitors` states of other phones for each frame, whose correct `states` are (T,).

    Mistaking a state for another of its own phone seldom changes a word. Each competitor stands
    for as many as its chance of being drawn implies, so the sample's pseudo rank is unbiased.
    """
    random, parts = np.random.default_rng(0), [Occupancy.of_path(states)]
    phone_of = data.acoustic.state_phone
    for rows, columns, margins in _near_states(data, transforms, features, states, _REACH):
        other = phone_of[columns] != phone_of[states[rows]]
        rows, columns, merit = rows[other], columns[other], expit(margins[other] / 2 + 1)
        chance = np.minimum(1, competitors * merit / (np.bincount(rows, merit)[rows] + 0.5))
        everyone = Occupancy(rows, columns, (1 / chance).astype(np.float32))
        parts.append(everyone.select(random.random(len(chance)) < chance))
    return Shortlists(features, joined(parts))


def _near_states(
    data: AdaptationData,
    transforms: SpeakerTransforms,
    features: Floats,
    states: np.ndarray,
    reach: float,
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Frames, the states within `reach` of their correct ones, and how far above those they are."""
    source = GaussianSource(transforms.apply(data.acoustic))
    for first in range(0, len(states), _FRAMES_AT_ONCE):
        data.pulse()
        some = slice(first, first + _FRAMES_AT_ONCE)
        scores = source.score(transforms.frames(features[some]))
        own = scores[np.arange(len(scores)), states[some]]
        near = np.flatnonzero(scores > (own - reach / data.scale)[:, None])
        rows, columns = np.divmod(near.astype(np.int32), scores.shape[1])
        yield first + rows, columns, data.scale * (scores.ravel()[near] - own[rows])


def lattice_shortlists(
    data: AdaptationData, transforms: SpeakerTransforms, context: AdaptationContext
) -> Shortlists:
    """The states of other phones that the task's search is tempted by, each as far as it is."""
    adapted, scorer = transforms.apply(data.acoustic), denominator_scorer(context, transforms)
    features, correct = [data.utterances[0].features[:0]], [np.empty(0, np.int32)]
    parts, first, phone_of = [], 0, adapted.state_phone
    for utterance in data.utterances:
        data.pulse()
        frames = transforms.frames(utterance.features)
        path = data.align(adapted, frames, utterance.graph, viterbi=True)
        competitors = DenominatorLattice.decode(
            context.task.network, data.acoustic, scorer, utterance.features
        )
        if path is None or competitors is None:
            continue
        states = path.occupancy.states
        cells = competitors.occupancy(competitors.lattice.posteriors(_POSTERIOR_SCALE))
        is_wrong = phone_of[cells.states] != phone_of[states[cells.frames]]
        cells = cells.select(is_wrong & (cells.weights > _LEAST_POSTERIOR))
        contested, owners = np.unique(cells.frames, return_inverse=True)
        weights = (_CERTAIN_COMPETITOR * cells.weights).astype(np.float32)
        parts.append(Occupancy((first + owners).astype(np.int32), cells.states, weights))
        features.append(utterance.features[contested])
        correct.append(states[contested])
        first += len(contested)
    own = Occupancy.of_path(np.concatenate(correct))
    return Shortlists(np.concatenate(features), joined([own, *parts]))
