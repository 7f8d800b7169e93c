"""MCELR: the class transforms that minimise a smoothed count of the speaker's errors.

An utterance's loss is `sigmoid(gamma * (G - g) / seconds - theta)`. The discriminant g is the
reference's score over all its state paths, and G is that of the lattice's other word sequences.
Dividing by the length keeps an utterance with many errors off the flat of the sigmoid.

From Wu and Huo, "A comparative study of Quickprop and GPD optimization algorithms for MCELR
adaptation of CDHMM parameters", ISCSLP 2002.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData, AdaptationUtterance, joined
from voxfit.adaptation.denominator_lattice import (
    DenominatorLattice,
    antidiscriminant,
    denominator_scorer,
)
from voxfit.adaptation.methods.parameterisation import Parameterisation, class_parameterisation
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, state_scores
from voxfit.numeric.arrays import Doubles
from voxfit.numeric.optimisers import EarlyStopping, Keeper, gpd, quickprop

_FRAMES_A_SECOND = 100
_UNKNOWN_WORD_LOGP = math.log(1e-6)
_NEGLIGIBLE = 1e-3

Optimiser = Literal["gpd", "quickprop"]


@dataclass(frozen=True)
class Criterion:
    gamma: float = 0.2
    """The sigmoid's slope, in seconds for each nat."""
    theta: float = 0.0
    eta: float = 0.7
    """Below one, it spreads the blame over more competitors."""


@dataclass(frozen=True)
class Schedule:
    criterion: Criterion = field(default_factory=Criterion)
    rate: float = 1.5
    epochs: int = 4
    penalty: float = 0.3
    """For each scaled nat that a frame loses by leaving the start."""
    stops_early: bool = True
    """At the epoch with the least loss on a held-back fifth of the data."""
    word_loop: bool = False
    """Lattices come from a uniform loop over the speaker's words, in place of the task."""


_UNRESTRAINED = Schedule(rate=0.3, penalty=0.0, stops_early=False, word_loop=True)
PUBLISHED: dict[Optimiser, Schedule] = {
    "gpd": replace(_UNRESTRAINED, epochs=20),
    "quickprop": replace(_UNRESTRAINED, epochs=10),
}


class DiscriminativeExample(NamedTuple):
    utterance: AdaptationUtterance
    denominator: DenominatorLattice
    language: float  # the reference's score from the word graph, penalties included
    scale: float  # from log-likelihoods to scaled nats


def mcelr(
    data: AdaptationData,
    start: SpeakerTransforms,
    context: AdaptationContext,
    optimiser: Optimiser = "quickprop",
    *,
    variances: bool = False,
    schedule: Schedule | None = None,
) -> SpeakerTransforms:
    """Refine the class transforms of `start`: MLLR's, or identities if it has none.

    With `variances`, each class also scales its variances. The result is `start` itself if no
    step was worth keeping.
    """
    schedule = schedule or Schedule()
    if schedule.word_loop:
        context = context.with_word_loop({word for each in data.utterances for word in each.words})
    teaching, holding = data.split() if schedule.stops_early else (data, None)
    taught = discriminative_examples(teaching, start, context)
    held = holding and discriminative_examples(holding, start, context)
    if not taught or (holding and not held):
        return start
    space = class_parameterisation(data, start, teaching.aligned(start), variances=variances)
    frames = [len(example.utterance.features) for example in taught]

    def loss(
        point: Doubles, examples: Sequence[DiscriminativeExample]
    ) -> tuple[float, Callable[[], Doubles]]:
        data.pulse()
        return expected_loss(data.acoustic, space, examples, schedule.criterion, point)

    def gradient(point: Doubles, examples: Sequence[DiscriminativeExample]) -> Doubles:
        share = sum(len(example.utterance.features) for example in examples) / sum(frames)
        return share * (loss(point, examples)[1]() + schedule.penalty * point)

    best = EarlyStopping(lambda at: loss(at, held)[0], space.size) if held else Keeper(space.size)
    steps = schedule.rate, schedule.epochs
    if optimiser == "gpd":
        gpd(lambda point, at: gradient(point, taught[at : at + 1]), frames, best, *steps)
    else:
        quickprop(lambda point: gradient(point, taught), best, *steps)
    return space.transforms(best.point) if best.point.any() else start


