"""Projections of spliced frames: linear discriminant analysis, and MLLT on top of it."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from voxfit.acoustic.model import AcousticModel
from voxfit.hmm.statistics import Occupancy, best_gaussians
from voxfit.numeric.arrays import Doubles, Floats
from voxfit.training.data import Batch, Data, sums_by_key

_SILENCE_KEPT = 8  # one frame in so many
_MLLT_SWEEPS = 10


def mostly_speech(acoustic: AcousticModel, batch: Batch) -> Occupancy:
    """Silence is by far the largest class, and would otherwise shape the whole space."""
    entries = batch.occupancy(acoustic)
    is_silent = acoustic.is_filler[acoustic.state_phone[entries.states]]
    return entries.select(~is_silent | (entries.frames % _SILENCE_KEPT == 0))


def estimate_lda(acoustic: AcousticModel, data: Data, dimension: int) -> Floats:
    """(spliced, dimension), with unit variance within the aligned tied states."""
    states, width = len(acoustic.weights), len(data.projection)

    def add(total: Doubles, batch: Batch) -> None:
        entries = mostly_speech(acoustic, batch)
        frames = np.column_stack([batch.spliced[entries.frames], np.ones(len(entries.frames))])
        total[:states] += sums_by_key(entries.states, frames, states)
        total[states:] += frames.T @ frames

    total = np.sum(data.fold("LDA", lambda: np.zeros((states + width + 1, width + 1)), add), axis=0)
    sums, counts = total[:states, :-1], total[:states, -1:]
    scatter, overall = total[states:-1, :-1], total[-1, :-1]
    explained = sums.T @ (sums / np.maximum(counts, 1))
    within = (scatter - explained) / counts.sum()
    between = (explained - np.outer(overall, overall) / counts.sum()) / counts.sum()
    ridge = 1e-6 * (np.trace(within) / width + 1e-3) * np.eye(width)
    _, directions = linalg.eigh(between, within + ridge)
    return np.ascontiguousarray(directions[:, ::-1][:, :dimension], np.float32)


def estimate_mllt(acoustic: AcousticModel, data: Data) -> Doubles:
    """The (D, D) transform under which diagonal Gaussians fit best (Gales, 1999)."""
    dimension = acoustic.means.shape[2]

    def gather(batch: Batch) -> tuple[Doubles, int]:
        entries = mostly_speech(acoustic, batch)
        own = entries.states, best_gaussians(acoustic, batch.features, entries)[:, 0]
        residuals = batch.features[entries.frames] - acoustic.means[own]
        scatters = [(residuals.T / each) @ residuals for each in acoustic.variances[own].T]
        return np.array(scatters, np.float64), len(residuals)

    parts, counts = zip(*data.map("MLLT", gather), strict=True)
    inverses = np.linalg.inv(sum(parts) / max(sum(counts), 1) + 1e-4 * np.eye(dimension))
    transform = np.eye(dimension)
    for _ in range(_MLLT_SWEEPS):
        for row, inverse in enumerate(inverses):
            cofactors = np.linalg.inv(transform)[:, row]
            transform[row] = inverse @ cofactors / np.sqrt(cofactors @ inverse @ cofactors)
    return transform


def rotated(acoustic: AcousticModel, data: Data, transform: Doubles) -> tuple[AcousticModel, Data]:
    matrix = transform.T.astype(np.float32)
    return (
        replace(acoustic, means=acoustic.means @ matrix),
        replace(data, projection=data.projection @ matrix),
    )
