"""What a model has learnt from experts' marks, and a rule of thumb for a model that has not."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from voxfit.assessment.columns import Columns
from voxfit.assessment.evidence import PhoneEvidence
from voxfit.numeric.arrays import Doubles

PART = "assessment"


class Regressors: ...


class Uncalibrated:
    """All that it reads is relative to competing phones, so it suits any model."""

    def phones(self, evidence: PhoneEvidence, columns: Columns) -> Doubles:
        return 100 * expit(4 + 3 * columns["goodness"].astype(np.float64))

    def sentence(self, columns: Mapping[str, float]) -> Doubles:
        accuracy = 100 * columns["word_accuracy"]
        fluency = 100 * (1 - columns["pause_share"]) * (1 - columns["repairs"] / 2)
        return np.array([accuracy, fluency, fluency, (2 * accuracy + fluency) / 3])
