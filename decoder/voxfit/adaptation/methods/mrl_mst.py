"""MRL-MST: the transforms of the means that rank the speaker's correct states highest."""

from functools import partial

from voxfit.adaptation.data import Lesson
from voxfit.adaptation.methods.mrl_objective import Schedule, maximise_rank_likelihood
from voxfit.adaptation.methods.mrl_shortlists import sampled_shortlists
from voxfit.adaptation.methods.parameterisation import class_space
from voxfit.adaptation.transforms import Changes

_SCHEDULE = Schedule(sharpness=(1.0, 3.0), steps=3, penalty=1.0)


def mrl_mst(lesson: Lesson, start: Changes, schedule: Schedule = _SCHEDULE) -> Changes:
    """Refine the class transforms of `start`: MLLR's, or identities if it has none."""
    space = partial(class_space, lesson, start)
    return maximise_rank_likelihood(lesson, start, space, sampled_shortlists, schedule)
