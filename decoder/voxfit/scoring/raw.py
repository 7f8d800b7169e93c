"""The `raw` source: each state's exact log-likelihood under its Gaussian mixtures."""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, kernel, step
from voxfit.numeric.lanes import READ_AHEAD, WIDTH, fma, load, prefetch, splat, splat_at, store
from voxfit.scoring.mixtures import (
    Mixtures,
    Sums,
    add_stream,
    close_codebook,
    pooled,
    sums_for,
    tile_mixtures,
)

GROUP = 4
"""Gaussians evaluated together."""


class Gaussians(NamedTuple):
    """A log density is `log_peak - sum((x * scale + offset) ** 2)` over a stream's dimensions."""

    stream_bounds: Ints  # (streams + 1,)
    terms: Floats  # flat: by stream, codebook, group, dimension and Gaussian, a scale and an offset
    log_peak: Floats  # (codebooks, streams, groups * GROUP)


def group_gaussians(acoustic: AcousticModel) -> Gaussians:
    codebooks, count, dimensions = acoustic.means.shape
    bounds, padded = acoustic.stream_bounds, count + -count % GROUP
    scales = np.sqrt(np.float32(0.5) / acoustic.variances)
    gaussians = Gaussians(
        bounds,
        np.empty(2 * codebooks * padded * dimensions, np.float32),
        np.empty((codebooks, len(bounds) - 1, padded), np.float32),
    )
    _interleave(acoustic.means, scales, np.log(scales / np.pi**0.5), gaussians)
    return gaussians


@kernel
def _interleave(means: Floats, scales: Floats, log_peaks: Floats, gaussians: Gaussians) -> None:
    """The last Gaussian is repeated to fill its group."""
    codebooks, streams, padded = gaussians.log_peak.shape
    for stream, codebook in np.ndindex(streams, codebooks):
        begin, end = gaussians.stream_bounds[stream], gaussians.stream_bounds[stream + 1]
        first = _first_term(gaussians, codebook, stream)
        for place in range(padded):
            at = first + 2 * (place // GROUP * GROUP * (end - begin) + place % GROUP)
            k, log_peak = min(place, means.shape[1] - 1), f32(0)
            for dimension in range(np.uint64(begin), np.uint64(end)):
                scale = scales[codebook, k, dimension]
                gaussians.terms[np.uint64(at)] = scale
                gaussians.terms[np.uint64(at + 1)] = -means[codebook, k, dimension] * scale
                log_peak += log_peaks[codebook, k, dimension]
                at += 2 * GROUP
            gaussians.log_peak[codebook, stream, place] = log_peak


@step
def _first_term(gaussians: Gaussians, codebook: int, stream: int) -> int:
    codebooks, _, padded = gaussians.log_peak.shape
    begin, end = gaussians.stream_bounds[stream], gaussians.stream_bounds[stream + 1]
    return 2 * padded * (begin * codebooks + codebook * (end - begin))


def check_frames(gaussians: Gaussians, frames: Floats) -> Floats:
    dimensions = gaussians.stream_bounds[-1]
    if frames.ndim != 2 or frames.shape[1] != dimensions:
        raise ValueError(f"expected frames of shape (T, {dimensions}), got {frames.shape}")
    return np.ascontiguousarray(frames, np.float32)


class GaussianSource:
    """Scores every state of `acoustic`. Pass `mixtures` to share another source's weights."""

    context = 0

    def __init__(self, acoustic: AcousticModel, mixtures: Mixtures | None = None) -> None:
        self.gaussians = group_gaussians(pooled(acoustic))
        self.mixtures = tile_mixtures(acoustic) if mixtures is None else mixtures

    def score(self, frames: Floats) -> Floats:
        """Log-likelihoods (T, states) of `frames` (T, dimensions)."""
        frames, mixtures = check_frames(self.gaussians, frames), self.mixtures
        blocks, *sums = lanes.scratch(
            packed_rows(frames), self.gaussians.log_peak.shape[2], mixtures.most_places
        )
        scores = np.empty((len(frames), len(mixtures.members)), np.float32)
        _score(self.gaussians, mixtures, frames, blocks, sums_for(mixtures, *sums), scores)
        return scores


@kernel
def _score(
    gaussians: Gaussians,
    mixtures: Mixtures,
    frames: Floats,
    blocks: Floats,
    sums: Sums,
    scores: Floats,
) -> None:
    """A codebook at a time, so that it is fetched from memory once for all the blocks."""
    dimensions, streams = frames.shape[1], len(gaussians.stream_bounds) - 1
    pack_blocks(frames, blocks)
    for codebook, size in enumerate(mixtures.sizes):
        for first in range(0, len(frames), WIDTH):
            block, log_scale = blocks[first // WIDTH * dimensions :], splat(0.0)
            for stream in range(streams):
                log_densities(gaussians, codebook, stream, size, block, sums.densities)
                log_scale = log_scale + add_stream(mixtures, codebook, stream, streams, sums)
            close_codebook(mixtures, codebook, log_scale, sums.products, scores[first:])


def packed_rows(frames: Floats) -> int:
    return -(-len(frames) // WIDTH) * frames.shape[1]


@step
def pack_blocks(frames: Floats, blocks: Floats) -> None:
    """Fill `blocks` (`packed_rows`, WIDTH) with one block after another."""
    dimensions = frames.shape[1]
    for first in range(0, len(frames), WIDTH):
        row = first // WIDTH * dimensions
        pack_block(frames, first, blocks[row : row + dimensions])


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
    terms, at = gaussians.terms, _first_term(gaussians, codebook, stream)
    begin, end = gaussians.stream_bounds[stream], gaussians.stream_bounds[stream + 1]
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
