"""Speaker-adaptive training: every voice gets the fMLLR transform that a speaker profile would."""

from dataclasses import replace

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.methods.fmllr import (
    identity_transform,
    row_statistics,
    solve_rows,
    with_identity_prior,
)
from voxfit.hmm.statistics import Occupancy, frame_statistics
from voxfit.numeric.arrays import Floats
from voxfit.training.data import Batch, Data
from voxfit.training.gmm.projection import mostly_speech

_LEAST_FRAMES, _PRIOR_FRAMES = 500, 200.0


def normalise_voices(acoustic: AcousticModel, data: Data) -> Data:
    """Store a transform for each voice of the aligned `data`, and return it seen through them."""

    def estimate(batch: Batch) -> None:
        entries = mostly_speech(acoustic, batch)
        batch.store_transforms(
            [
                _transform(acoustic, batch, entries.select(slice(*bounds)))
                for bounds in np.searchsorted(entries.frames, batch.voices)
            ]
        )

    data.map("Fitting voices", estimate)
    return replace(data, normalised=True)


def _transform(acoustic: AcousticModel, batch: Batch, entries: Occupancy) -> Floats:
    if (count := len(entries.frames)) < _LEAST_FRAMES:
        return identity_transform(acoustic.means.shape[2])
    path = Occupancy.of_path(entries.states)
    wanted = frame_statistics(acoustic, batch.features[entries.frames], path)
    squares, sums = row_statistics(batch.plain_features[entries.frames], *wanted)
    return solve_rows(*with_identity_prior(squares, sums, _PRIOR_FRAMES / count), count)
