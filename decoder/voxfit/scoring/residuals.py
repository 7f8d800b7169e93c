"""The regressions as the `regression` source evaluates them, anchored at a speaker's means.

With `r = neighbour * gain + offset + slopes @ predictors`, a Gaussian's weighted log density of its
neighbours is `log_peak - sum(weight * r ** 2)` over dimensions and directions. Only the offsets
depend on the speaker.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import kernel
from voxfit.numeric.lanes import WIDTH, fma, load, load_at, splat, store, store_at, widen_at
from voxfit.scoring.tables import GROUP, Regressions, check_regressions

ROW = 2 * GROUP
"""Residuals evaluated together: both directions of a group."""


class Residuals(NamedTuple):
    own_weight: float
    slopes: NDArray[np.int8]  # flat, with room to read a vector past the end
    terms: Floats  # (codebooks, groups, D, 2, ROW): gain and weight
    offsets: Floats  # (codebooks, groups, D, ROW)
    log_peak: Floats  # (codebooks, streams, groups * GROUP)


def unanchored(fitted: Regressions, acoustic: AcousticModel) -> Residuals:
    """The residuals if every mean were zero, which all speakers share."""
    check_regressions(fitted, acoustic)
    rows, unit = fitted.slopes.shape[:3], fitted.slope_unit
    weight = fitted.neighbour_weight / 2
    terms = np.stack((-1 / unit, weight * unit**2 / fitted.variance), axis=3, dtype=np.float32)
    logs = np.log(2 * np.pi * fitted.variance).sum(axis=3)
    log_peak = -weight * np.add.reduceat(logs, acoustic.stream_bounds[:-1], axis=2)
    return Residuals(
        float(fitted.own_weight),
        np.append(fitted.slopes, np.zeros(WIDTH, np.int8)),
        terms.reshape(*rows, 2, ROW),
        (fitted.bias / unit).reshape(*rows, ROW),
        np.ascontiguousarray(log_peak.swapaxes(1, 2).reshape(rows[0], log_peak.shape[2], -1)),
    )


def anchored(residuals: Residuals, acoustic: AcousticModel, predictor_scale: Floats) -> Residuals:
    centres = expected_predictors(acoustic, len(predictor_scale)) * predictor_scale
    # A vector holds the rows of two predictors.
    rows = np.zeros(len(predictor_scale) * ROW + 2 * WIDTH, np.float32)
    offsets = np.empty_like(residuals.offsets)
    _anchor(residuals, acoustic.means, centres, acoustic.stream_bounds, rows, offsets)
    return residuals._replace(offsets=offsets)


def expected_predictors(acoustic: AcousticModel, count: int) -> Floats:
    """(codebooks, Gaussians, streams, count): the first features, where a Gaussian is at work.

    In the first stream that is its mean. In another, it is the mean of the states that use it.
    """
    codebooks, gaussians, _ = acoustic.means.shape
    streams, means = acoustic.weights.shape[1], acoustic.means[:, :, :count]
    centres = np.empty((codebooks, gaussians, streams, count), np.float32)
    centres[:, :, 0] = means
    for first in range(0, count if streams > 1 else 0, WIDTH - 1):
        # The last lane is one, and so comes to hold the sum of the weights.
        some, vectors = (
            means[..., first : first + WIDTH - 1],
            np.ones((*means.shape[:2], WIDTH), "f"),
        )
        size = some.shape[2]
        vectors[..., :size] = some
        sums = np.zeros((codebooks, gaussians, streams - 1, WIDTH), np.float32)
        _sum_state_means(acoustic.weights, acoustic.codebook_of, vectors, sums)
        centres[:, :, 1:, first : first + size] = sums[..., :size] / (sums[..., -1:] + 1e-30)
    return centres


@kernel
def _sum_state_means(weights: Floats, codebook_of: Ints, means: Floats, sums: Floats) -> None:
    states, streams, gaussians = weights.shape
    for state in range(states):
        first, mean = codebook_of[state] * gaussians, splat(0.0)
        for k in range(gaussians):
            mean = fma(splat(weights[state, 0, k]), load(means, first + k), mean)
        for stream in range(1, streams):
            for k in range(gaussians):
                row = (first + k) * (streams - 1) + stream - 1
                store(sums, row, fma(splat(weights[state, stream, k]), mean, load(sums, row)))


@kernel
def _anchor(
    residuals: Residuals,
    means: Floats,
    centres: Floats,
    bounds: Ints,
    rows: Floats,
    offsets: Floats,
) -> None:
    """`rows` holds a group's centres, laid out as its slopes are, then zeros, then a product."""
    codebooks, groups, dimensions, _ = offsets.shape
    last, width, product = means.shape[1] - 1, centres.shape[3] * ROW, len(rows) - WIDTH
    for codebook, group, stream in np.ndindex(codebooks, groups, len(bounds) - 1):
        for at in range(width):
            k = min(group * GROUP + at % GROUP, last)
            rows[at] = centres[codebook, k, stream, at // ROW]
        for dimension in range(bounds[stream], bounds[stream + 1]):
            first, total = (
                ((codebook * groups + group) * dimensions + dimension) * width,
                splat(0.0),
            )
            for at in range(0, width, WIDTH):
                total = fma(widen_at(residuals.slopes, first + at), load_at(rows, at), total)
            store_at(rows, product, total)
            for place in range(ROW):
                mean = means[codebook, min(group * GROUP + place % GROUP, last), dimension]
                offsets[codebook, group, dimension, place] = (
                    residuals.offsets[codebook, group, dimension, place]
                    - mean * residuals.terms[codebook, group, dimension, 0, place]
                    - (rows[product + place] + rows[product + ROW + place])
                )
