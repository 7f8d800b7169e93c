"""fMLLR: the affine map of the features that makes the speaker's frames most likely."""

from dataclasses import replace

import numpy as np

from voxfit.adaptation.data import AdaptationData, generative
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.hmm.statistics import frame_statistics
from voxfit.numeric.arrays import Doubles, Floats

_SWEEPS = 4


def fmllr(
    data: AdaptationData,
    start: SpeakerTransforms,
    *,
    alignments: int = 2,
    iterations: int = 3,
    prior_frames: float = 200.0,
) -> SpeakerTransforms:
    """Estimate the feature transform for the model as `start` changes it.

    The identity counts as `prior_frames` frames, which keeps a full matrix safe on little speech.
    """
    acoustic, transforms = generative(start.apply(data.acoustic), data.ml_offsets), start
    prior_frames *= data.prior_weight
    for _ in range(alignments):
        features, occupancy = data.aligned(transforms, viterbi=True)
        if (count := float(occupancy.weights.sum())) == 0:
            break
        for _ in range(iterations):
            data.pulse()
            precisions, pulls = frame_statistics(acoustic, transforms.frames(features), occupancy)
            squares, sums = row_statistics(features, precisions, pulls)
            squares, sums = with_identity_prior(squares, sums, prior_frames / count)
            matrix = solve_rows(squares, sums, count, transforms.feature_transform)
            transforms = replace(transforms, feature_transform=matrix)
    return transforms


def identity_transform(dimension: int) -> Floats:
    return np.eye(dimension, dimension + 1, dtype=np.float32)


def extended(features: Floats) -> Floats:
    """(T, D + 1): each frame, then a one."""
    return np.pad(features, ((0, 0), (0, 1)), constant_values=1)


def row_statistics(features: Floats, precisions: Floats, pulls: Floats) -> tuple[Doubles, Doubles]:
    """Each row's G (D, D + 1, D + 1) and k (D, D + 1), from the result of `frame_statistics`."""
    inputs = extended(features)
    squares = np.zeros((features.shape[1], inputs.shape[1], inputs.shape[1]))
    for first in range(0, len(inputs), 2048):  # in the cache, and short enough for float32
        block = inputs[first : first + 2048]
        for row, weights in enumerate(precisions[first : first + 2048].T):
            squares[row] += (block.T * weights) @ block
    return squares, (pulls.T @ inputs).astype(np.float64)


def with_identity_prior(squares: Doubles, sums: Doubles, share: float) -> tuple[Doubles, Doubles]:
    """The result of `row_statistics`, with `share` as much evidence again for the identity."""
    prior = share * squares.diagonal(axis1=1, axis2=2) + 1e-6
    return (
        squares + prior[:, :, None] * np.eye(squares.shape[1]),
        sums + prior * identity_transform(len(sums)),
    )


def solve_rows(
    squares: Doubles,
    sums: Doubles,
    count: float,
    start: Floats | None = None,
    sweeps: int = _SWEEPS,
) -> Floats:
    """Maximise `count * log|A| + sum_i (w_i k_i - w_i G_i w_i / 2)`, a row at a time."""
    matrix = (identity_transform(len(sums)) if start is None else start).astype(np.float64)
    inverses = np.linalg.inv(squares)
    for _ in range(sweeps):
        undo = np.linalg.inv(matrix[:, :-1])
        for row, (inverse, k) in enumerate(zip(inverses, sums, strict=True)):
            cofactors = np.append(undo[:, row], 0.0)
            direction = inverse @ cofactors
            a, b = direction @ cofactors, direction @ k
            # Of the quadratic's two roots, this one keeps the sign of the determinant.
            step = (np.sqrt(b * b + 4 * a * count) - b) / (2 * a)
            change = step * direction + inverse @ k - matrix[row]
            matrix[row] += change
            through = change[:-1] @ undo  # Sherman and Morrison's update
            undo -= np.outer(undo[:, row], through / (1 + through[row]))
    return matrix.astype(np.float32)
