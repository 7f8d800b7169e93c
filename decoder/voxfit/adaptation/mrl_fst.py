"""MRL-FST: the feature transform that ranks the speaker's correct states highest."""

from functools import partial

from voxfit.adaptation.changes import Changes
from voxfit.adaptation.lesson import Lesson
from voxfit.adaptation.rank import Schedule, maximise_rank_likelihood
from voxfit.adaptation.spaces import FeatureSpace


def mrl_fst(lesson: Lesson, start: Changes, schedule: Schedule | None = None) -> Changes:
    """Refine the feature transform of `start`: fMLLR's, or the identity if it has none."""
    space = partial(FeatureSpace, lesson.acoustic, start)
    return maximise_rank_likelihood(lesson, start, space, schedule or Schedule())
