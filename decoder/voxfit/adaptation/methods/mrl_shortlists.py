"""The rivals that a frame is ranked among. Scoring every state would be far too slow."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.context import Setting
from voxfit.adaptation.data import Lesson, joined, speech_states
from voxfit.adaptation.denominator_lattice import Rivals, rival_scorer
from voxfit.adaptation.transforms import Changes
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy
from voxfit.numeric.arrays import Floats
from voxfit.scoring.raw import GaussianSource

_REACH = 12.0  # nats below the correct state, beyond which a rival is never drawn
_STRIDE = 2  # neighbouring frames say much the same
_POSTERIOR_SCALE, _LEAST_POSTERIOR = 0.7, 0.003
_CERTAIN_RIVAL = 4.0  # the multiplicity of a state that all paths pass through


class Shortlists(NamedTuple):
    features: Floats  # (T, D), before any feature transform
    entries: Occupancy  # the T correct states in order, then rivals, weighted by their multiplicity


def sampled_shortlists(lesson: Lesson, changes: Changes, rivals: int = 16) -> Shortlists:
    """For frames of speech, a sample of the states that score near or above the correct one."""
    features, path = lesson.aligned(changes, viterbi=True)
    speech = path.select(speech_states(lesson.acoustic)[path.states])
    frames, states, _ = speech.select(slice(None, None, _STRIDE))
    return draw_shortlists(lesson.acoustic, changes, features[frames], states, rivals)


def draw_shortlists(
    acoustic: AcousticModel, changes: Changes, features: Floats, states: np.ndarray, rivals: int
) -> Shortlists:
    """About `rivals` states of other phones for each frame, whose correct `states` are (T,).

    Mistaking a state for another of its own phone seldom changes a word. Each rival stands for as
    many as its chance of being drawn implies, so the sample's pseudo rank is unbiased.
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


def lattice_shortlists(lesson: Lesson, changes: Changes, setting: Setting) -> Shortlists:
    """The states of other phones that the task's search is tempted by, each as far as it is."""
    adapted, scorer = changes.apply(lesson.acoustic), rival_scorer(setting, changes)
    features, correct = [lesson.examples[0].features[:0]], [np.empty(0, np.int32)]
    parts, first, phone_of = [], 0, adapted.state_phone
    for example in lesson.examples:
        lesson.pulse()
        path = align(adapted, changes.frames(example.features), example.graph, viterbi=True)
        rivals = Rivals.decode(setting.task.network, lesson.acoustic, scorer, example.features)
        if path is None or rivals is None:
            continue
        states = path.occupancy.states
        cells = rivals.occupancy(rivals.lattice.posteriors(_POSTERIOR_SCALE))
        is_wrong = phone_of[cells.states] != phone_of[states[cells.frames]]
        cells = cells.select(is_wrong & (cells.weights > _LEAST_POSTERIOR))
        contested, owners = np.unique(cells.frames, return_inverse=True)
        weights = (_CERTAIN_RIVAL * cells.weights).astype(np.float32)
        parts.append(Occupancy((first + owners).astype(np.int32), cells.states, weights))
        features.append(example.features[contested])
        correct.append(states[contested])
        first += len(contested)
    own = Occupancy.of_path(np.concatenate(correct))
    return Shortlists(np.concatenate(features), joined([own, *parts]))
