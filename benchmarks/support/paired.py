"""Comparing two systems on the same utterances, with 95% intervals from resampling those."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike


def interval(measure: Callable[[np.ndarray], float], count: int, draws: int = 2000) -> str:
    """`measure` takes the indices of some of `count` utterances."""
    resampled = np.random.default_rng(0).integers(count, size=(draws, count))
    low, high = np.percentile(list(map(measure, resampled)), [2.5, 97.5])
    return f"{measure(np.arange(count)):.1f} ({low:.1f} to {high:.1f})"


def saving(before: ArrayLike, after: ArrayLike) -> str:
    """The percentage of errors saved, from each utterance's count of them."""
    old, new = np.asarray(before), np.asarray(after)
    return interval(lambda at: 100 * (old[at] - new[at]).sum() / max(old[at].sum(), 1), len(old))


def rate(errors: ArrayLike, words: ArrayLike) -> str:
    return f"{100 * np.sum(errors) / np.sum(words):.1f}"
