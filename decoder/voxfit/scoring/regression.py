"""The `regression` source: a Gaussian is also judged on how well it predicts nearby frames."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats, Ints
from voxfit.kernels import f32, kernel, step
from voxfit.scoring import lanes
from voxfit.scoring.lanes import (
    WIDTH,
    Lanes,
    fma,
    load,
    prefetch,
    splat,
    splat_at,
    store,
    store_at,
    widen_at,
)
from voxfit.scoring.materials import Materials
from voxfit.scoring.mixtures import TILE, Mixtures, add_stream, tile_mixtures, unpack_totals
from voxfit.scoring.raw import Gaussians, group_gaussians, log_densities, pack_block
from voxfit.scoring.tables import GROUP, Regressions, check_regressions

_ROW = 2 * GROUP  # residuals evaluated together: both directions of a group
_CACHE_LINE = 64


def regression(materials: Materials) -> "RegressionSource":
    """Mixtures were refitted along with the regressions. A speaker's own take precedence."""
    fitted, base, speaker = (
        materials.tables.regressions,
        materials.model.acoustic,
        materials.acoustic,
    )
    assert fitted is not None
    refitted: dict[str, Any] = {
        name: getattr(fitted, name).astype(np.float32, copy=False)
        for name in ("means", "variances", "weights")
        if getattr(speaker, name) is getattr(base, name)
    }
    acoustic = replace(speaker, **refitted)
    return RegressionSource(
        acoustic, fitted, None if "weights" in refitted else materials.mixtures()
    )


def expected_predictors(acoustic: AcousticModel, count: int) -> Floats:
    """(codebooks, Gaussians, streams, count): the first features, where a Gaussian is at work.

    In the first stream that is its mean. In another, it is the mean of the states that use it.
    """
    states, streams, _ = acoustic.weights.shape
    centres = np.repeat(acoustic.means[:, :, None, :count], streams, axis=2)
    if streams > 1:
        members = sparse.csr_array((np.ones(states), (acoustic.codebook_of, np.arange(states))))
        for codebook, users in enumerate(np.split(members.indices, members.indptr[1:-1])):
            weights = acoustic.weights[users]
            state_means = weights[:, 0] @ acoustic.means[codebook, :, :count]
            for stream in range(1, streams):
                use = np.maximum(weights[:, stream].sum(axis=0), 1e-30)
                centres[codebook, :, stream] = weights[:, stream].T @ state_means / use[:, None]
    return centres


def in_groups(values: np.ndarray) -> np.ndarray:
    """(codebooks, Gaussians, ...) as (codebooks, groups, ..., GROUP), padded with the last."""
    padding = [(0, 0), (0, -values.shape[1] % GROUP)] + [(0, 0)] * (values.ndim - 2)
    grouped = np.pad(values, padding, "edge").reshape(len(values), -1, GROUP, *values.shape[2:])
    return np.ascontiguousarray(np.moveaxis(grouped, 2, -1))


class Residuals(NamedTuple):
    """A weighted log density is `log_peak - sum(weight * r ** 2)` over dimensions and directions,
    where `r = neighbour * gain + offset + slopes @ predictors`.
    """

    own_weight: float
    slopes: NDArray[np.int8]  # flat
    terms: Floats  # (codebooks, groups, D, 3, 2 * GROUP): gain, offset and weight
    log_peak: Floats  # (codebooks, streams, groups * GROUP)


class Blocks(NamedTuple):
    """A call's working space. All but `slopes` have a lane for each frame of a block."""

    before: Floats
    own: Floats
    after: Floats
    predictors: Floats
    densities: Floats
    totals: Floats
    slopes: Floats  # one group's, widened to floats


