"""MLLR: the affine maps of the means, one for each regression class, that fit the speaker best."""

from dataclasses import replace

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.regression_tree import (
    LEAST_FRAMES,
    Node,
    Stream,
    grow_trees,
    identity_classes,
    regression_streams,
)
from voxfit.adaptation.transforms import ClassTransforms, SpeakerTransforms
from voxfit.hmm.statistics import Statistics
from voxfit.numeric.arrays import Doubles

LEAST_VARIANCE_RATIO = 0.1


def mllr(
    data: AdaptationData,
    start: SpeakerTransforms,
    *,
    alignments: int = 2,
    iterations: int = 2,
    least_frames: float = LEAST_FRAMES,
    prior_frames: float = 500.0,
    variances: bool = False,
) -> SpeakerTransforms:
    """Estimate class transforms on top of the feature transform of `start`.

    A node of the tree needs `least_frames` for a transform of its own, toward which its parent's
    counts as `prior_frames`. With `variances`, each class also scales its variances.
    """
    transforms, trees = SpeakerTransforms(start.feature_transform, start.classes), None
    prior_frames *= data.prior_weight
    for _ in range(alignments):
        aligned = data.aligned(transforms, viterbi=True)
        for _ in range(iterations):
            seen = data.statistics(transforms, aligned)
            trees = trees or grow_trees(data.acoustic, seen.counts, least_frames)
            classes = _estimate(data.acoustic, trees, seen, prior_frames, variances)
            transforms = replace(transforms, classes=classes)
    return transforms


def curvature(stream: Stream, members: np.ndarray, counts: Doubles, prior_frames: float) -> Doubles:
    """Each row's G (width, 1 + width, 1 + width), for Gaussians that saw `counts` frames.

    The prior's frames are spread evenly over the Gaussians, so it ties down those never heard.
    """
    inputs, variances = stream.inputs[members], stream.variances[members]
    squares = np.multiply.outer(prior_frames / variances.sum(axis=0), inputs.T @ inputs)
    heard = counts > 0
    inputs, weights = inputs[heard], counts[heard] / variances[heard].T
    squares += (inputs.T * weights[:, None, :]) @ inputs
    ridge = 1e-4 * squares.diagonal(axis1=1, axis2=2) + 1e-9
    return squares + ridge[:, :, None] * np.eye(inputs.shape[1])


def _estimate(
    acoustic: AcousticModel,
    trees: list[list[Node]],
    seen: Statistics,
    prior_frames: float,
    scale_variances: bool,
) -> ClassTransforms:
    classes = identity_classes(acoustic, trees)
    for index, (stream, nodes) in enumerate(zip(regression_streams(acoustic), trees, strict=True)):
        all_counts, width = seen.counts[:, :, index].ravel(), stream.inputs.shape[1] - 1
        all_sums, all_squares = (
            each[:, :, stream.columns].reshape(-1, width) for each in (seen.sums, seen.squares)
        )
        maps = classes.means[:, stream.columns, : 1 + width]
        log_scales = classes.log_variances[:, stream.columns]
        for own, (parent, members) in enumerate(nodes):
            inputs, variances = stream.inputs[members], stream.variances[members]
            counts, sums = all_counts[members], all_sums[members]
            residuals = sums - counts[:, None] * (inputs @ maps[parent].T)
            slopes = (residuals / variances).T @ inputs
            squares = curvature(stream, members, counts, prior_frames)
            maps[own] = maps[parent] + np.linalg.solve(squares, slopes[..., None])[..., 0]
            if scale_variances:
                means = inputs @ maps[own].T
                scatter = all_squares[members] - 2 * means * sums + counts[:, None] * means**2
                total = (scatter / variances).sum(axis=0) + prior_frames * np.exp(
                    log_scales[parent]
                )
                ratio = total / (counts.sum() + prior_frames)
                log_scales[own] = np.log(ratio.clip(LEAST_VARIANCE_RATIO, 1 / LEAST_VARIANCE_RATIO))
    return classes
