"""How sure a keyword's hit is, from the cost of each of its phones."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.acoustic.model import AcousticModel

_USUAL_PHONE, _LONG_PHONE = 8, 16  # frames


class HitWeights(NamedTuple):
    """The terms of the log odds. Speech matches a short or a hurried keyword more by chance."""

    bias: float
    phones: float
    slowness: float
    mean_cost: float
    worst_cost: float

    def confidence(self, costs: np.ndarray, frames: int) -> float:
        """`costs` has the mean of each phone."""
        pace = min(frames / len(costs), _LONG_PHONE) / _USUAL_PHONE
        terms = 1, math.log(len(costs)), math.log(pace), costs.mean(), costs.max()
        return float(expit(np.dot(self, terms)))


# Both were set on wake-tune, against other speech. A network is sure of a wrong phone as well as of
# a right one, so there a true keyword costs less on average, and its worst phone says little.
_CEPSTRAL = HitWeights(6.0, 2.0, 0.0, -20.0, -8.0)
_NEURAL = HitWeights(-3.7, 3.55, 4.55, -23.8, 0.0)


def weights_for(acoustic: AcousticModel) -> HitWeights:
    return _NEURAL if acoustic.has_one_variance else _CEPSTRAL
