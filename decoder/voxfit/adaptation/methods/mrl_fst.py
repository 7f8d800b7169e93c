"""MRL-FST: the feature transform that ranks the speaker's correct states highest.

One transform has too few parameters to outrank every similar state: among those, it does no better
than fMLLR. So it is spent on the competitors that the task's search really considers.

From "Maximal rank likelihood as an optimization function for speech recognition", IBM, ICSLP 2000.
"""

from functools import partial

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.mrl_objective import PUBLISHED, Schedule, maximise_rank_likelihood
from voxfit.adaptation.methods.mrl_shortlists import complete_shortlists, lattice_shortlists
from voxfit.adaptation.methods.parameterisation import FeatureParameterisation
from voxfit.adaptation.transforms import SpeakerTransforms

_SCHEDULE = Schedule(sharpness=(0.5,), steps=6, penalty=0.035, validation_sharpness=1.0)


def mrl_fst(
    data: AdaptationData, start: SpeakerTransforms, context: AdaptationContext
) -> SpeakerTransforms:
    """Refine the feature transform of `start`: fMLLR's, or the identity if it has none."""
    parameterisation = partial(FeatureParameterisation, data, start)
    shortlists = partial(lattice_shortlists, context=context)
    return maximise_rank_likelihood(data, start, parameterisation, shortlists, _SCHEDULE)


def published_mrl_fst(data: AdaptationData, start: SpeakerTransforms) -> SpeakerTransforms:
    """Every state competes, at the full sharpness, for 80 steps."""
    parameterisation = partial(FeatureParameterisation, data, start)
    return maximise_rank_likelihood(data, start, parameterisation, complete_shortlists, PUBLISHED)
