"""Turning a back-off n-gram into a word graph that scores every sentence the same."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from voxfit.language.graph import WordGraph
from voxfit.language.ngram.levels import BEGIN, END, UNKNOWN, Level, find_suffixes
from voxfit.numeric.arrays import Flags, Floats, Ints


class _Histories(NamedTuple):
    """What becomes of each n-gram of one level, taken as a history."""

    is_state: Flags  # a sentence can reach it, and it has successors
    state: Ints  # its own state, or else that of its longest suffix which has one
    toll: Floats  # the back-off weights on the way there


def build_graph(words: Sequence[str], levels: Sequence[Level]) -> WordGraph:
    """State 0 is the empty history. The rest follow by length, so back-offs lead downwards."""
    begin, end = words.index(BEGIN), words.index(END)
    spoken = np.array([word not in (BEGIN, END, UNKNOWN) for word in words])
    word_ids = np.cumsum(spoken, dtype=np.int32) - 1

    below = _Histories(np.ones(1, np.bool_), np.zeros(1, np.int32), np.zeros(1, np.float32))
    backoff_state = np.full(1, -1, np.int32)
    backoff_logp = np.zeros(1, np.float32)
    final_logp = np.zeros(1, np.float32)
    start = 0
    arcs: list[tuple[Ints, Ints, Ints, Floats]] = []

    for depth, (level, suffix) in enumerate(zip(levels, find_suffixes(levels), strict=True)):
        reachable = below.is_state[level.history]
        ends = reachable & (level.word == end)
        final_logp[below.state[level.history[ends]]] = level.logp[ends]
        is_arc = reachable & spoken[level.word]

        is_state = np.zeros(len(level.word), np.bool_)
        if depth + 1 < len(levels):
            above = levels[depth + 1]
            is_state[above.history[spoken[above.word] | (above.word == end)]] = True
            is_state &= is_arc
            if depth == 0:
                # Even without successors: no arc leads here that could carry its back-off weight.
                is_state[begin] = True
                start = int(is_state[: begin + 1].sum())

        state, toll = below.state[suffix], below.toll[suffix] + level.backoff
        shorter, weight = state[is_state], toll[is_state]
        state[is_state] = len(final_logp) + np.arange(len(shorter))
        toll[is_state] = 0
        backoff_state = np.append(backoff_state, shorter)
        backoff_logp = np.append(backoff_logp, weight)
        final_logp = np.append(final_logp, weight + final_logp[shorter])

        source = below.state[level.history[is_arc]]
        logp = (level.logp + toll)[is_arc]
        arcs.append((source, word_ids[level.word[is_arc]], state[is_arc], logp))
        below = _Histories(is_state, state, toll)

    arc_source, arc_word, arc_target, arc_logp = map(np.concatenate, zip(*arcs, strict=True))
    first_arc = arc_source.searchsorted(np.arange(len(final_logp) + 1, dtype=np.int32))
    return WordGraph(
        words=tuple(compress(words, spoken)),
        start=start,
        first_arc=first_arc.astype(np.int32),
        arc_word=arc_word,
        arc_target=arc_target,
        arc_logp=arc_logp,
        backoff_state=backoff_state,
        backoff_logp=backoff_logp,
        final_logp=final_logp,
    )
