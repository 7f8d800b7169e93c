"""From the word ends that a search left behind to words between junctions.

Viterbi keeps one predecessor for each word. But a word's acoustic score depends only on when it
starts and ends and on the phones beside it, so any word that ends at such a *junction* can precede
any that starts there.
"""

from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Doubles, Flags, Ints
from voxfit.numeric.kernels import Record, brief_kernel, i32, step
from voxfit.search.tokens import START
from voxfit.search.tree import ROOT, Tree, is_filler

JUNCTION = np.dtype([("frame", "i4"), ("left", "i4"), ("right", "i4")])
LINK = np.dtype(
    [("source", "i4"), ("target", "i4"), ("leaf", "i4"), ("acoustic", "f4"), ("essential", "?")],
    align=True,
)
"""An essential link is on the search's own best path, which no limit may drop."""

_NONE = -1


class Joined(NamedTuple):
    junctions: np.ndarray  # in order of time
    links: np.ndarray  # in order of target
    last: int  # the junction where the utterance ends


def join_ends(tree: Tree, phones: int, ends: np.ndarray, last_ends: Ints, beam: float) -> Joined:
    """Keep the word `ends` that may be within `beam` of the best path to one of `last_ends`."""
    junctions, links = np.empty(len(ends), JUNCTION), np.empty(len(ends), LINK)
    junction_of, chains = np.empty(len(ends), np.int32), np.full((2, len(ends)), _NONE, np.int32)
    latest = np.zeros((phones, phones), np.int32)
    count = _number_junctions(tree, ends, last_ends, latest, junctions, junction_of)
    remaining, flags = np.full(count, -np.inf), np.zeros((2, len(ends)), np.bool_)
    _choose_ends(ends, junction_of, last_ends, beam, remaining, flags)
    made = _link_ends(ends, junction_of, flags, chains, links)
    return Joined(junctions[:count], links[:made], junction_of[last_ends[0]])


@brief_kernel
def _number_junctions(
    tree: Tree, ends: np.ndarray, last_ends: Ints, latest: Ints, junctions: np.ndarray, of: Ints
) -> int:
    """`latest` has the newest junction for each pair of phones. Ends come in order of time."""
    count, first_closing = 0, last_ends[0] if len(last_ends) > 1 else len(ends)
    for index, end in enumerate(ends):
        left = _context(tree, end.leaf if index < first_closing else i32(ROOT))
        right = _context(tree, end.node)
        known = junctions[latest[left, right]]
        if not count or (known.frame, known.left, known.right) != (end.frame, left, right):
            new = junctions[count]
            new.frame, new.left, new.right = end.frame, left, right
            latest[left, right] = count
            count += 1
        of[index] = latest[left, right]
    return count


@step
def _context(tree: Tree, node: int) -> int:
    return tree.phone[tree.silence if node == ROOT or is_filler(tree, node) else node]


@brief_kernel
def _choose_ends(
    ends: np.ndarray,
    junction_of: Ints,
    last_ends: Ints,
    beam: float,
    remaining: Doubles,
    flags: Flags,
) -> None:
    """Flag the ends whose best whole path promises to be in the beam, and the essential ones."""
    chosen, essential, best = flags[0], flags[1], last_ends[0]
    for index in last_ends:
        best = index if ends[index].score > ends[best].score else best
    remaining[junction_of[best]], least = 0.0, ends[best].score - beam
    for index in range(len(ends) - 1, START, -1):
        end = ends[index]
        promise = end.score + remaining[junction_of[index]]
        before = junction_of[end.previous]
        remaining[before] = max(remaining[before], promise - ends[end.previous].score)
        chosen[index] = promise >= least
    while best != START:
        chosen[best] = essential[best] = True
        best = ends[best].previous


@brief_kernel
def _link_ends(
    ends: np.ndarray, junction_of: Ints, flags: Flags, chains: Ints, links: np.ndarray
) -> int:
    """Histories that differ leave the same word between the same junctions: keep the best."""
    chosen, essential = flags[0], flags[1]
    first_end, next_end = chains[0], chains[1]  # for each junction, a chain of the ends there
    for index in range(len(ends) - 1, START, -1):
        if chosen[index]:
            next_end[index], first_end[junction_of[index]] = first_end[junction_of[index]], index
    count = 0
    for target, index in enumerate(first_end):
        first_link = count
        while index != _NONE:
            end, at = ends[index], first_link
            source = junction_of[end.previous]
            while at < count and (links[at].source, links[at].leaf) != (source, end.leaf):
                at += 1
            if at == count:
                _begin_link(links[at], source, target, end.leaf)
                count += 1
            links[at].acoustic = max(links[at].acoustic, end.acoustic)
            links[at].essential |= essential[index]
            index = next_end[index]
    return count


@step
def _begin_link(link: Record, source: int, target: int, leaf: int) -> None:
    link.source, link.target, link.leaf = source, target, leaf
    link.acoustic, link.essential = -np.inf, False
