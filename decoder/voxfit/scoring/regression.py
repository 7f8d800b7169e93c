"""The `regression` source: a Gaussian is also judged on how well it predicts nearby frames.

From de Souza, Ramabhadran, Gao and Picheny, "Enhanced likelihood computation using regression".
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import kernel, step
from voxfit.numeric.lanes import (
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
from voxfit.scoring.mixtures import (
    Mixtures,
    Sums,
    add_stream,
    close_codebook,
    pooled,
    sums_for,
    tile_mixtures,
)
from voxfit.scoring.raw import (
    Gaussians,
    check_frames,
    group_gaussians,
    log_densities,
    pack_blocks,
    packed_rows,
)
from voxfit.scoring.refitted import refitted_mixtures
from voxfit.scoring.residuals import ROW, Residuals, anchored, unanchored
from voxfit.scoring.tables import GROUP, Regressions, Tables

_CACHE_LINE = 64


def regression(materials: Materials) -> "RegressionSource":
    tables, (acoustic, mixtures) = materials.tables, refitted_mixtures(materials)
    assert tables.regressions is not None
    residuals = _shared_residuals(tables, materials.model.acoustic)
    return RegressionSource(acoustic, tables.regressions, mixtures, residuals)


@lru_cache(4)
def _shared_residuals(tables: Tables, acoustic: AcousticModel) -> Residuals:
    assert tables.regressions is not None
    return unanchored(tables.regressions, acoustic)


class Blocks(NamedTuple):
    """A call's working space. All but `slopes` have a lane for each frame, block after block."""

    before: Floats
    own: Floats
    after: Floats
    predictors: Floats
    slopes: Floats  # one group's, widened to floats


class RegressionSource:
    def __init__(
        self,
        acoustic: AcousticModel,
        regressions: Regressions,
        mixtures: Mixtures | None = None,
        residuals: Residuals | None = None,
    ) -> None:
        """Pass `mixtures`, or the `unanchored` residuals, to share another source's."""
        self.context = regressions.distance
        self._predictor_scale = regressions.predictor_scale
        residuals = unanchored(regressions, acoustic) if residuals is None else residuals
        self._residuals = anchored(residuals, pooled(acoustic), self._predictor_scale)
        self._gaussians = group_gaussians(pooled(acoustic))
        self._mixtures = tile_mixtures(acoustic) if mixtures is None else mixtures

    def score(self, frames: Floats) -> Floats:
        """Scores (T, states) of `frames` (T + 2 * context, dimensions)."""
        frames, context = check_frames(self._gaussians, frames), self.context
        length, count = max(len(frames) - 2 * context, 0), len(self._predictor_scale)
        before, own, after = (frames[start:][:length] for start in (0, context, 2 * context))
        inputs = before, own, after, own[:, :count] * self._predictor_scale
        gaussians, mixtures = self._gaussians, self._mixtures
        *blocks, densities, products = lanes.scratch(
            *map(packed_rows, inputs),
            frames.shape[1] * count,
            gaussians.log_peak.shape[2],
            mixtures.most_places,
        )
        space = Blocks(*blocks), sums_for(mixtures, densities, products)
        scores = np.empty((length, len(mixtures.members)), np.float32)
        _score(gaussians, self._residuals, mixtures, inputs, *space, scores)
        return scores


