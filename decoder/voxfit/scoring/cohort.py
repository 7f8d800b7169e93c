"""The `cohort` transformation: a state's likelihood over the mean of the closest states'.

From Markov and Nakamura, "Frame level likelihood transformations for ASR and utterance
verification".
"""

from voxfit.scoring.materials import Materials, phone_states
from voxfit.scoring.normalising import CompetitorRatio


def cohort(materials: Materials) -> CompetitorRatio:
    """The tied states of one phone state share a cohort, made of whole phone states."""
    assert materials.tables.cohorts is not None
    return CompetitorRatio(
        phone_states(materials.acoustic), materials.tables.cohorts, materials.tables.score_scale
    )
