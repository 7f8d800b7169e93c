"""From the densities of a codebook's Gaussians to the likelihoods of the states that share it."""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats, Ints
from voxfit.kernels import kernel, step
from voxfit.scoring.lanes import (
    READ_AHEAD,
    Lanes,
    exp,
    fma,
    load,
    log,
    maximum,
    prefetch,
    splat,
    splat_at,
    store,
)

TILE = 8
"""States summed together: enough independent sums to keep the multipliers busy."""


class Mixtures(NamedTuple):
    """Mixture weights, regrouped into tiles of states that share a codebook."""

    first_tile: Ints  # (codebooks + 1,)
    weights: Floats  # (streams, tiles, Gaussians, TILE)
    row_of: Ints  # (states,): tile * TILE + place in the tile
    sizes: Ints  # (codebooks,): Gaussians in use


def tile_mixtures(acoustic: AcousticModel) -> Mixtures:
    states, streams, gaussians = acoustic.weights.shape
    members = np.bincount(acoustic.codebook_of, minlength=len(acoustic.means))
    first_tile = np.concatenate([[0], np.cumsum(-(-members // TILE))]).astype(np.int32)
    order = np.argsort(acoustic.codebook_of, kind="stable")
    padding_before = first_tile[:-1] * TILE - (np.cumsum(members) - members)
    row_of = np.empty(states, np.int32)
    row_of[order] = np.arange(states) + padding_before[acoustic.codebook_of[order]]

    weights = np.zeros((streams, first_tile[-1], gaussians, TILE), np.float32)
    sizes = np.zeros(len(members), np.int32)
    _fill_tiles(acoustic.weights, acoustic.codebook_of, row_of, weights, sizes)
    return Mixtures(first_tile, weights, row_of, sizes)


@kernel
def _fill_tiles(
    weights: Floats, codebook_of: Ints, row_of: Ints, tiled: Floats, sizes: Ints
) -> None:
    states, streams, gaussians = weights.shape
    for state in range(states):
        tile, place = divmod(row_of[state], TILE)
        for stream in range(streams):
            source, target = weights[state, stream], tiled[stream, tile, :, place]
            for k in range(gaussians):
                target[k] = source[k]
            size = gaussians
            while size and source[size - 1] == 0:
                size -= 1
            sizes[codebook_of[state]] = max(sizes[codebook_of[state]], size)


@step
def add_stream(
    mixtures: Mixtures, codebook: int, stream: int, densities: Floats, totals: Floats
) -> None:
    """Add one stream's log-likelihoods to the rows of `totals` that belong to `codebook`.

    `densities` (Gaussians, WIDTH) holds log densities and is overwritten.
    """
    size = mixtures.sizes[codebook]
    peak = splat(-np.inf)
    for k in range(size):
        peak = maximum(peak, load(densities, k))
    for k in range(size):
        store(densities, k, exp(load(densities, k) - peak))

    weights = mixtures.weights
    _, tiles, gaussians, _ = weights.shape
    for tile in range(mixtures.first_tile[codebook], mixtures.first_tile[codebook + 1]):
        at = (stream * tiles + tile) * gaussians * TILE
        s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0.0)
        for k in range(size):
            prefetch(weights, at + READ_AHEAD)
            density = load(densities, k)
            s0 = fma(splat_at(weights, at), density, s0)
            s1 = fma(splat_at(weights, at + 1), density, s1)
            s2 = fma(splat_at(weights, at + 2), density, s2)
            s3 = fma(splat_at(weights, at + 3), density, s3)
            s4 = fma(splat_at(weights, at + 4), density, s4)
            s5 = fma(splat_at(weights, at + 5), density, s5)
            s6 = fma(splat_at(weights, at + 6), density, s6)
            s7 = fma(splat_at(weights, at + 7), density, s7)
            at += TILE
        sums = (s0, s1, s2, s3, s4, s5, s6, s7)
        for place in range(TILE):
            _accumulate(totals, tile * TILE + place, log(sums[place]) + peak, stream == 0)


@step
def _accumulate(totals: Floats, row: int, value: Lanes, first: bool) -> None:
    store(totals, row, value if first else value + load(totals, row))


@step
def unpack_totals(mixtures: Mixtures, totals: Floats, scores: Floats, first_frame: int) -> None:
    """Copy a block's `totals` (rows, WIDTH) into `scores` (frames, states)."""
    frames = min(totals.shape[1], len(scores) - first_frame)
    states = len(mixtures.row_of)
    # A strip at a time, so that its rows stay in the first-level cache.
    for strip in range(0, states, 256):
        for lane in range(frames):
            for state in range(np.uint64(strip), np.uint64(min(strip + 256, states))):
                scores[first_frame + lane, state] = totals[np.uint32(mixtures.row_of[state]), lane]
