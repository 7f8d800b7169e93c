"""MRL-MST: the transforms of the means that rank the speaker's correct states highest."""

from functools import partial

from voxfit.adaptation.changes import Changes
from voxfit.adaptation.lesson import Lesson
from voxfit.adaptation.rank import Schedule, maximise_rank_likelihood
from voxfit.adaptation.spaces import class_space


def mrl_mst(lesson: Lesson, start: Changes, schedule: Schedule | None = None) -> Changes:
    """Refine the class transforms of `start`: MLLR's, or identities if it has none."""
    space = partial(class_space, lesson, start)
    return maximise_rank_likelihood(lesson, start, space, schedule or Schedule())
