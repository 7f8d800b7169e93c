"""The `cohort` transformation: a state's likelihood over the mean of the closest states'."""

from voxfit.scoring.materials import Materials, phone_states
from voxfit.scoring.normalising import RivalRatio


def cohort(materials: Materials) -> RivalRatio:
    """The tied states of one phone state share a cohort, made of whole phone states."""
    assert materials.tables.cohorts is not None
    return RivalRatio(phone_states(materials.acoustic), materials.tables.cohorts)
