"""The regression class tree: which Gaussians share a transform.

The tree depends only on the model, and is grown only as deep as the speaker's data reach. It
parts silence from speech, then groups codebooks that sound alike, then the Gaussians of one.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import speech_states
from voxfit.adaptation.transforms import ClassTransforms, streams
from voxfit.numeric.arrays import Doubles, Flags

LEAST_FRAMES = 400.0
"""That a node needs for a transform of its own."""

_MOST_CLASSES = 161
_MOST_BYTES = 400_000  # of transforms in a profile


class Node(NamedTuple):
    parent: int  # an earlier node; the root is its own
    members: np.ndarray  # codebook * K + Gaussian


class Stream(NamedTuple):
    """One stream's Gaussians as a regression problem, with G = C * K."""

    columns: slice
    inputs: Doubles  # (G, 1 + width): a one, then the unadapted mean
    variances: Doubles  # (G, width), or (G, 1) if all rows can share their curvature


def regression_streams(acoustic: AcousticModel) -> list[Stream]:
    means, variances = (
        array.reshape(-1, array.shape[2]).astype(np.float64)
        for array in (acoustic.means, acoustic.variances)
    )
    if acoustic.has_one_variance:
        variances = variances[:, :1]
    return [
        Stream(at, np.pad(means[:, at], ((0, 0), (1, 0)), constant_values=1), variances[:, at])
        for at in streams(acoustic)
    ]


def grow_trees(acoustic: AcousticModel, counts: Doubles, least_frames: float) -> list[list[Node]]:
    """For each stream, the nodes that have `least_frames` of `counts` (C, K, S), parents first.

    The root is always split, so that silence does not move with speech.
    """
    size, dimension = acoustic.means.shape[1:]
    width = int(np.diff(acoustic.stream_bounds).max())
    most = min(_MOST_CLASSES, _MOST_BYTES // (4 * dimension * (width + 2)))
    scaled = acoustic.means / np.sqrt(np.median(acoustic.variances, axis=(0, 1)))
    centres, is_speech = scaled.mean(axis=1), speech_codebooks(acoustic)

    def children(members: np.ndarray, columns: slice) -> Iterator[np.ndarray]:
        codebooks, place = np.unique(members // size, return_inverse=True)
        if len(codebooks) == 1:
            side = _halve(scaled[codebooks[0], members % size, columns])
        elif is_speech[codebooks].min() != is_speech[codebooks].max():
            side = is_speech[codebooks][place]
        else:
            side = _halve(centres[codebooks])[place]
        if side.min() != side.max():
            yield from (members[side], members[~side])

    trees = []
    for stream, columns in enumerate(streams(acoustic)):
        seen = counts[:, :, stream].ravel()
        nodes: list[Node] = []
        waiting = [(0.0, 0, Node(0, np.arange(len(seen))))]
        while waiting and len(nodes) < max(most, 1):
            nodes.append(heapq.heappop(waiting)[2])
            for members in children(nodes[-1].members, columns):
                if (frames := seen[members].sum()) >= least_frames or len(nodes) == 1:
                    heapq.heappush(waiting, (-frames, members[0], Node(len(nodes) - 1, members)))
        trees.append(nodes)
    return trees


def identity_classes(acoustic: AcousticModel, trees: list[list[Node]]) -> ClassTransforms:
    """Transforms that change nothing. Each Gaussian's class is the deepest node that holds it."""
    codebooks, size, dimension = acoustic.means.shape
    count, width = max(map(len, trees)), np.diff(acoustic.stream_bounds).max()
    class_of = np.zeros((len(trees), codebooks * size), np.int32)
    means = np.zeros((count, dimension, 1 + width), np.float32)
    for stream, (columns, nodes) in enumerate(zip(streams(acoustic), trees, strict=True)):
        means[:, columns] = np.eye(columns.stop - columns.start, 1 + width, 1)
        for index, node in enumerate(nodes):
            class_of[stream, node.members] = index
    log_variances = np.zeros((count, dimension), np.float32)
    return ClassTransforms(class_of.reshape(-1, codebooks, size), means, log_variances)


def speech_codebooks(acoustic: AcousticModel) -> Flags:
    """(C,) false where only silence and noises use the codebook."""
    users = acoustic.codebook_of[speech_states(acoustic)]
    return np.bincount(users, minlength=len(acoustic.means)) > 0


def _halve(points: np.ndarray) -> Flags:
    """Two-means clustering, from a cut across the principal axis."""
    points = points - points.mean(axis=0)
    side = points @ np.linalg.eigh(points.T @ points)[1][:, -1] > 0
    for _ in range(5):
        if side.min() == side.max():
            break
        one, other = points[side].mean(axis=0), points[~side].mean(axis=0)
        side = (points - (one + other) / 2) @ (one - other) > 0
    return side
