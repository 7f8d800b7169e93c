"""The maximisation step of EM, and the splitting of Gaussians."""

from dataclasses import replace

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.hmm.statistics import Statistics
from voxfit.numeric.arrays import Doubles, Floats

MOST_PER_STATE = 32
VARIANCE_FLOOR = 0.03  # of the average variance

_LEAST_TO_UPDATE, _LEAST_TO_SPLIT = 6.0, 40.0  # frames
_LEAST_WEIGHT, _LEAST_TRANSITION = 1e-5, 0.01
_ALLOCATION_POWER = 0.25
_SPLIT_DEVIATIONS = 0.2


def variance_floor(acoustic: AcousticModel) -> Floats:
    """(D,)"""
    used = np.zeros(acoustic.means.shape[:2], bool)
    np.logical_or.at(used, acoustic.codebook_of, acoustic.weights.any(axis=1))
    return VARIANCE_FLOOR * np.median(acoustic.variances[used], axis=0)


def reestimate(acoustic: AcousticModel, seen: Statistics, smoothing: float = 0.0) -> AcousticModel:
    """Maximum-likelihood mixtures. What saw too few frames stays as it is.

    `smoothing` frames of its codebook's average variance are added to each Gaussian's.
    """
    counts = seen.counts_by_dimension(acoustic)
    enough, divisor = counts >= _LEAST_TO_UPDATE, np.maximum(counts, 1e-10)
    means = seen.sums / divisor
    scatter = seen.squares - means * seen.sums
    pooled = scatter.sum(axis=1, keepdims=True) / divisor.sum(axis=1, keepdims=True)
    variances = (scatter + smoothing * pooled) / (divisor + smoothing)
    # A floor above the present value could lower the likelihood.
    variances = np.maximum(variances, np.minimum(variance_floor(acoustic), acoustic.variances))
    return replace(
        acoustic,
        means=np.where(enough, means, acoustic.means).astype(np.float32),
        variances=np.where(enough, variances, acoustic.variances).astype(np.float32),
        weights=_distributions(seen.weight_counts, acoustic.weights, _LEAST_WEIGHT),
    )


def with_prior(
    seen: Statistics, prior: AcousticModel, per_gaussian: float, per_state: float
) -> Statistics:
    """Add frames drawn from `prior`, so that `reestimate` gives maximum a posteriori values."""
    means = prior.means.astype(np.float64)
    drawn = Statistics(
        np.full(seen.counts.shape, per_gaussian),
        per_gaussian * means,
        per_gaussian * (prior.variances + means**2),
        per_state * prior.weights.astype(np.float64),
    )
    return drawn.merge(seen)


def reestimate_transitions(acoustic: AcousticModel, counts: Doubles) -> AcousticModel:
    probabilities = _distributions(counts, np.exp(acoustic.transitions), _LEAST_TRANSITION)
    with np.errstate(divide="ignore"):
        return replace(acoustic, transitions=np.log(probabilities))


def _distributions(counts: Doubles, before: Floats, floor: float) -> Floats:
    """Normalise the last axis. What was possible stays so, and what was not stays not."""
    totals = counts.sum(axis=-1, keepdims=True)
    shares = np.where(totals >= _LEAST_TO_UPDATE, counts / np.maximum(totals, 1e-10), before)
    shares = np.maximum(shares, floor) * (before > 0)
    return (shares / shares.sum(axis=-1, keepdims=True)).astype(np.float32)


def split(
    acoustic: AcousticModel, seen: Statistics, total: int, random: np.random.Generator
) -> AcousticModel:
    """Grow a continuous model toward `total` Gaussians, halving the heaviest of each state."""
    frames = seen.weight_counts[:, 0]
    sizes = np.count_nonzero(acoustic.weights[:, 0], axis=1)
    splittable = np.count_nonzero(frames >= _LEAST_TO_SPLIT, axis=1)
    most = np.minimum(sizes + splittable, MOST_PER_STATE)
    wanted = _allocate(frames.sum(axis=1), sizes, most, total)

    spare = ((0, 0), (0, max(0, wanted.max() - frames.shape[1])))
    weights = np.pad(acoustic.weights[:, 0], spare)
    means = np.pad(acoustic.means, (*spare, (0, 0)))
    variances = np.pad(acoustic.variances, (*spare, (0, 0)), constant_values=1)
    states, ranks = np.nonzero(np.arange(frames.shape[1]) < (wanted - sizes)[:, None])
    old = states, np.argsort(-frames, axis=1, kind="stable")[states, ranks]
    new = states, sizes[states] + ranks
    shift = _SPLIT_DEVIATIONS * np.sqrt(variances[old]) * random.normal(size=means[old].shape)
    means[new], means[old] = means[old] + shift, means[old] - shift
    variances[new] = variances[old]
    weights[new] = weights[old] = weights[old] / 2
    return replace(acoustic, means=means, variances=variances, weights=weights[:, None])


def _allocate(frames: Doubles, least: np.ndarray, most: np.ndarray, total: int) -> np.ndarray:
    """Sizes in proportion to a power of each state's frames, within limits, by bisection."""
    claims, low, high = frames**_ALLOCATION_POWER, 0.0, float(MOST_PER_STATE)

    def sizes(factor: float) -> np.ndarray:
        return np.clip(np.round(factor * claims).astype(int), least, most)

    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if sizes(middle).sum() <= total else (low, middle)
    return sizes(low)
