"""MRL-FST: the feature transform that ranks the speaker's correct states highest.

One transform has too few parameters to outrank every similar state: among those, it does no better
than fMLLR. So it is spent on the rivals that the task's search really considers.
"""

from functools import partial

from voxfit.adaptation.context import Setting
from voxfit.adaptation.data import Lesson
from voxfit.adaptation.methods.mrl_objective import Schedule, maximise_rank_likelihood
from voxfit.adaptation.methods.mrl_shortlists import lattice_shortlists
from voxfit.adaptation.methods.parameterisation import FeatureSpace
from voxfit.adaptation.transforms import Changes

_SCHEDULE = Schedule(sharpness=(0.5,), steps=6, penalty=0.035, judging_sharpness=1.0)


def mrl_fst(lesson: Lesson, start: Changes, setting: Setting) -> Changes:
    """Refine the feature transform of `start`: fMLLR's, or the identity if it has none."""
    space = partial(FeatureSpace, lesson.acoustic, start)
    shortlists = partial(lattice_shortlists, setting=setting)
    return maximise_rank_likelihood(lesson, start, space, shortlists, _SCHEDULE)
