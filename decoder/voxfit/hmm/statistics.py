"""The one statistics pass: from state occupancies to what each Gaussian saw.

Sizes are those of `AcousticModel`, with T frames and E entries of an occupancy.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self
from weakref import WeakKeyDictionary

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.numeric.kernels import f32, kernel, step
from voxfit.numeric.lanes import WIDTH, Lanes, exp, load, maximum, splat, store
from voxfit.scoring.raw import Gaussians, group_gaussians, log_densities

_NEGLIGIBLE_SHARE = 1e-4
_SHARES_AT_ONCE = 1 << 21


class Occupancy(NamedTuple):
    """Frame `frames[e]` counts `weights[e]` times toward `states[e]`. Weights may be negative."""

    frames: Ints  # (E,)
    states: Ints  # (E,)
    weights: Floats  # (E,)

    @classmethod
    def of_path(cls, states: np.ndarray) -> Self:
        """One state for each frame."""
        frames = np.arange(len(states), dtype=np.int32)
        return cls(frames, states.astype(np.int32), np.ones(len(states), np.float32))

    def select(self, which: np.ndarray | slice) -> Self:
        return type(self)(self.frames[which], self.states[which], self.weights[which])


class Densities(NamedTuple):
    """A model laid out for scoring chosen states."""

    gaussians: Gaussians
    codebook_of: Ints  # (N,)
    weights: Floats  # (N, S, K)
    sizes: Ints  # (C,): Gaussians in use


_densities: WeakKeyDictionary[AcousticModel, Densities] = WeakKeyDictionary()


def densities_of(acoustic: AcousticModel) -> Densities:
    """Made once for each model object, whose arrays must not change afterwards."""
    if (found := _densities.get(acoustic)) is None:
        used = acoustic.weights.max(axis=1) > 0
        sizes = np.zeros(len(acoustic.means), np.int32)
        np.maximum.at(sizes, acoustic.codebook_of, used.shape[1] - used[:, ::-1].argmax(axis=1))
        found = Densities(group_gaussians(acoustic), acoustic.codebook_of, acoustic.weights, sizes)
        _densities[acoustic] = found
    return found


@dataclass
class Statistics:
    """Sums over frames, each weighted by its occupancy and by the Gaussian's share of it."""

    counts: Doubles  # (C, K, S)
    sums: Doubles  # (C, K, D)
    squares: Doubles  # (C, K, D)
    weight_counts: Doubles  # (N, S, K)
    log_likelihood: float = 0.0  # of the frames under their states, weighted

    @classmethod
    def empty(cls, acoustic: AcousticModel) -> Self:
        shape, weights = acoustic.means.shape, acoustic.weights.shape
        counts = np.zeros((*shape[:2], weights[1]))
        return cls(counts, np.zeros(shape), np.zeros(shape), np.zeros(weights))

    def add(self, acoustic: AcousticModel, features: Floats, occupancy: Occupancy) -> Self:
        """Count `features` (T, D) in. Many utterances at once are faster than one at a time."""
        if (self.sums.shape, self.weight_counts.shape) != (
            acoustic.means.shape,
            acoustic.weights.shape,
        ):
            raise ValueError("these statistics belong to a model of another shape")
        features = check_features(acoustic, features)
        totals = self.counts, self.sums, self.squares, self.weight_counts
        for _, part, scores, shares in _shared_out(acoustic, features, occupancy):
            self.log_likelihood += float((scores * part.weights).sum(dtype=np.float64))
            _accumulate(
                acoustic.codebook_of, acoustic.stream_bounds, features, part, shares, totals
            )
        return self

    def merge(self, other: "Statistics") -> Self:
        self.counts += other.counts
        self.sums += other.sums
        self.squares += other.squares
        self.weight_counts += other.weight_counts
        self.log_likelihood += other.log_likelihood
        return self

    def counts_by_dimension(self, acoustic: AcousticModel) -> Doubles:
        """(C, K, D): `counts`, lined up with `sums`."""
        return np.repeat(self.counts, np.diff(acoustic.stream_bounds), axis=2)


def state_scores(acoustic: AcousticModel, features: Floats, occupancy: Occupancy) -> Floats:
    """(E,) the log-likelihood of each entry's frame under its state."""
    result = np.empty(len(occupancy.states), np.float32)
    for where, _, scores, _ in _shared_out(acoustic, features, occupancy):
        result[where] = scores
    return result


def best_gaussians(acoustic: AcousticModel, features: Floats, occupancy: Occupancy) -> Ints:
    """(E, S) the Gaussian of each entry's state that has the largest share of its frame."""
    result = np.empty((len(occupancy.states), acoustic.weights.shape[1]), np.int32)
    for where, _, _, shares in _shared_out(acoustic, features, occupancy):
        result[where] = shares.argmax(axis=2)
    return result


def frame_statistics(
    acoustic: AcousticModel, features: Floats, occupancy: Occupancy
) -> tuple[Floats, Floats]:
    """Per frame, the weighted sums over Gaussians of `1 / variance` and of `mean / variance`.

    Both are (T, D). They are all that a feature transform needs: the weighted log-likelihood's
    gradient with respect to the features is `pulls - precisions * features`.
    """
    precisions, pulls = np.zeros((2, *features.shape), np.float32)
    model = acoustic.codebook_of, acoustic.stream_bounds, acoustic.means, acoustic.variances
    for _, part, _, shares in _shared_out(acoustic, features, occupancy):
        _gather(model, part, shares, precisions, pulls)
    return precisions, pulls