def _residuals(acoustic: AcousticModel, fitted: Regressions) -> Residuals:
    """Anchor the regressions at the means of `acoustic`, which may be a speaker's."""
    rows, streams = fitted.slopes.shape[:3], len(acoustic.stream_bounds) - 1
    centres = expected_predictors(acoustic, len(fitted.predictor_scale)) * fitted.predictor_scale
    centres = in_groups(centres)[:, :, :, :, None].repeat(2, axis=4)
    stream_of = np.repeat(np.arange(streams), np.diff(acoustic.stream_bounds))
    terms = np.empty((*rows, 3, 2, GROUP), np.float32)
    terms[:, :, :, 0] = -1 / fitted.slope_unit
    terms[:, :, :, 1] = (in_groups(acoustic.means)[:, :, :, None] + fitted.bias) / fitted.slope_unit
    terms[:, :, :, 2] = fitted.neighbour_weight / 2 * fitted.slope_unit**2 / fitted.variance
    terms = terms.reshape(*rows, 3, _ROW)
    slopes = fitted.slopes.reshape(*rows, -1, _ROW)
    _centre_offsets(slopes, centres.reshape(*rows[:2], streams, -1, _ROW), stream_of, terms)
    in_stream = np.eye(streams, dtype=np.float32)[stream_of].repeat(2, axis=0).T
    logs = in_stream @ np.log(2 * np.pi * fitted.variance).reshape(*rows[:2], -1, GROUP)
    log_peak = (-fitted.neighbour_weight / 2 * logs).swapaxes(1, 2).reshape(rows[0], streams, -1)
    return Residuals(
        float(fitted.own_weight), slopes.ravel(), terms, np.ascontiguousarray(log_peak)
    )


@kernel
def _centre_offsets(
    slopes: NDArray[np.int8], centres: Floats, stream_of: np.ndarray, terms: Floats
) -> None:
    for codebook, group, dimension in np.ndindex(slopes.shape[:3]):
        offsets, row = terms[codebook, group, dimension, 1], slopes[codebook, group, dimension]
        centre = centres[codebook, group, stream_of[dimension]]
        for place in range(_ROW):
            offset = offsets[place]
            for predictor in range(len(row)):
                offset -= f32(row[predictor, place]) * centre[predictor, place]
            offsets[place] = offset


class RegressionSource:
    def __init__(
        self, acoustic: AcousticModel, regressions: Regressions, mixtures: Mixtures | None = None
    ) -> None:
        check_regressions(regressions, acoustic)
        self.context = regressions.distance
        self._predictor_scale = regressions.predictor_scale
        self._gaussians = group_gaussians(acoustic)
        self._residuals = _residuals(acoustic, regressions)
        self._mixtures = tile_mixtures(acoustic) if mixtures is None else mixtures

    def score(self, frames: Floats) -> Floats:
        """Scores (T, states) of `frames` (T + 2 * context, dimensions)."""
        dimensions, count = self._gaussians.stream_bounds[-1], len(self._predictor_scale)
        if frames.ndim != 2 or frames.shape[1] != dimensions:
            raise ValueError(f"expected frames of shape (T, {dimensions}), got {frames.shape}")
        frames, context = np.ascontiguousarray(frames, np.float32), self.context
        length = max(len(frames) - 2 * context, 0)
        before, own, after = (frames[start:][:length] for start in (0, context, 2 * context))
        blocks = Blocks(
            lanes.rows(dimensions),
            lanes.rows(dimensions),
            lanes.rows(dimensions),
            lanes.rows(count),
            lanes.rows(self._gaussians.log_peak.shape[2]),
            lanes.rows(self._mixtures.first_tile[-1] * TILE),
            lanes.rows(dimensions * count).ravel(),
        )
        inputs = before, own, after, own[:, :count] * self._predictor_scale
        scores = np.empty((length, len(self._mixtures.row_of)), np.float32)
        _score(self._gaussians, self._residuals, self._mixtures, inputs, blocks, scores)
        return scores


