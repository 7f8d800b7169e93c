"""Measures of a detector, from the scores that it gave to true and to false claims."""

import numpy as np
from numpy.typing import ArrayLike

_BINS = 10


def error_curve(true: ArrayLike, false: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The shares of true claims rejected and of false ones accepted, as the threshold rises."""
    true, false = np.sort(true), np.sort(false)
    thresholds = np.append(np.unique(np.concatenate((true, false))), np.inf)
    rejected = np.searchsorted(true, thresholds) / len(true)
    return rejected, 1 - np.searchsorted(false, thresholds) / len(false)


def equal_error_rate(true: ArrayLike, false: ArrayLike) -> float:
    rejected, accepted = error_curve(true, false)
    return float(np.interp(0, rejected - accepted, rejected))


def calibration_error(true: ArrayLike, false: ArrayLike, *, balanced: bool = True) -> float:
    """Expected calibration error in ten equal bins. `balanced` weighs the two kinds equally."""
    sizes = np.size(true), np.size(false)
    confidence, is_true = np.concatenate((true, false)), np.repeat([1, 0], sizes)
    weight = 1 / np.repeat(sizes, sizes) if balanced else np.ones(sum(sizes))
    bins = np.minimum((confidence * _BINS).astype(int), _BINS - 1)
    return float(np.abs(np.bincount(bins, weight * (confidence - is_true))).sum() / weight.sum())