def discriminative_examples(
    data: AdaptationData, transforms: SpeakerTransforms, context: AdaptationContext
) -> list[DiscriminativeExample]:
    """Decode each utterance that the task could get both right and wrong."""
    scorer = denominator_scorer(context, transforms)
    tuning = scorer.tuning
    examples = []
    for utterance in data.utterances:
        data.pulse()
        language = _graph_score(context, utterance.words)
        if language == -math.inf:
            continue
        denominator = DenominatorLattice.decode(
            context.task.network, data.acoustic, scorer, utterance.features
        )
        if denominator and antidiscriminant(denominator.lattice, utterance.words)[0] > -math.inf:
            # A segment begins and ends in silence, and seldom has another.
            penalties = len(utterance.words) * tuning.word_penalty + 2 * tuning.silence_penalty
            examples.append(
                DiscriminativeExample(utterance, denominator, language - penalties, data.scale)
            )
    return examples


def _graph_score(context: AdaptationContext, words: Sequence[str]) -> float:
    """A word that the task lacks is very unlikely, but the others in its sentence still teach."""
    known = [word for word in words if word in context.task_words]
    unknown = len(words) - len(known)
    return context.graph.score(known) + unknown * _UNKNOWN_WORD_LOGP if known else -math.inf


def expected_loss(
    acoustic: AcousticModel,
    parameterisation: Parameterisation,
    examples: Sequence[DiscriminativeExample],
    criterion: Criterion,
    point: Doubles,
) -> tuple[float, Callable[[], Doubles]]:
    """The mean loss at `point`, weighted by length, and a function that gives its gradient."""
    transforms = parameterisation.transforms(point)
    adapted = transforms.apply(acoustic)
    total, first, pulls = 0.0, 0, []
    for example in examples:
        length = len(example.utterance.features)
        loss, pull = classification_loss(adapted, transforms, example, criterion)
        pulls.append(Occupancy(pull.frames + first, pull.states, pull.weights * length))
        total, first = total + loss * length, first + length

    def gradient() -> Doubles:
        features = np.concatenate([example.utterance.features for example in examples])
        return parameterisation.gradient(transforms, adapted, features, joined(pulls)) / first

    return total / first, gradient


def classification_loss(
    adapted: AcousticModel,
    transforms: SpeakerTransforms,
    example: DiscriminativeExample,
    criterion: Criterion,
) -> tuple[float, Occupancy]:
    """One utterance's loss, and its derivative with respect to each cell's log-likelihood."""
    utterance, denominator, language, scale = example
    frames = transforms.frames(utterance.features)
    if (reference := align(adapted, frames, utterance.graph, scale=scale)) is None:
        return 1.0, Occupancy.of_path(np.empty(0))
    lattice = denominator.rescored(state_scores(adapted, frames, denominator.cells))
    competing_score, shares = antidiscriminant(lattice, utterance.words, criterion.eta)
    own_score = denominator.acoustic_weight / scale * reference.log_likelihood + language
    steepness = criterion.gamma * _FRAMES_A_SECOND / len(frames)
    loss = float(expit(steepness * (competing_score - own_score) - criterion.theta))

    wrong, right = denominator.occupancy(shares), reference.occupancy
    both = joined(
        [wrong.select(wrong.weights > _NEGLIGIBLE), right._replace(weights=-right.weights)]
    )
    slope = steepness * loss * (1 - loss) * denominator.acoustic_weight
    return loss, both._replace(weights=both.weights * np.float32(slope))