@kernel
def _score(
    gaussians: Gaussians,
    residuals: Residuals,
    mixtures: Mixtures,
    inputs: tuple[Floats, ...],
    blocks: Blocks,
    sums: Sums,
    scores: Floats,
) -> None:
    bounds, streams = gaussians.stream_bounds, len(gaussians.stream_bounds) - 1
    for index in range(len(inputs)):
        pack_blocks(inputs[index], blocks[index])
    for codebook, size in enumerate(mixtures.sizes):
        for first in range(0, len(scores), WIDTH):
            block = _one_of(blocks, first // WIDTH, bounds[-1], inputs[3].shape[1])
            log_scale = splat(0.0)
            for stream in range(streams):
                log_densities(gaussians, codebook, stream, size, block.own, sums.densities)
                for group in range((size + GROUP - 1) // GROUP):
                    _blend(residuals, (codebook, stream, group), bounds, block, sums.densities)
                log_scale = log_scale + add_stream(mixtures, codebook, stream, streams, sums)
            close_codebook(mixtures, codebook, log_scale, sums.products, scores[first:])


@step
def _one_of(blocks: Blocks, index: int, dimensions: int, count: int) -> Blocks:
    row, predictors = index * dimensions, blocks.predictors[index * count : (index + 1) * count]
    return Blocks(
        blocks.before[row:], blocks.own[row:], blocks.after[row:], predictors, blocks.slopes
    )


@step
def _blend(
    residuals: Residuals,
    where: tuple[int, int, int],
    bounds: Ints,
    blocks: Blocks,
    densities: Floats,
) -> None:
    """Mix the neighbours' log densities into a group's own."""
    codebook, stream, group = where
    _, groups, dimensions, _ = residuals.offsets.shape
    width, slopes = len(blocks.predictors) * ROW, blocks.slopes
    first = (codebook * groups + group) * dimensions
    begin, end = bounds[stream], bounds[stream + 1]
    # Slopes are bytes in memory, whose speed is the limit, and floats only while in use.
    for at in range(0, (end - begin) * width, WIDTH):
        store_at(slopes, at, widen_at(residuals.slopes, (first + begin) * width + at))
    d0 = d1 = d2 = d3 = splat(0.0)
    at = 0
    for dimension in range(begin, end):
        row = first + dimension
        _fetch_row(residuals, row + dimensions, width)
        y, z = load(blocks.before, dimension), load(blocks.after, dimension)
        b0, b1 = _start(residuals, row, 0, y), _start(residuals, row, 1, y)
        b2, b3 = _start(residuals, row, 2, y), _start(residuals, row, 3, y)
        a0, a1 = _start(residuals, row, 4, z), _start(residuals, row, 5, z)
        a2, a3 = _start(residuals, row, 6, z), _start(residuals, row, 7, z)
        for predictor in range(len(blocks.predictors)):
            x = load(blocks.predictors, predictor)
            b0, b1 = fma(splat_at(slopes, at), x, b0), fma(splat_at(slopes, at + 1), x, b1)
            b2, b3 = fma(splat_at(slopes, at + 2), x, b2), fma(splat_at(slopes, at + 3), x, b3)
            a0, a1 = fma(splat_at(slopes, at + 4), x, a0), fma(splat_at(slopes, at + 5), x, a1)
            a2, a3 = fma(splat_at(slopes, at + 6), x, a2), fma(splat_at(slopes, at + 7), x, a3)
            at += ROW
        weights = (2 * row + 1) * ROW
        d0 = _add_squares(residuals.terms, weights, b0, a0, d0)
        d1 = _add_squares(residuals.terms, weights + 1, b1, a1, d1)
        d2 = _add_squares(residuals.terms, weights + 2, b2, a2, d2)
        d3 = _add_squares(residuals.terms, weights + 3, b3, a3, d3)
    distances = (d0, d1, d2, d3)
    for place in range(GROUP):
        k = group * GROUP + place
        neighbours = splat(residuals.log_peak[codebook, stream, k]) - distances[place]
        store(densities, k, fma(load(densities, k), splat(residuals.own_weight), neighbours))


@step
def _fetch_row(residuals: Residuals, row: int, width: int) -> None:
    for ahead in range(0, width, _CACHE_LINE):
        prefetch(residuals.slopes, row * width + ahead)
    prefetch(residuals.terms, row * 2 * ROW)
    prefetch(residuals.offsets, row * ROW)


@step
def _start(residuals: Residuals, row: int, place: int, neighbour: Lanes) -> Lanes:
    gain = splat_at(residuals.terms, 2 * row * ROW + place)
    return fma(gain, neighbour, splat_at(residuals.offsets, row * ROW + place))


@step
def _add_squares(weights: Floats, at: int, before: Lanes, after: Lanes, total: Lanes) -> Lanes:
    total = fma(before * before, splat_at(weights, at), total)
    return fma(after * after, splat_at(weights, at + GROUP), total)
