"""What adaptation changes in an acoustic model, in a form small enough to keep for each speaker.

Sizes are the acoustic model's, with R regression classes and W dimensions in the widest stream.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32


class ClassTransforms(NamedTuple):
    """An affine map of the means, and a scaling of the variances, for each class of Gaussians."""

    class_of: Ints  # (S, C, K)
    means: Floats  # (R, D, 1 + W): row d multiplies [1, the mean in d's stream, padding]
    log_variances: Floats  # (R, D)


class GaussianShifts(NamedTuple):
    """Moves of single Gaussians, made after the class transforms."""

    gaussians: Ints  # (n,): codebook * K + Gaussian
    means: np.ndarray  # (n, D) float16
    log_variances: np.ndarray  # (n, D) float16


class WeightUpdates(NamedTuple):
    """A state's weights are scaled by its group's ratios, then topped up. Each step normalises."""

    group_of: Ints  # (N,)
    log_ratios: np.ndarray  # (groups, S, K) float16
    places: Ints  # (n,): rising indices into the flattened weights
    top_ups: np.ndarray  # (n,) float16


@dataclass(frozen=True, eq=False)
class SpeakerTransforms:
    """Each part is optional, and they apply in this order."""

    feature_transform: Floats | None = None  # (D, D + 1), with the offset last
    classes: ClassTransforms | None = None
    shifts: GaussianShifts | None = None
    weights: WeightUpdates | None = None

    def frames(self, frames: Floats) -> Floats:
        """Features (T, D) as the changed model expects them."""
        matrix = self.feature_transform
        return frames if matrix is None else frames @ matrix[:, :-1].T + matrix[:, -1]

    def apply(self, acoustic: AcousticModel) -> AcousticModel:
        """The speaker's model. It shares with `acoustic` every array that is unchanged."""
        means, variances, weights = acoustic.means, acoustic.variances, acoustic.weights
        if self.classes is not None or self.shifts is not None:
            means, variances = means.copy(), variances.copy()
        if self.classes is not None:
            class_of, maps, log_scales = self.classes
            bounds, scales = acoustic.stream_bounds, np.exp(log_scales)
            _transform(class_of, maps, scales, bounds, acoustic.means, means, variances)
        if self.shifts is not None:
            gaussians, moves, log_scales = self.shifts
            _shift(gaussians, _widened(moves), np.exp(_widened(log_scales)), means, variances)
        if self.weights is not None:
            group_of, log_ratios, places, top_ups = self.weights
            ratios, weights = np.exp(_widened(log_ratios)), np.empty_like(weights)
            _reweigh(acoustic.weights, group_of, ratios, places, _widened(top_ups), weights)
        return replace(acoustic, means=means, variances=variances, weights=weights)


def streams(acoustic: AcousticModel) -> list[slice]:
    """Each stream's columns."""
    return [slice(*bounds) for bounds in pairwise(acoustic.stream_bounds.tolist())]


def _widened(halves: np.ndarray) -> Floats:
    """Finite float16 as float32, many times faster than `astype`."""
    bits = halves.view(np.int16).astype(np.int32)
    bits <<= 13
    bits &= ~0x7000_0000  # copies of the sign, in the exponent
    values: Floats = bits.view(np.float32)
    values *= np.float32(2.0**112)  # the exponents' biases differ
    return values


@njit(cache=True, nogil=True, fastmath=True)
def _transform(
    class_of: Ints,
    maps: Floats,
    scales: Floats,
    bounds: Ints,
    original: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """A codebook has few classes, so the members of each are mapped side by side, as vectors."""
    stream_count, codebooks, size = class_of.shape
    inputs, outputs = np.empty((original.shape[2], size), np.float32), np.empty(size, np.float32)
    for codebook, stream in np.ndindex(codebooks, stream_count):
        begin, end = np.uint64(bounds[stream]), np.uint64(bounds[stream + 1])
        classes = class_of[stream, codebook]
        for own in np.flatnonzero(np.bincount(classes)):
            members = np.flatnonzero(classes == own).astype(np.uint32)
            count = len(members)
            for at in range(count):
                for d in range(begin, end):
                    inputs[d, at] = original[codebook, members[at], d]
            for d in range(begin, end):
                outputs[:count] = maps[own, d, 0]
                for source in range(begin, end):
                    factor = maps[own, d, source - begin + np.uint64(1)]
                    for at in range(count):
                        outputs[at] += factor * inputs[source, at]
                for at in range(count):
                    means[codebook, members[at], d] = outputs[at]
                    variances[codebook, members[at], d] *= scales[own, d]


@njit(cache=True, nogil=True)
def _shift(
    gaussians: Ints, moves: Floats, scales: Floats, means: Floats, variances: Floats
) -> None:
    for at, gaussian in enumerate(gaussians):
        codebook, k = divmod(gaussian, means.shape[1])
        for d in range(means.shape[2]):
            means[codebook, k, d] += moves[at, d]
            variances[codebook, k, d] *= scales[at, d]


@njit(cache=True, nogil=True, fastmath=True)
def _reweigh(
    original: Floats, group_of: Ints, ratios: Floats, places: Ints, top_ups: Floats, out: Floats
) -> None:
    states, stream_count, size = original.shape
    at = 0
    for state in range(states):
        group = group_of[state]
        for stream in range(stream_count):
            first, total, added = (state * stream_count + stream) * size, f32(0), f32(0)
            for k in range(size):
                out[state, stream, k] = original[state, stream, k] * ratios[group, stream, k]
                total += out[state, stream, k]
            while at < len(places) and places[at] < first + size:
                out[state, stream, places[at] - first] += top_ups[at] * total
                added += top_ups[at] * total
                at += 1
            scale = f32(1) / (total + added)
            for k in range(size):
                out[state, stream, k] *= scale
