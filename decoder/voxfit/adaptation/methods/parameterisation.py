"""Coordinates in which transforms are easy to optimise.

The origin is the starting transform, and each row is whitened by the curvature of the speaker's
likelihood. So half the squared distance from the origin is about the scaled nats that a frame loses
by the move: one step size suits every element, and a penalty has a plain meaning.
"""

from dataclasses import replace
from typing import Protocol

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationData, Aligned
from voxfit.adaptation.methods.fmllr import (
    extended,
    identity_transform,
    row_statistics,
    with_identity_prior,
)
from voxfit.adaptation.methods.mllr import curvature
from voxfit.adaptation.regression_tree import (
    LEAST_FRAMES,
    grow_trees,
    identity_classes,
    regression_streams,
    speech_codebooks,
)
from voxfit.adaptation.transforms import ClassTransforms, SpeakerTransforms
from voxfit.hmm.statistics import Occupancy, Statistics, frame_statistics
from voxfit.numeric.arrays import Doubles, Floats

_PRIOR_FRAMES = 200.0


class Parameterisation(Protocol):
    size: int

    def transforms(self, point: Doubles) -> SpeakerTransforms:
        """The changes at `point` (size,)."""

    def gradient(
        self,
        transforms: SpeakerTransforms,
        acoustic: AcousticModel,
        features: Floats,
        occupancy: Occupancy,
    ) -> Doubles:
        """Of the occupancy's weighted log-likelihood, where `transforms` have made `acoustic`."""


def _whitener(curvatures: Doubles) -> Doubles:
    """Matrices (..., n, n) that turn rows of coordinates into rows of moves."""
    return np.linalg.inv(np.linalg.cholesky(curvatures))


class FeatureParameterisation:
    """Moves of the feature transform."""

    def __init__(self, data: AdaptationData, start: SpeakerTransforms, aligned: Aligned) -> None:
        features, occupancy = aligned
        terms = frame_statistics(start.apply(data.acoustic), start.frames(features), occupancy)
        statistics = row_statistics(features, *terms)
        squares, _ = with_identity_prior(*statistics, _PRIOR_FRAMES / len(features))
        self._whitener = _whitener(data.scale * squares / len(features))
        self._start, matrix = start, start.feature_transform
        self._origin = identity_transform(features.shape[1]) if matrix is None else matrix
        self.size = self._origin.size

    def transforms(self, point: Doubles) -> SpeakerTransforms:
        move = (point.reshape(len(self._whitener), 1, -1) @ self._whitener)[:, 0]
        return replace(self._start, feature_transform=(self._origin + move).astype(np.float32))

    def gradient(
        self,
        transforms: SpeakerTransforms,
        acoustic: AcousticModel,
        features: Floats,
        occupancy: Occupancy,
    ) -> Doubles:
        frames = transforms.frames(features)
        precisions, pulls = frame_statistics(acoustic, frames, occupancy)
        slopes = (pulls - precisions * frames).T @ extended(features)
        return (self._whitener @ slopes[..., None]).ravel()


class ClassParameterisation:
    """Moves of the class transforms of means, and optionally of variances. Silence stays put."""

    def __init__(
        self,
        data: AdaptationData,
        start: SpeakerTransforms,
        counts: Doubles,
        *,
        variances: bool = False,
    ) -> None:
        """`start` has class transforms, and `counts` (C, K, S) are the speaker's."""
        assert start.classes is not None
        acoustic, self._start, self._origin = data.acoustic, start, start.classes
        self._streams = regression_streams(acoustic)
        count, dimension, inputs = self._origin.means.shape
        # A row's coordinates are those of the mean transform, then that of the log variance.
        self._shape = count, dimension, inputs + 1
        distinct_rows = 1 if acoustic.has_one_variance else dimension
        self._whitener = np.zeros((count, distinct_rows, inputs + 1, inputs + 1))
        self._members: list[dict[int, np.ndarray]] = [{} for _ in self._streams]
        is_speech = np.repeat(speech_codebooks(acoustic), acoustic.means.shape[1])
        total = (counts[:, :, 0].sum() + 1) / data.scale
        for index, stream in enumerate(self._streams):
            class_of, used = self._origin.class_of[index].ravel(), stream.inputs.shape[1]
            for own in np.unique(class_of[is_speech]).tolist():
                self._members[index][own] = members = np.flatnonzero(class_of == own)
                seen = counts[:, :, index].ravel()[members]
                rows = self._whitener[own, stream.columns]
                rows[:, :used, :used] = _whitener(
                    curvature(stream, members, seen, _PRIOR_FRAMES) / total
                )
                rows[:, -1, -1] = variances * np.sqrt(2 * total / (seen.sum() + _PRIOR_FRAMES))
        self.size = count * dimension * (inputs + 1)

    def transforms(self, point: Doubles) -> SpeakerTransforms:
        rows = point.reshape(*self._shape[:2], 1, -1)
        move = (rows @ self._whitener)[:, :, 0].astype(np.float32)
        class_of, means, log_variances = self._origin
        log_variances = (log_variances + move[..., -1]).clip(-5, 5)
        return replace(
            self._start, classes=ClassTransforms(class_of, means + move[..., :-1], log_variances)
        )

    def gradient(
        self,
        transforms: SpeakerTransforms,
        acoustic: AcousticModel,
        features: Floats,
        occupancy: Occupancy,
    ) -> Doubles:
        seen = Statistics.empty(acoustic).add(acoustic, transforms.frames(features), occupancy)
        counts, means = seen.counts_by_dimension(acoustic), acoustic.means
        residuals = seen.sums - counts * means
        scatter = seen.squares - means * (seen.sums + residuals)
        by_mean = (residuals / acoustic.variances).reshape(-1, means.shape[2])
        by_log_variance = ((scatter / acoustic.variances - counts) / 2).reshape(by_mean.shape)

        slopes = np.zeros(self._shape)
        for (columns, inputs, _), classes in zip(self._streams, self._members, strict=True):
            for own, members in classes.items():
                rows = slopes[own, columns]
                rows[:, : inputs.shape[1]] = by_mean[members, columns].T @ inputs[members]
                rows[:, -1] = by_log_variance[members, columns].sum(axis=0)
        return (self._whitener @ slopes[..., None]).ravel()


def class_parameterisation(
    data: AdaptationData,
    start: SpeakerTransforms,
    aligned: Aligned,
    *,
    variances: bool = False,
    least_frames: float = LEAST_FRAMES,
) -> ClassParameterisation:
    """The space around the class transforms of `start`, or around identities if it has none."""
    counts = data.statistics(start, aligned).counts
    if start.classes is None:
        trees = grow_trees(data.acoustic, counts, least_frames)
        start = replace(start, classes=identity_classes(data.acoustic, trees))
    return ClassParameterisation(data, start, counts, variances=variances)
