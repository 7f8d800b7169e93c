"""Refining a maximum-likelihood start by a criterion that stops on held-back utterances.

A start that has learned from those utterances fits them so well that every move looks like a loss.
So the search is rehearsed from a start that has not, and the real start then makes the same move.
"""

from dataclasses import replace

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.transforms import ClassTransforms, SpeakerTransforms, streams


def moved_alike(
    acoustic: AcousticModel,
    start: SpeakerTransforms,
    before: SpeakerTransforms,
    after: SpeakerTransforms,
) -> SpeakerTransforms:
    """`start`, with its transforms moved as those of `before` were to become `after`."""
    matrix, classes = start.feature_transform, start.classes
    old, new = before.feature_transform, after.feature_transform
    if matrix is not None and old is not None and new is not None:
        matrix = matrix + (new - old)
    if classes and before.classes and after.classes:
        classes = _moved_classes(classes, before.classes, after.classes, streams(acoustic))
    return replace(start, feature_transform=matrix, classes=classes)


def _moved_classes(
    start: ClassTransforms, before: ClassTransforms, after: ClassTransforms, columns: list[slice]
) -> ClassTransforms:
    """The two trees may end at different depths: a class follows most of its Gaussians."""
    means, log_variances = start.means.copy(), start.log_variances.copy()
    for own, theirs, rows in zip(start.class_of, before.class_of, columns, strict=True):
        shared = np.zeros((len(means), len(before.means)), np.int64)
        np.add.at(shared, (own, theirs), 1)
        like = shared.argmax(axis=1)
        means[:, rows] += (after.means - before.means)[like, rows]
        log_variances[:, rows] += (after.log_variances - before.log_variances)[like, rows]
    return ClassTransforms(start.class_of, means, log_variances)