@kernel
def _score(
    gaussians: Gaussians,
    residuals: Residuals,
    mixtures: Mixtures,
    inputs: tuple[Floats, ...],
    blocks: Blocks,
    scores: Floats,
) -> None:
    packed, bounds = (
        (blocks.before, blocks.own, blocks.after, blocks.predictors),
        gaussians.stream_bounds,
    )
    for first_frame in range(0, len(scores), WIDTH):
        for index in range(len(inputs)):
            pack_block(inputs[index], first_frame, packed[index])
        for codebook, size in enumerate(mixtures.sizes):
            for stream in range(len(bounds) - 1):
                log_densities(gaussians, codebook, stream, size, blocks.own, blocks.densities)
                for group in range((size + GROUP - 1) // GROUP):
                    _blend(residuals, codebook, stream, group, bounds, blocks)
                add_stream(mixtures, codebook, stream, blocks.densities, blocks.totals)
        unpack_totals(mixtures, blocks.totals, scores, first_frame)


@step
def _widen(slopes: NDArray[np.int8], first: int, count: int, floats: Floats) -> None:
    """Slopes are bytes in memory, whose speed is the limit, and floats only while in use."""
    if count < WIDTH:
        for index in range(count):
            floats[index] = slopes[first + index]
        return
    for index in range(0, count - WIDTH, WIDTH):
        store_at(floats, index, widen_at(slopes, first + index))
    store_at(floats, count - WIDTH, widen_at(slopes, first + count - WIDTH))


@step
def _blend(
    residuals: Residuals, codebook: int, stream: int, group: int, bounds: Ints, blocks: Blocks
) -> None:
    """Mix the neighbours' log densities into a group's own."""
    _, groups, dimensions, _, _ = residuals.terms.shape
    width = len(blocks.predictors) * _ROW
    first, begin, end = (codebook * groups + group) * dimensions, bounds[stream], bounds[stream + 1]
    terms, slopes = residuals.terms, blocks.slopes
    _widen(residuals.slopes, (first + begin) * width, (end - begin) * width, slopes)
    d0 = d1 = d2 = d3 = splat(0.0)
    at = 0
    for dimension in range(begin, end):
        row = first + dimension
        for ahead in range(0, width, _CACHE_LINE):
            prefetch(residuals.slopes, (row + dimensions) * width + ahead)
        term = row * 3 * _ROW
        prefetch(terms, term + dimensions * 3 * _ROW)
        prefetch(terms, term + dimensions * 3 * _ROW + WIDTH)
        y, z = load(blocks.before, dimension), load(blocks.after, dimension)
        b0, b1 = _start(terms, term, y), _start(terms, term + 1, y)
        b2, b3 = _start(terms, term + 2, y), _start(terms, term + 3, y)
        a0, a1 = _start(terms, term + 4, z), _start(terms, term + 5, z)
        a2, a3 = _start(terms, term + 6, z), _start(terms, term + 7, z)
        for predictor in range(len(blocks.predictors)):
            x = load(blocks.predictors, predictor)
            b0, b1 = fma(splat_at(slopes, at), x, b0), fma(splat_at(slopes, at + 1), x, b1)
            b2, b3 = fma(splat_at(slopes, at + 2), x, b2), fma(splat_at(slopes, at + 3), x, b3)
            a0, a1 = fma(splat_at(slopes, at + 4), x, a0), fma(splat_at(slopes, at + 5), x, a1)
            a2, a3 = fma(splat_at(slopes, at + 6), x, a2), fma(splat_at(slopes, at + 7), x, a3)
            at += _ROW
        d0 = _add_squares(terms, term, b0, a0, d0)
        d1 = _add_squares(terms, term + 1, b1, a1, d1)
        d2 = _add_squares(terms, term + 2, b2, a2, d2)
        d3 = _add_squares(terms, term + 3, b3, a3, d3)
    distances = (d0, d1, d2, d3)
    for place in range(GROUP):
        k = group * GROUP + place
        neighbours = splat(residuals.log_peak[codebook, stream, k]) - distances[place]
        own = load(blocks.densities, k)
        store(blocks.densities, k, fma(own, splat(residuals.own_weight), neighbours))


@step
def _start(terms: Floats, term: int, neighbour: Lanes) -> Lanes:
    return fma(splat_at(terms, term), neighbour, splat_at(terms, term + _ROW))


@step
def _add_squares(terms: Floats, term: int, before: Lanes, after: Lanes, total: Lanes) -> Lanes:
    total = fma(before * before, splat_at(terms, term + 2 * _ROW), total)
    return fma(after * after, splat_at(terms, term + 2 * _ROW + GROUP), total)
