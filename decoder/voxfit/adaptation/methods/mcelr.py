"""MCELR: the class transforms that minimise a smoothed count of the speaker's errors.

An utterance's loss is `sigmoid(gamma * (G - g) / seconds - theta)`. The discriminant g is the
reference's score over all its state paths, and G is that of the lattice's other word sequences.
Dividing by the length keeps an utterance with many errors off the flat of the sigmoid.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.context import Setting
from voxfit.adaptation.data import Example, Lesson, joined
from voxfit.adaptation.denominator_lattice import Rivals, antidiscriminant, rival_scorer
from voxfit.adaptation.methods.parameterisation import Space, class_space
from voxfit.adaptation.transforms import Changes
from voxfit.hmm.forward_backward import align
from voxfit.hmm.statistics import Occupancy, state_scores
from voxfit.numeric.arrays import Doubles
from voxfit.numeric.optimisers import Best, gpd, quickprop

_FRAMES_A_SECOND = 100
_UNKNOWN_WORD_LOGP = math.log(1e-6)
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Criterion:
    gamma: float = 0.2
    """The sigmoid's slope, in seconds for each nat."""
    theta: float = 0.0
    eta: float = 0.7
    """Below one, it spreads the blame over more rivals."""
    penalty: float = 0.3
    """For each nat of likelihood that a frame loses by leaving the start."""


class Contest(NamedTuple):
    example: Example
    rivals: Rivals
    language: float  # the reference's score from the word graph, penalties included


def mcelr(
    lesson: Lesson,
    start: Changes,
    setting: Setting,
    optimiser: Literal["gpd", "quickprop"] = "quickprop",
    *,
    variances: bool = False,
    criterion: Criterion | None = None,
    rate: float = 1.5,
    epochs: int = 4,
) -> Changes:
    """Refine the class transforms of `start`: MLLR's, or identities if it has none.

    Lattices come from the setting's task. With `variances`, each class also scales its variances.
    The result is the epoch with the least loss on a held-back fifth of the lesson.
    """
    rule, acoustic = criterion or Criterion(), lesson.acoustic
    teaching, holding = lesson.split()
    taught, held = (find_contests(part, start, setting) for part in (teaching, holding))
    if not taught or not held:
        return start
    space = class_space(lesson, start, teaching.aligned(start), variances=variances)
    frames = [len(contest.example.features) for contest in taught]

    def gradient(point: Doubles, contests: Sequence[Contest]) -> Doubles:
        lesson.pulse()
        share = sum(len(contest.example.features) for contest in contests) / sum(frames)
        slopes = expected_loss(acoustic, space, contests, rule, point)[1]()
        return share * (slopes + rule.penalty * point)

    best = Best(lambda point: expected_loss(acoustic, space, held, rule, point)[0], space.size)
    if optimiser == "gpd":
        gpd(lambda point, at: gradient(point, taught[at : at + 1]), frames, best, rate, epochs)
    else:
        quickprop(lambda point: gradient(point, taught), best, rate, epochs)
    return space.changes(best.point)


def find_contests(lesson: Lesson, changes: Changes, setting: Setting) -> list[Contest]:
    """Decode each example that the task could get both right and wrong."""
    scorer = rival_scorer(setting, changes)
    tuning = scorer.tuning
    contests = []
    for example in lesson.examples:
        lesson.pulse()
        language = _graph_score(setting, example.words)
        if language == -math.inf:
            continue
        rivals = Rivals.decode(setting.task.network, lesson.acoustic, scorer, example.features)
        if rivals and antidiscriminant(rivals.lattice, example.words)[0] > -math.inf:
            # A piece begins and ends in silence, and seldom has another.
            penalties = len(example.words) * tuning.word_penalty + 2 * tuning.silence_penalty
            contests.append(Contest(example, rivals, language - penalties))
    return contests


def _graph_score(setting: Setting, words: Sequence[str]) -> float:
    """A word that the task lacks is very unlikely, but the others in its sentence still teach."""
    known = [word for word in words if word in setting.task_words]
    unknown = len(words) - len(known)
    return setting.graph.score(known) + unknown * _UNKNOWN_WORD_LOGP if known else -math.inf


def expected_loss(
    acoustic: AcousticModel,
    space: Space,
    contests: Sequence[Contest],
    criterion: Criterion,
    point: Doubles,
) -> tuple[float, Callable[[], Doubles]]:
    """The mean loss at `point`, weighted by length, and a function that gives its gradient."""
    changes = space.changes(point)
    adapted = changes.apply(acoustic)
    total, first, pulls = 0.0, 0, []
    for contest in contests:
        length = len(contest.example.features)
        loss, pull = classification_loss(adapted, changes, contest, criterion)
        pulls.append(Occupancy(pull.frames + first, pull.states, pull.weights * length))
        total, first = total + loss * length, first + length

    def gradient() -> Doubles:
        features = np.concatenate([contest.example.features for contest in contests])
        return space.gradient(changes, adapted, features, joined(pulls)) / first

    return total / first, gradient


def classification_loss(
    adapted: AcousticModel, changes: Changes, contest: Contest, criterion: Criterion
) -> tuple[float, Occupancy]:
    """One utterance's loss, and its derivative with respect to each cell's log-likelihood."""
    example, rivals, language = contest
    frames = changes.frames(example.features)
    if (reference := align(adapted, frames, example.graph)) is None:
        return 1.0, Occupancy.of_path(np.empty(0))
    lattice = rivals.rescored(state_scores(adapted, frames, rivals.cells))
    rival_score, shares = antidiscriminant(lattice, example.words, criterion.eta)
    own_score = rivals.acoustic_weight * reference.log_likelihood + language
    steepness = criterion.gamma * _FRAMES_A_SECOND / len(frames)
    loss = float(expit(steepness * (rival_score - own_score) - criterion.theta))

    wrong, right = rivals.occupancy(shares), reference.occupancy
    both = joined(
        [wrong.select(wrong.weights > _NEGLIGIBLE), right._replace(weights=-right.weights)]
    )
    slope = steepness * loss * (1 - loss) * rivals.acoustic_weight
    return loss, both._replace(weights=both.weights * np.float32(slope))
