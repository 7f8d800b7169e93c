"""MRL-MST: the transforms of the means that rank the speaker's correct states highest.

From "Maximal rank likelihood as an optimization function for speech recognition", IBM, ICSLP 2000.
"""

import math
from functools import partial

from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.mrl_objective import PUBLISHED, Schedule, maximise_rank_likelihood
from voxfit.adaptation.methods.mrl_shortlists import complete_shortlists, sampled_shortlists
from voxfit.adaptation.methods.parameterisation import class_parameterisation
from voxfit.adaptation.transforms import SpeakerTransforms

_SCHEDULE = Schedule(sharpness=(1.0, 3.0), steps=3, penalty=1.0)


def mrl_mst(
    data: AdaptationData, start: SpeakerTransforms, schedule: Schedule = _SCHEDULE
) -> SpeakerTransforms:
    """Refine the class transforms of `start`: MLLR's, or identities if it has none."""
    parameterisation = partial(class_parameterisation, data, start)
    return maximise_rank_likelihood(data, start, parameterisation, sampled_shortlists, schedule)


def published_mrl_mst(data: AdaptationData, start: SpeakerTransforms) -> SpeakerTransforms:
    """One transform for all speech. Every state competes, at the full sharpness, for 80 steps."""
    parameterisation = partial(class_parameterisation, data, start, least_frames=math.inf)
    return maximise_rank_likelihood(data, start, parameterisation, complete_shortlists, PUBLISHED)
