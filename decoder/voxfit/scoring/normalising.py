"""Likelihoods divided by the mean likelihood of each state's competitors."""

import numpy as np

from voxfit.numeric.arrays import Doubles, Flags, Floats, Ints
from voxfit.numeric.kernels import kernel

_DEEPEST = np.float32(-80.0)  # below the frame's best; any lower would be denormal


class CompetitorRatio:
    """State j competes with all others in the groups that `competitors[group_of[j]]` marks.

    Summing by group first makes the cost independent of the number of competitors. The mean is of
    the likelihoods to the power `scale`: of very sharp ones, it would be only the largest.
    """

    def __init__(self, group_of: Ints, competitors: Flags, scale: float = 1.0) -> None:
        groups, self._scale = len(competitors), np.float32(scale)
        if (
            competitors.shape != (groups, groups)
            or not 0 <= group_of.min() <= group_of.max() < groups
        ):
            raise ValueError("expected a square table with a row for each state's group")
        self._competitors = (competitors | np.eye(groups, dtype=bool)).T.astype(
            np.float64, order="C"
        )
        self._counts = np.maximum(
            np.bincount(group_of, minlength=groups) @ self._competitors - 1, 1
        )
        starts = np.flatnonzero(np.diff(group_of, prepend=-1))
        ends = np.append(starts[1:], len(group_of))
        self._runs = np.stack([group_of[starts], starts, ends], axis=1).astype(np.int32)

    def __call__(self, scores: Floats) -> Floats:
        if scores.shape[1:] != (self._runs[-1, 2],):
            raise ValueError(f"expected scores for {self._runs[-1, 2]} states, got {scores.shape}")
        relative = np.subtract(scores, scores.max(axis=1, keepdims=True), dtype=np.float32)
        shares = np.maximum(self._scale * relative, _DEEPEST)
        np.exp(shares, out=shares)
        sums = np.zeros((len(scores), len(self._counts)))
        _sum_groups(shares, self._runs, sums)
        _to_competitor_means(shares, self._runs, sums @ self._competitors, self._counts)
        relative -= np.log(shares, out=shares) / self._scale
        return relative


@kernel
def _sum_groups(shares: Floats, runs: Ints, sums: Doubles) -> None:
    for t in range(len(shares)):
        for run in range(len(runs)):
            total = 0.0
            for state in range(np.uint32(runs[run, 1]), np.uint32(runs[run, 2])):
                total += shares[t, state]
            sums[t, runs[run, 0]] += total


@kernel
def _to_competitor_means(shares: Floats, runs: Ints, totals: Doubles, counts: Doubles) -> None:
    """Replace each share by its competitors' mean, given `totals` that still include the share."""
    for t in range(len(shares)):
        for run in range(len(runs)):
            total, scale = totals[t, runs[run, 0]], 1 / counts[runs[run, 0]]
            least = max(total * 1e-14 * scale, 1e-36)  # what rounding may have swallowed
            for state in range(np.uint32(runs[run, 1]), np.uint32(runs[run, 2])):
                shares[t, state] = max((total - shares[t, state]) * scale, least)
