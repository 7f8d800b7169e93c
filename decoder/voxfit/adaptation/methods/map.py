"""MAP: move each mean, variance and mixture weight as far as its own frames justify."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.mllr import LEAST_VARIANCE_RATIO
from voxfit.adaptation.transforms import GaussianShifts, SpeakerTransforms, WeightUpdates
from voxfit.hmm.statistics import Statistics
from voxfit.numeric.arrays import Doubles

# With the class transforms, these keep a profile under 2 MB. The least seen are left out.
_MOST_SHIFT_BYTES = 870_000
_MOST_TOP_UPS = 70_000
_LEAST_COUNT = 0.02


@dataclass(frozen=True)
class Priors:
    """How many frames the starting model counts as."""

    mean: float = 5.0
    variance: float = 40.0
    weights: float = 12.0
    """For each state."""
    shared_weight: float = 2.0
    """For each Gaussian, in the ratio that similar states share."""


def map_adapt(
    data: AdaptationData,
    start: SpeakerTransforms,
    *,
    priors: Priors | None = None,
    iterations: int = 1,
) -> SpeakerTransforms:
    """Re-estimate every parameter, with the transforms of `start` as the prior."""
    priors = Priors(*(data.prior_weight * frames for frames in astuple(priors or Priors())))
    transforms = SpeakerTransforms(start.feature_transform, start.classes)
    prior_model, aligned = transforms.apply(data.acoustic), data.aligned(start)
    for _ in range(iterations):
        seen = data.statistics(transforms, aligned)
        shifts, weights = (
            _shifts(prior_model, seen, priors),
            _weights(data.acoustic, seen, priors),
        )
        transforms = replace(transforms, shifts=shifts, weights=weights)
    return transforms


def _shifts(acoustic: AcousticModel, seen: Statistics, priors: Priors) -> GaussianShifts:
    most = _MOST_SHIFT_BYTES // (4 * acoustic.means.shape[2] + 4)
    chosen = _most_seen(seen.counts.max(axis=2).ravel(), most)
    where = np.divmod(chosen, acoustic.means.shape[1])
    counts, sums = seen.counts_by_dimension(acoustic)[where], seen.sums[where]
    old_means, old_variances = acoustic.means[where], acoustic.variances[where]

    shifts = (sums - counts * old_means) / (counts + priors.mean)
    means = old_means + shifts
    scatter = seen.squares[where] - 2 * means * sums + counts * means**2 + priors.mean * shifts**2
    ratios = (scatter / old_variances + priors.variance) / (counts + priors.variance)
    log_ratios = np.log(ratios.clip(LEAST_VARIANCE_RATIO, 1 / LEAST_VARIANCE_RATIO))
    return GaussianShifts(chosen, shifts.astype(np.float16), log_ratios.astype(np.float16))


def _weights(acoustic: AcousticModel, seen: Statistics, priors: Priors) -> WeightUpdates:
    """Most states of a large model are never heard, so they learn from those like them.

    States that share a codebook, a phone and a place in its HMM scale each Gaussian's weight by
    how much more often the speaker used it than they expected.
    """
    frames = seen.weight_counts.sum(axis=2, keepdims=True)
    if len(acoustic.means) < len(acoustic.codebook_of):
        kinds = np.stack([acoustic.codebook_of, acoustic.state_phone, acoustic.state_position])
        group_of = np.unique(kinds, axis=1, return_inverse=True)[1].ravel()
        used = _sum_by(group_of, seen.weight_counts) + priors.shared_weight
        expected = _sum_by(group_of, frames * acoustic.weights) + priors.shared_weight
        log_ratios = np.log(used / expected)
    else:
        group_of = np.zeros(len(frames), np.int32)
        log_ratios = np.zeros((1, *acoustic.weights.shape[1:]))

    places = _most_seen(seen.weight_counts.ravel(), _MOST_TOP_UPS)
    top_ups = np.minimum(seen.weight_counts.ravel()[places] / priors.weights, 1e4)
    return WeightUpdates(
        group_of.astype(np.int32), log_ratios.astype(np.float16), places, top_ups.astype(np.float16)
    )


def _most_seen(counts: Doubles, most: int) -> np.ndarray:
    """The rising indices of at most `most` of the largest counts."""
    seen = np.flatnonzero(counts > _LEAST_COUNT)
    return np.sort(seen[np.argsort(-counts[seen], kind="stable")[:most]]).astype(np.int32)


def _sum_by(group_of: np.ndarray, values: Doubles) -> Doubles:
    members = csr_array((np.ones(len(group_of)), (group_of, np.arange(len(group_of)))))
    return (members @ values.reshape(len(values), -1)).reshape(-1, *values.shape[1:])
