"""Gives every triphone an HMM, although a model lists only those seen in training."""

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.numeric.arrays import Flags, Ints

UNSEEN = -1


def back_off(seen: Ints, is_filler: Flags, silence: int) -> Ints:
    """Complete a (4, P, P, P) table of HMMs that holds `UNSEEN` for missing triphones.

    The order is PocketSphinx's: the same triphone at another position in the word; the same
    again with silence beyond the word's edges; the context-independent phone. A filler counts
    as silence when it is a context, and has no contexts itself.
    """
    phones = np.arange(len(is_filler), dtype=np.int32)
    as_context = np.where(is_filler, silence, phones)
    all_silence = np.full_like(phones, silence)

    table = np.full_like(seen, UNSEEN)
    for position in Position:
        outer_left = all_silence if position in (Position.BEGIN, Position.SINGLE) else as_context
        outer_right = all_silence if position in (Position.END, Position.SINGLE) else as_context
        for left, right in (as_context, as_context), (outer_left, outer_right):
            for source in position, *Position:
                candidates = seen[source][np.ix_(phones, left, right)]
                np.copyto(table[position], candidates, where=table[position] == UNSEEN)
    table[:, is_filler] = UNSEEN
    return np.where(table == UNSEEN, phones[:, None, None], table)
