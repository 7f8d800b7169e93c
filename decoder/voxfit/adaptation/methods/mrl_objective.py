"""The pseudo rank likelihood, and the search for its maximum that both MRL methods share.

From "Maximal rank likelihood as an optimization function for speech recognition", IBM, ICSLP 2000.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationData, Aligned
from voxfit.adaptation.methods.mrl_shortlists import Shortlists
from voxfit.adaptation.methods.parameterisation import Parameterisation
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import Occupancy, state_scores
from voxfit.numeric.arrays import Doubles
from voxfit.numeric.optimisers import EarlyStopping, lbfgs

SHARPNESS = 10.0
"""The sigmoid's slope at which the pseudo rank is all but the rank."""

_NEGLIGIBLE = 1e-3  # of the largest slope


@dataclass(frozen=True)
class Schedule:
    sharpness: tuple[float, ...]
    """Raised in turn: a gentle sigmoid lets distant competitors pull too."""
    steps: int
    """Of L-BFGS at each sharpness."""
    penalty: float
    """For each nat of likelihood that a frame loses by leaving the start."""
    validation_sharpness: float = SHARPNESS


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
    """Search from `start`, and keep the point that ranks a held-back fifth of the data best."""
    acoustic, (teaching, holding) = data.acoustic, data.split()
    taught, held = make_shortlists(teaching, start), make_shortlists(holding, start)
    if not (len(taught.features) and len(held.features)):
        return start
    parameterisation, judging = (
        make_space(teaching.aligned(start, viterbi=True)),
        schedule.validation_sharpness,
    )
    best = EarlyStopping(
        lambda at: -rank_objective(acoustic, parameterisation, held, judging, at)[0],
        parameterisation.size,
    )

    for sharpness in schedule.sharpness:

        def cost(point: Doubles, sharpness: float = sharpness) -> tuple[float, Doubles]:
            data.pulse()
            value, gradient = rank_objective(acoustic, parameterisation, taught, sharpness, point)
            pull = schedule.penalty * point
            return float(pull @ point) / 2 - value, pull - gradient()

        lbfgs(cost, best, schedule.steps)
    return parameterisation.transforms(best.point)