def check_features(acoustic: AcousticModel, features: np.ndarray) -> Floats:
    if features.shape[1:] != acoustic.means.shape[2:]:
        raise ValueError(f"expected frames (T, {acoustic.means.shape[2]}), got {features.shape}")
    return np.ascontiguousarray(features, np.float32)


def _shared_out(
    acoustic: AcousticModel, features: Floats, occupancy: Occupancy
) -> Iterator[tuple[np.ndarray, Occupancy, Floats, Floats]]:
    """Pieces sorted by codebook: their indices, entries, scores (e,) and shares (e, S, K)."""
    features = check_features(acoustic, features)
    frames, states = (np.asarray(each, np.int32) for each in occupancy[:2])
    occupancy = Occupancy(frames, states, np.asarray(occupancy.weights, np.float32))
    for indices, limit in (frames, len(features)), (states, len(acoustic.codebook_of)):
        if indices.shape != occupancy.weights.shape or ((indices < 0) | (indices >= limit)).any():
            raise ValueError("the occupancy does not fit the frames and the model")
    model, (_, streams, size) = densities_of(acoustic), acoustic.weights.shape
    block, rows = lanes.rows(features.shape[1]), lanes.rows(model.gaussians.log_peak.shape[2] + 1)
    keys = acoustic.codebook_of[states]
    # NumPy sorts 16-bit keys by radix, several times faster.
    order = np.argsort(keys.astype(np.min_scalar_type(len(model.sizes))), kind="stable")
    stride = max(1, _SHARES_AT_ONCE // (streams * size))
    for start in range(0, len(order), stride):
        where = order[start : start + stride]
        part = occupancy.select(where)
        scores = np.zeros(len(where), np.float32)
        shares = np.zeros((len(where), streams, size), np.float32)
        _share(model, features, part, block, rows, scores, shares)
        yield where, part, scores, shares


@step
def relative_densities(
    model: Densities, codebook: int, stream: int, block: Floats, rows: Floats
) -> Lanes:
    """Fill `rows` (K, WIDTH) with densities divided by the largest, whose log is returned."""
    size = model.sizes[codebook]
    log_densities(model.gaussians, codebook, stream, size, block, rows)
    peak = splat(-np.inf)
    for k in range(size):
        peak = maximum(peak, load(rows, k))
    for k in range(size):
        store(rows, k, exp(load(rows, k) - peak))
    return peak


@kernel
def _share(
    model: Densities,
    features: Floats,
    entries: Occupancy,
    block: Floats,
    rows: Floats,
    scores: Floats,
    shares: Floats,
) -> None:
    first, peaks = 0, len(rows) - 1
    while first < len(scores):
        codebook, count = model.codebook_of[entries.states[first]], 1
        while (
            count < min(WIDTH, len(scores) - first)
            and model.codebook_of[entries.states[first + count]] == codebook
        ):
            count += 1
        for lane in range(WIDTH):
            frame = entries.frames[first + min(lane, count - 1)]
            for dimension in range(len(block)):
                block[dimension, lane] = features[frame, dimension]
        for stream in range(shares.shape[1]):
            store(rows, peaks, relative_densities(model, codebook, stream, block, rows))
            for lane in range(count):
                own = shares[first + lane, stream]
                weights = model.weights[entries.states[first + lane], stream]
                total = f32(1e-36)
                for k in range(model.sizes[codebook]):
                    own[k] = weights[k] * rows[k, lane]
                    total += own[k]
                for k in range(model.sizes[codebook]):
                    own[k] /= total
                scores[first + lane] += np.log(total) + rows[peaks, lane]
        first += count


@kernel
def _accumulate(
    codebook_of: Ints,
    bounds: Ints,
    features: Floats,
    entries: Occupancy,
    shares: Floats,
    totals: tuple[Doubles, Doubles, Doubles, Doubles],
) -> None:
    counts, sums, squares, weight_counts = totals
    for entry, state in enumerate(entries.states):
        codebook, frame = codebook_of[state], features[entries.frames[entry]]
        for stream in range(shares.shape[1]):
            for k in range(shares.shape[2]):
                if shares[entry, stream, k] > _NEGLIGIBLE_SHARE:
                    weight = np.float64(shares[entry, stream, k]) * entries.weights[entry]
                    counts[codebook, k, stream] += weight
                    weight_counts[state, stream, k] += weight
                    for d in range(np.uint64(bounds[stream]), np.uint64(bounds[stream + 1])):
                        weighted = weight * frame[d]
                        sums[codebook, k, d] += weighted
                        squares[codebook, k, d] += weighted * frame[d]


@kernel
def _gather(
    model: tuple[Ints, Ints, Floats, Floats],
    entries: Occupancy,
    shares: Floats,
    precisions: Floats,
    pulls: Floats,
) -> None:
    codebook_of, bounds, means, variances = model
    for entry, state in enumerate(entries.states):
        codebook, t = codebook_of[state], entries.frames[entry]
        for stream in range(shares.shape[1]):
            for k in range(shares.shape[2]):
                if shares[entry, stream, k] > _NEGLIGIBLE_SHARE:
                    weight = shares[entry, stream, k] * entries.weights[entry]
                    for d in range(np.uint64(bounds[stream]), np.uint64(bounds[stream + 1])):
                        precision = weight / variances[codebook, k, d]
                        precisions[t, d] += precision
                        pulls[t, d] += precision * means[codebook, k, d]
