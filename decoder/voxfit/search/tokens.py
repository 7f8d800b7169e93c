"""The state of a search: HMMs in progress, and the words that paths have finished.

A token is the HMM of one phone. As a triphone depends on the phone after it, the token already
stands one branch further down the tree, at `node`: after a word's last phone, that is the first
phone of the next word. A filler needs no context, so its token waits at the root.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import Record, f32, i64, step

NO_LEAF = -1
START = 0
"""The word end that every path begins with."""

WORD_END = np.dtype(
    [
        ("leaf", "i4"),
        ("node", "i4"),  # where the path went next
        ("frame", "i4"),  # one past the word's last
        ("previous", "i4"),
        ("score", "f4"),
        ("acoustic", "f4"),  # this word's share of `score`, transitions included
    ]
)

EXIT = np.dtype(
    [
        *((name, "i4") for name in ("node", "history", "leaf", "trace")),
        *((name, "u2") for name in ("phone", "next_phone")),
        ("score", "f4"),
        ("language", "f4"),
    ]
)

CLOCK = np.dtype(
    [
        *((name, "i8") for name in ("frame", "tokens", "exits", "word_ends")),
        ("removed", "f8"),  # taken off all scores so far, to keep them near zero
        *((name, "f4") for name in ("best", "threshold", "word_threshold")),
    ]
)


@cache
def token_type(states: int) -> np.dtype:
    """The number of states is part of the type, so that loops over them are unrolled."""
    return np.dtype(
        [
            *((name, "i4") for name in ("hmm", "node", "history")),
            ("leaf", "i4"),  # the word that this phone ends, or NO_LEAF
            *((name, "u2") for name in ("phone", "next_phone")),
            ("transition", "u4"),
            ("state", "i4", states),
            ("score", "f4", states),
            ("language", "f4", states),  # what of `score` the graph added since `trace`
            ("trace", "i4", states),  # the path's last word end
        ]
    )


class Key(NamedTuple):
    """Paths that agree in all of this have the same future, so they share a token."""

    hmm: int
    node: int
    history: int
    leaf: int


class Frontier(NamedTuple):
    clock: np.ndarray  # (1,) CLOCK
    tokens: np.ndarray
    prospects: Floats  # by token
    table: Ints  # open addressing: token by key, -1 where free
    homes: Ints  # each token's place in `table`
    exits: np.ndarray  # paths that left an HMM after the last frame
    word_ends: np.ndarray
    next_phones: np.ndarray  # branches, copied out of the memo while they are followed
    histogram: Ints


@step
def find_home(frontier: Frontier, key: Key) -> int:
    """The place in the table that holds this token, or the free one where it belongs."""
    hmm, node, history, leaf = key
    mask = len(frontier.table) - 1
    mixed = i64(hmm) * 0x9E3779B1 + i64(node) * 0x85EBCA6B
    home = (mixed + i64(history) * 0xC2B2AE35 + i64(leaf) * 0x27D4EB2F) >> 15 & mask
    while frontier.table[home] >= 0:
        t = frontier.tokens[frontier.table[home]]
        if (t.hmm == hmm) & (t.node == node) & (t.history == history) & (t.leaf == leaf):
            break
        home = (home + 1) & mask
    return home


@step
def best_exit(token: Record, transitions: Floats) -> tuple[float, int]:
    """The best score with which a path can leave the token's HMM, and from which state."""
    return best_arrival(token, transitions, len(token.score))


@step
def best_arrival(token: Record, transitions: Floats, target: int) -> tuple[float, int]:
    best, origin = f32(-np.inf), 0
    for source in range(min(target + 1, len(token.score))):
        score = token.score[source] + transitions[token.transition, source, target]
        origin = source if score > best else origin
        best = max(best, score)
    return best, origin


@step
def add_word_end(frontier: Frontier, leaving: Record) -> int:
    clock = frontier.clock[0]
    end = frontier.word_ends[clock.word_ends]
    end.leaf, end.node, end.frame = leaving.leaf, leaving.node, clock.frame
    end.previous, end.score = leaving.trace, leaving.score
    end.acoustic = leaving.score - leaving.language - frontier.word_ends[leaving.trace].score
    clock.word_ends += 1
    return clock.word_ends - 1


@step
def set_exit(leaving: Record, token: Record, state: int, score: float) -> None:
    leaving.phone, leaving.next_phone = token.phone, token.next_phone
    leaving.node, leaving.history, leaving.leaf = token.node, token.history, token.leaf
    leaving.score, leaving.language = score, token.language[state]
    leaving.trace = token.trace[state]
