"""The linear discriminant projection: the one that gives the correct state the best rank.

Each tied state is one diagonal Gaussian, fitted to its projected frames. The mean log of
1 / (1 + pseudo rank) is climbed from LDA by Adam, on minibatches of a bounded sample.

From "Maximal rank likelihood as an optimization function for speech recognition", IBM, ICSLP 2000.
"""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.optimisers import Adam
from voxfit.training.data import Batch, Data, sums_by_key
from voxfit.training.gmm.projection import estimate_lda, mostly_speech

_SAMPLE_FRAMES, _BATCH_FRAMES, _REPORTED_FRAMES = 250_000, 2048, 16_384
_STEPS, _RATE = 80, 0.02
# The paper's leaves so few competitors on the sigmoid's slope that a batch's gradient is noise.
_STEEPNESS, _PUBLISHED_STEEPNESS = 1.0, 10.0
_PRIOR_FRAMES = 10  # of unit variance, for states that the sample hardly has


class Sample(NamedTuple):
    frames: Floats  # (T, spliced)
    states: Ints  # (T,), numbered without gaps


class Ranking(NamedTuple):
    """How the correct state fares. Its rank counts the states that score at least as high."""

    mean_rank: float
    log_likelihood: float  # the mean of -log(1 + rank)


class _Classes:
    def __init__(self, sample: Sample, projection: np.ndarray) -> None:
        self.projected = sample.frames @ projection
        self.counts = np.bincount(sample.states)[:, None].astype(projection.dtype)
        self.means = sums_by_key(sample.states, self.projected, len(self.counts)) / self.counts
        self.residuals = self.projected - self.means[sample.states]
        scatter = sums_by_key(sample.states, self.residuals**2, len(self.counts))
        self.precisions = (self.counts + _PRIOR_FRAMES) / (scatter + _PRIOR_FRAMES)

    def margins(self, rows: np.ndarray, states: Ints) -> np.ndarray:
        """(rows, states): how far each state scores above the correct one, which gets -inf."""
        frames, pulls = self.projected[rows], self.means * self.precisions
        scores = np.hstack([frames, frames**2]) @ np.hstack([pulls, -self.precisions / 2]).T
        scores += (np.log(self.precisions) - self.means * pulls).sum(axis=1) / 2
        own = np.arange(len(rows)), states
        scores -= scores[own][:, None]
        scores[own] = -np.inf
        return scores


def estimate_ldp(
    acoustic: AcousticModel,
    data: Data,
    dimension: int,
    random: np.random.Generator,
    published: bool = False,
) -> tuple[Floats, Ranking, Ranking]:
    """The projection (spliced, dimension), with the ranking under LDA and under it."""
    # In the full LDA basis all directions have one scale, so that one rate suits them all.
    basis = estimate_lda(acoustic, data, len(data.projection))
    sample = _draw(acoustic, data, basis)
    projection = np.eye(len(basis), dimension, dtype=np.float32)
    before = ranking(sample, projection)
    adam = Adam(projection, 0.8, 0.98)
    for step in range(1, _STEPS + 1):
        rows = random.integers(len(sample.states), size=_BATCH_FRAMES)
        _, slope = objective(
            sample, projection, rows, _PUBLISHED_STEEPNESS if published else _STEEPNESS
        )
        adam.step(-slope, _RATE * (1 - step / (_STEPS + 1)))
        data.workers.progress("LDP", step / _STEPS)
    return basis @ projection, before, ranking(sample, projection)


def objective(
    sample: Sample, projection: np.ndarray, rows: np.ndarray, steepness: float
) -> tuple[float, np.ndarray]:
    """The pseudo rank likelihood of some rows, and its gradient, through the Gaussians too."""
    classes, states = _Classes(sample, projection), sample.states[rows]
    slopes = np.tanh(classes.margins(rows, states) * (steepness / 2))  # 2 * sigmoid - 1
    ranks = (slopes.sum(axis=1) + slopes.shape[1]) / 2
    slopes = (slopes**2 - 1) * (steepness / 4 / len(rows) / (1 + ranks))[:, None]
    slopes[np.arange(len(rows)), states] = -slopes.sum(axis=1)

    frames, means, precisions = classes.projected[rows], classes.means, classes.precisions
    mass, first, second = slopes.sum(axis=0)[:, None], slopes.T @ frames, slopes.T @ frames**2
    by_mean = precisions * (first - mass * means) / classes.counts
    by_scatter = precisions * (precisions * (second - 2 * means * first + mass * means**2) - mass)
    by_scatter /= classes.counts + _PRIOR_FRAMES
    by_frame = by_mean[sample.states] + by_scatter[sample.states] * classes.residuals
    np.add.at(by_frame, rows, slopes @ (means * precisions) - frames * (slopes @ precisions))
    return float(-np.log1p(ranks).mean()), sample.frames.T @ by_frame


def ranking(sample: Sample, projection: np.ndarray) -> Ranking:
    classes, frames = _Classes(sample, projection), len(sample.states)
    rows = np.arange(0, frames, max(1, frames // _REPORTED_FRAMES))
    parts = np.array_split(rows, 1 + len(rows) // _BATCH_FRAMES)
    ranks = np.concatenate([(classes.margins(p, sample.states[p]) >= 0).sum(axis=1) for p in parts])
    return Ranking(float(ranks.mean()), float(-np.log1p(ranks).mean()))


def _draw(acoustic: AcousticModel, data: Data, basis: Floats) -> Sample:
    stride = 1 + data.frames // _SAMPLE_FRAMES

    def take(batch: Batch) -> tuple[Floats, Ints]:
        entries = mostly_speech(acoustic, batch).select(slice(None, None, stride))
        return batch.spliced[entries.frames] @ basis, entries.states

    frames, states = map(np.concatenate, zip(*data.map("Sampling", take), strict=True))
    frames -= frames.mean(axis=0)
    return Sample(frames, np.unique(states, return_inverse=True)[1].astype(np.int32))
