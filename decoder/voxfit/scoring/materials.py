"""What a source or a transformation is built from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.models.model import Model
from voxfit.numeric.arrays import Ints
from voxfit.scoring.mixtures import Mixtures
from voxfit.scoring.tables import Tables


@dataclass(frozen=True, eq=False)
class Materials:
    model: Model
    acoustic: AcousticModel
    """The model's own, or its adaptation to a speaker."""
    source: str
    """The name of the source being built, or of the one that feeds the transformation."""
    tables: Tables
    mixtures: Callable[[], Mixtures]
    """The weights of `acoustic`, tiled once for all sources."""


def phone_states(acoustic: AcousticModel) -> Ints:
    """(states,) each tied state's phone and place in its HMM, as one number."""
    return (acoustic.state_phone * acoustic.hmm_states.shape[1] + acoustic.state_position).astype(
        np.int32
    )
