"""Choosing which examples to hold back."""

from collections.abc import Sequence, Set

import numpy as np

from voxfit.adaptation.data import Example

_SHARE = 1 / 3  # of the speech, in one fold
_ENOUGH_FRAMES = 6000  # to judge by
_MOST_TAUGHT_FRAMES = 36000  # over all folds, once there is one


def choose_folds(examples: Sequence[Example], eligible: Set[Example]) -> list[list[Example]]:
    """Sets of `eligible` examples, each to be judged by a profile that learned from all the rest.

    Little speech is judged in full, a part at a time. A fold never takes all that is eligible, as
    then its profile would have learned nothing new. Words that a person wrote down judge best.
    """
    pool = [example for example in examples if example in eligible]
    written = [example for example in pool if example.transcribed]
    pool = written if len(written) > 1 and _frames(written) >= 500 else pool
    total = _frames(examples)
    size = min(_SHARE * total, _ENOUGH_FRAMES)
    count = min(max(2, round(_frames(pool) / size)), len(pool))
    # Shuffled, since uploads often come in a cycle, such as the ten digits over and over.
    order = np.random.default_rng(0).permutation(len(pool))
    folds: list[list[Example]] = []
    judged = taught = 0
    for fold in range(count):
        held = [pool[index] for index in np.sort(order[fold::count])]
        taught += total - _frames(held)
        if folds and (judged >= 0.8 * _ENOUGH_FRAMES or taught > _MOST_TAUGHT_FRAMES):
            break
        folds.append(held)
        judged += _frames(held)
    return folds


def _frames(examples: Sequence[Example]) -> int:
    return sum(len(example.features) for example in examples)
