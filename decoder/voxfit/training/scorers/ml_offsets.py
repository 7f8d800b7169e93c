"""How far a discriminatively trained model lies from the one that fits speech best."""

from collections.abc import Sequence

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.adaptation.data import speech_states
from voxfit.scoring.tables import MlOffsets
from voxfit.training.data import sums_by_key
from voxfit.training.scorers.aligned_speech import Aligned

_STATE_PRIOR_FRAMES = 100.0  # a state's frames come from few voices, so they must be many
_MAP_PRIOR_FRAMES = 1000.0


def offsets_between(trained: AcousticModel, likeliest: AcousticModel) -> MlOffsets | None:
    """`likeliest` is the model that discriminative training started from, if there was any."""
    if trained is likeliest:
        return None
    ratios = np.exp(np.log(likeliest.variances / trained.variances).mean(axis=(0, 1)))
    return MlOffsets((likeliest.means - trained.means).astype(np.float16), ratios)


def estimate_offsets(acoustic: AcousticModel, speech: Sequence[Aligned]) -> MlOffsets:
    """For single Gaussians, from speakers that their network has not heard.

    A state with few frames takes its offset from an affine map of the means, which all share.
    """
    states = np.concatenate([each.states for each in speech])
    means, is_speech = acoustic.means[:, 0], speech_states(acoustic)
    residuals = np.concatenate([each.features for each in speech]) - means[states]
    counts = np.bincount(states, minlength=len(means))[:, None]
    sums = sums_by_key(states, residuals, len(means))

    inputs = np.pad(means, ((0, 0), (0, 1)), constant_values=1).astype(np.float64)
    inputs *= is_speech[:, None]
    squares = inputs.T @ ((counts + _MAP_PRIOR_FRAMES / len(means)) * inputs)
    shared = inputs @ np.linalg.lstsq(squares, inputs.T @ sums)[0]
    offsets = (sums + _STATE_PRIOR_FRAMES * shared) / (counts + _STATE_PRIOR_FRAMES)

    spoken = (residuals - offsets[states].astype(np.float32))[is_speech[states]]
    scatter = np.square(spoken).sum(axis=0, dtype=np.float64) / acoustic.variances[0, 0]
    ratios = (scatter + _MAP_PRIOR_FRAMES) / (len(spoken) + _MAP_PRIOR_FRAMES)
    return MlOffsets(offsets[:, None].astype(np.float16), ratios.astype(np.float32))
