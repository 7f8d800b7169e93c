"""Telling a pause from speech by the level alone, which costs next to nothing."""

import numpy as np

from voxfit.numeric.arrays import Floats

_STEADY_DB = 7.5  # the level of a room's noise varies by less, and that of speech by far more


def is_steady(levels: Floats) -> bool:
    """Whether nobody is speaking in a third of a second or more of levels (T, bands)."""
    return bool(np.ptp(levels, axis=0).max() < _STEADY_DB)
