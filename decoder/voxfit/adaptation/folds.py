"""Choosing which utterances to hold back."""

from collections.abc import Sequence, Set

import numpy as np

from voxfit.adaptation.data import AdaptationUtterance

_SHARE = 1 / 3  # of the speech, in one fold
_ENOUGH_FRAMES = 6000  # to judge by
_MOST_TAUGHT_FRAMES = 36000  # over all folds, once there is one


def choose_folds(
    utterances: Sequence[AdaptationUtterance], eligible: Set[AdaptationUtterance]
) -> list[list[AdaptationUtterance]]:
    """Sets of `eligible` utterances, each to be judged by a profile that learned from all the rest.

    Little speech is judged in full, a part at a time. A fold never takes all that is eligible, as
    then its profile would have learned nothing new. Words that a person wrote down judge best.
    """
    pool = [utterance for utterance in utterances if utterance in eligible]
    written = [utterance for utterance in pool if utterance.transcribed]
    pool = written if len(written) > 1 and _frames(written) >= 500 else pool
    total = _frames(utterances)
    size = min(_SHARE * total, _ENOUGH_FRAMES)
    count = min(max(2, round(_frames(pool) / size)), len(pool))
    # Shuffled, since uploads often come in a cycle, such as the ten digits over and over.
    order = np.random.default_rng(0).permutation(len(pool))
    folds: list[list[AdaptationUtterance]] = []
    judged = taught = 0
    for fold in range(count):
        held = [pool[index] for index in np.sort(order[fold::count])]
        taught += total - _frames(held)
        if folds and (judged >= 0.8 * _ENOUGH_FRAMES or taught > _MOST_TAUGHT_FRAMES):
            break
        folds.append(held)
        judged += _frames(held)
    return folds


def _frames(utterances: Sequence[AdaptationUtterance]) -> int:
    return sum(len(utterance.features) for utterance in utterances)
