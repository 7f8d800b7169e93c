"""From the densities of a codebook's Gaussians to the likelihoods of the states that share it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import kernel, step
from voxfit.numeric.lanes import (
    WIDTH,
    Lanes,
    exp,
    load,
    log,
    maximum,
    splat,
    store,
    store_at,
    transposed,
)
from voxfit.numeric.tiles import HAS_PAIRS, TILE, fill_column, pair_rows, rows_for, tile_sums

# Pairs pay where many states share a codebook, and their weights outgrow the cache.
_MANY_STATES, _MANY_WEIGHTS = 16, 2**18
_LEAST_PRODUCT = 1e-36


class Mixtures(NamedTuple):
    """Mixture weights, regrouped into tiles of states that share a codebook."""

    members: Ints  # (states,), in order of codebook
    first_member: Ints  # (codebooks + 1,)
    first_tile: Ints  # (codebooks + 1,)
    sizes: Ints  # (codebooks,): Gaussians in use
    weights: Floats  # (tiles * streams, Gaussians or pairs of them, TILE): by codebook, then stream
    paired: bool
    most_places: int  # in the tiles of any one codebook
    single: bool = False  # there is nothing to mix: see `pooled`


class Sums(NamedTuple):
    """Working space, with a lane for each frame of a block."""

    densities: Floats  # a row for each Gaussian of a codebook
    products: Floats  # over the streams so far, a row for each place in a codebook's tiles


def pooled(acoustic: AcousticModel) -> AcousticModel:
    """Single Gaussians as one codebook, so that they are evaluated in groups. Only for scoring."""
    if not acoustic.is_single:
        return acoustic
    shape = 1, len(acoustic.means), -1
    return replace(
        acoustic, means=acoustic.means.reshape(shape), variances=acoustic.variances.reshape(shape)
    )


def sums_for(mixtures: Mixtures, densities: Floats, products: Floats) -> Sums:
    return Sums(densities, densities if mixtures.single else products)


def tile_mixtures(acoustic: AcousticModel, paired: bool | None = None) -> Mixtures:
    """`paired` weights are rounded to bfloat16; by default, wherever that is faster."""
    states, streams, gaussians = acoustic.weights.shape
    if acoustic.is_single:
        ends, weights = np.array([0, states], np.int32), np.zeros((0, 1, TILE), np.float32)
        return Mixtures(
            np.arange(states, dtype=np.int32), ends, ends, ends[1:], weights, False, 1, True
        )
    counts = np.bincount(acoustic.codebook_of, minlength=len(acoustic.means))
    if paired is None:
        is_large = states >= _MANY_STATES * len(counts) and acoustic.weights.size >= _MANY_WEIGHTS
        paired = HAS_PAIRS and is_large
    first_member, first_tile = (
        np.append(0, np.cumsum(each)).astype(np.int32) for each in (counts, -(-counts // TILE))
    )
    mixtures = Mixtures(
        np.argsort(acoustic.codebook_of, kind="stable").astype(np.int32),
        first_member,
        first_tile,
        np.zeros(len(counts), np.int32),
        np.zeros((first_tile[-1] * streams, rows_for(gaussians, paired), TILE), np.float32),
        paired,
        int(np.diff(first_tile).max()) * TILE,
    )
    _fill_tiles(acoustic.weights, mixtures)
    return mixtures


@kernel
def _fill_tiles(weights: Floats, mixtures: Mixtures) -> None:
    _, streams, gaussians = weights.shape
    for codebook in range(len(mixtures.sizes)):
        first, end = mixtures.first_member[codebook], mixtures.first_member[codebook + 1]
        for index, state in enumerate(mixtures.members[first:end]):
            for stream in range(streams):
                tile = _first_tile(mixtures, codebook, stream, streams) + index // TILE
                source = weights[state, stream]
                fill_column(source, mixtures.weights[tile, :, index % TILE], mixtures.paired)
                size = gaussians
                while size and source[size - 1] == 0:
                    size -= 1
                mixtures.sizes[codebook] = max(mixtures.sizes[codebook], size)


@step
def _first_tile(mixtures: Mixtures, codebook: int, stream: int, streams: int) -> int:
    first, end = mixtures.first_tile[codebook], mixtures.first_tile[codebook + 1]
    return first * streams + stream * (end - first)


@step
def add_stream(mixtures: Mixtures, codebook: int, stream: int, streams: int, sums: Sums) -> Lanes:
    """Multiply one stream's likelihoods into `sums.products`, less the log scale that is returned.

    `sums.densities` holds log densities, and is overwritten.
    """
    if mixtures.single:
        return splat(0.0)
    size, densities, weights = mixtures.sizes[codebook], sums.densities, mixtures.weights
    peak = splat(-np.inf)
    for k in range(size):
        peak = maximum(peak, load(densities, k))
    for k in range(size):
        store(densities, k, exp(load(densities, k) - peak))
    rows = pair_rows(densities, size) if mixtures.paired else size

    first = _first_tile(mixtures, codebook, stream, streams)
    for tile in range(mixtures.first_tile[codebook + 1] - mixtures.first_tile[codebook]):
        at = (first + tile) * weights.shape[1] * TILE
        likelihoods = tile_sums(weights, at, densities, rows, mixtures.paired)
        for place in range(TILE):
            row, product = tile * TILE + place, likelihoods[place]
            if stream:
                product = maximum(product * load(sums.products, row), splat(_LEAST_PRODUCT))
            store(sums.products, row, product)
    return peak


@step
def close_codebook(
    mixtures: Mixtures, codebook: int, log_scale: Lanes, products: Floats, scores: Floats
) -> None:
    """Once all streams are in, write the codebook's states into a block of `scores` (T, states)."""
    states = mixtures.members[mixtures.first_member[codebook] : mixtures.first_member[codebook + 1]]
    for row in range(0 if mixtures.single else len(states)):
        store(products, row, log(load(products, row)) + log_scale)
    row, frames = 0, min(len(scores), WIDTH)
    while row < len(states):
        first = min(row, len(states) - WIDTH)
        if first >= 0 and states[first + WIDTH - 1] - states[first] == WIDTH - 1:
            by_frame = transposed(products, first)
            for lane in range(WIDTH):
                if lane < frames:
                    store_at(scores, lane * scores.shape[1] + states[first], by_frame[lane])
            row = first + WIDTH
        else:
            for lane in range(frames):
                scores[lane, np.uint32(states[row])] = products[row, lane]
            row += 1
