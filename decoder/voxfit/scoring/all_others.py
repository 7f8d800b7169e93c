"""The `all-others` transformation: a state's likelihood over the mean of all the others'.

From Markov and Nakamura, "Frame level likelihood transformations for ASR and utterance
verification".
"""

import numpy as np

from voxfit.scoring.materials import Materials
from voxfit.scoring.normalising import CompetitorRatio


def all_others(materials: Materials) -> CompetitorRatio:
    one_group = np.zeros_like(materials.acoustic.codebook_of)
    return CompetitorRatio(one_group, np.ones((1, 1), bool), materials.tables.score_scale)
