"""The `wmr` transformation, "weighting models rank": the log score is exp(A - B rank).

From Markov and Nakamura, "Frame level likelihood transformations for ASR and utterance
verification".
"""

import numpy as np

from voxfit.scoring.materials import Materials
from voxfit.scoring.ranking import RankLookup, step_ranks


def wmr(materials: Materials) -> RankLookup:
    states = len(materials.acoustic.codebook_of)
    a, b = materials.tables.wmr.get(materials.source, (2.0, 10 / states))
    weights = np.exp(a - b * (step_ranks(states) + 1))
    return RankLookup(weights[None], np.zeros(states, np.int32))
