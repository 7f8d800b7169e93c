"""The pseudo rank likelihood, and the search for its maximum that both MRL methods share.

From "Maximal rank likelihood as an optimization function for speech recognition", IBM, ICSLP 2000.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationData, Aligned
from voxfit.adaptation.methods.mrl_shortlists import Shortlists
from voxfit.adaptation.methods.parameterisation import Parameterisation
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import Occupancy, state_scores
from voxfit.numeric.arrays import Doubles
from voxfit.numeric.optimisers import EarlyStopping, Keeper, lbfgs

SHARPNESS = 10.0
"""The sigmoid's slope at which the pseudo rank is all but the rank."""

_NEGLIGIBLE = 1e-3  # of the largest slope


@dataclass(frozen=True)
class Schedule:
    sharpness: tuple[float, ...]
    """For each round, in scaled nats. A gentle sigmoid lets distant competitors pull too."""
    steps: int
    """Of L-BFGS in each round."""
    penalty: float
    """For each scaled nat that a frame loses by leaving the start."""
    validation_sharpness: float | None = SHARPNESS
    """At which a held-back fifth tells when to stop. With None, every step is taken."""


PUBLISHED = Schedule((SHARPNESS,) * 8, steps=10, penalty=0.0, validation_sharpness=None)


def pseudo_ranks(
    scores: np.ndarray, entries: Occupancy, sharpness: float
) -> tuple[np.ndarray, Doubles]:
    """Each frame's (T,) from the `scores` (E,) of `entries`, and competitors' sigmoids (E - T,)."""
    count = int(entries.frames.max()) + 1
    owners, _, multiplicity = entries.select(slice(count, None))
    ahead = expit(sharpness * (scores[count:] - scores[owners]).astype(np.float64))
    return np.bincount(owners, multiplicity * ahead, count), ahead


def rank_likelihood(
    scores: np.ndarray, entries: Occupancy, sharpness: float
) -> tuple[float, Doubles]:
    """The mean of `-log(1 + pseudo rank)`, and its derivative (E,) with respect to `scores`."""
    ranks, ahead = pseudo_ranks(scores, entries, sharpness)
    count = len(ranks)
    owners, _, multiplicity = entries.select(slice(count, None))
    by_competitor = -sharpness * multiplicity * ahead * (1 - ahead) / (count * (1 + ranks[owners]))
    slopes: np.ndarray = np.concatenate([-np.bincount(owners, by_competitor, count), by_competitor])
    return float(-np.log1p(ranks).mean()), slopes


def rank_objective(
    acoustic: AcousticModel,
    parameterisation: Parameterisation,
    lists: Shortlists,
    sharpness: float,
    point: Doubles,
) -> tuple[float, Callable[[], Doubles]]:
    """The pseudo rank likelihood at `point`, and a function that gives its gradient."""
    transforms = parameterisation.transforms(point)
    adapted = transforms.apply(acoustic)
    scores = state_scores(adapted, transforms.frames(lists.features), lists.entries)
    value, slopes = rank_likelihood(scores, lists.entries, sharpness)

    def gradient() -> Doubles:
        pulls = lists.entries._replace(weights=slopes.astype(np.float32))
        felt = np.abs(slopes) > _NEGLIGIBLE * np.abs(slopes).max()
        return parameterisation.gradient(transforms, adapted, lists.features, pulls.select(felt))

    return value, gradient


def maximise_rank_likelihood(
    data: AdaptationData,
    start: SpeakerTransforms,
    make_space: Callable[[Aligned], Parameterisation],
    make_shortlists: Callable[[AdaptationData, SpeakerTransforms], Shortlists],
    schedule: Schedule,
) -> SpeakerTransforms:
    """Search from `start`, which is itself the result if no step was worth keeping."""
    judging = schedule.validation_sharpness
    teaching, holding = data.split() if judging else (data, None)
    taught = make_shortlists(teaching, start)
    held = holding and make_shortlists(holding, start)
    if not len(taught.features) or (held and not len(held.features)):
        return start
    space = make_space(teaching.aligned(start, viterbi=True))
    objective, best = partial(rank_objective, data.acoustic, space), Keeper(space.size)
    if held and judging:
        best = EarlyStopping(lambda at: -objective(held, data.scale * judging, at)[0], space.size)

    def cost(lists: Shortlists, sharpness: float, point: Doubles) -> tuple[float, Doubles]:
        data.pulse()
        value, gradient = objective(lists, data.scale * sharpness, point)
        pull = schedule.penalty * point
        return float(pull @ point) / 2 - value, pull - gradient()

    for sharpness in schedule.sharpness:
        if not schedule.penalty and best.point.any():  # it may have strayed to new competitors
            taught = make_shortlists(teaching, space.transforms(best.point))
        lbfgs(partial(cost, taught, sharpness), best, schedule.steps)
    return space.transforms(best.point) if best.point.any() else start
