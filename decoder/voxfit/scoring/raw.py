"""The `raw` source: each state's exact log-likelihood under its Gaussian mixtures."""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats, Ints
from voxfit.kernels import kernel, step
from voxfit.scoring import lanes
from voxfit.scoring.lanes import READ_AHEAD, WIDTH, fma, load, prefetch, splat, splat_at, store
from voxfit.scoring.mixtures import TILE, Mixtures, add_stream, tile_mixtures, unpack_totals

GROUP = 4
"""Gaussians evaluated together."""


class Gaussians(NamedTuple):
    """A log density is `log_peak - sum((x * scale + offset) ** 2)` over a stream's dimensions."""

    stream_bounds: Ints  # (streams + 1,)
    terms: Floats  # flat: by stream, codebook, group, dimension and Gaussian, a scale and an offset
    log_peak: Floats  # (codebooks, streams, groups * GROUP)


def group_gaussians(acoustic: AcousticModel) -> Gaussians:
    codebooks, count, dimensions = acoustic.means.shape
    padding = ((0, 0), (0, -count % GROUP), (0, 0))
    means, variances = (np.pad(a, padding, "edge") for a in (acoustic.means, acoustic.variances))
    scale = np.sqrt(np.float32(0.5) / variances)
    terms = np.empty((codebooks, means.shape[1] // GROUP, dimensions, GROUP, 2), np.float32)
    for index, term in enumerate((scale, -means * scale)):
        terms[..., index] = term.reshape(codebooks, -1, GROUP, dimensions).swapaxes(2, 3)
    by_stream = np.split(terms, acoustic.stream_bounds[1:-1], axis=2)
    flat = np.concatenate([part.ravel() for part in by_stream])
    log_peak = np.add.reduceat(np.log(scale / np.pi**0.5), acoustic.stream_bounds[:-1], axis=2)
    return Gaussians(acoustic.stream_bounds, flat, np.ascontiguousarray(log_peak.swapaxes(1, 2)))


class GaussianSource:
    """Scores every state of `acoustic`. Pass `mixtures` to share another source's weights."""

    context = 0

    def __init__(self, acoustic: AcousticModel, mixtures: Mixtures | None = None) -> None:
        self.gaussians = group_gaussians(acoustic)
        self.mixtures = tile_mixtures(acoustic) if mixtures is None else mixtures

    def score(self, frames: Floats) -> Floats:
        """Log-likelihoods (T, states) of `frames` (T, dimensions)."""
        dimensions = self.gaussians.stream_bounds[-1]
        if frames.ndim != 2 or frames.shape[1] != dimensions:
            raise ValueError(f"expected frames of shape (T, {dimensions}), got {frames.shape}")
        scores = np.empty((len(frames), len(self.mixtures.row_of)), np.float32)
        _score(
            self.gaussians,
            self.mixtures,
            np.ascontiguousarray(frames, np.float32),
            lanes.rows(dimensions),
            lanes.rows(self.gaussians.log_peak.shape[2]),
            lanes.rows(self.mixtures.first_tile[-1] * TILE),
            scores,
        )
        return scores


@kernel
def _score(
    gaussians: Gaussians,
    mixtures: Mixtures,
    frames: Floats,
    block: Floats,
    densities: Floats,
    totals: Floats,
    scores: Floats,
) -> None:
    for first_frame in range(0, len(frames), WIDTH):
        pack_block(frames, first_frame, block)
        for stream in range(len(gaussians.stream_bounds) - 1):
            for codebook, size in enumerate(mixtures.sizes):
                log_densities(gaussians, codebook, stream, size, block, densities)
                add_stream(mixtures, codebook, stream, densities, totals)
        unpack_totals(mixtures, totals, scores, first_frame)


@step
def pack_block(frames: Floats, first_frame: int, block: Floats) -> None:
    """Put one frame in each lane of `block` (dimensions, WIDTH), repeating the last to fill it."""
    for lane in range(WIDTH):
        frame = min(first_frame + lane, len(frames) - 1)
        for dimension in range(len(block)):
            block[dimension, lane] = frames[frame, dimension]


@step
def log_densities(
    gaussians: Gaussians, codebook: int, stream: int, size: int, block: Floats, densities: Floats
) -> None:
    """Fill `densities` (Gaussians, WIDTH) for the first `size` Gaussians of a codebook."""
    terms = gaussians.terms
    codebooks, _, padded = gaussians.log_peak.shape
    begin, end = gaussians.stream_bounds[stream], gaussians.stream_bounds[stream + 1]
    at = 2 * padded * (begin * codebooks + codebook * (end - begin))
    for group in range((size + GROUP - 1) // GROUP):
        d0 = d1 = d2 = d3 = splat(0.0)
        for dimension in range(begin, end):
            prefetch(terms, at + READ_AHEAD)
            x = load(block, dimension)
            z0 = fma(x, splat_at(terms, at), splat_at(terms, at + 1))
            z1 = fma(x, splat_at(terms, at + 2), splat_at(terms, at + 3))
            z2 = fma(x, splat_at(terms, at + 4), splat_at(terms, at + 5))
            z3 = fma(x, splat_at(terms, at + 6), splat_at(terms, at + 7))
            d0, d1, d2, d3 = fma(z0, z0, d0), fma(z1, z1, d1), fma(z2, z2, d2), fma(z3, z3, d3)
            at += GROUP * 2
        distances = (d0, d1, d2, d3)
        for place in range(GROUP):
            k = group * GROUP + place
            store(densities, k, splat(gaussians.log_peak[codebook, stream, k]) - distances[place])
