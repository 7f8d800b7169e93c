"""Language-model look-ahead: the branches out of a tree node, given the words before it.

A branch carries the best probability of any word below it, under the full history, so a path pays
for its word phone by phone and unlikely ones are pruned early. It also carries the shortest
history that still matters: once a history has no successor of its own below a node, the path pays
the back-off weight and merges with all others that did. Both are exact.

Branches are worked out when first needed and remembered. The memo never changes a result, so each
thread keeps one per network for all the sessions that it serves.
"""

from typing import NamedTuple

import numpy as np

from voxfit.numeric.arrays import Ints
from voxfit.numeric.kernels import Record, f32, i64, kernel, step
from voxfit.search.network import Network, Successors, find_rank
from voxfit.search.tree import ROOT, Tree, is_filler, is_leaf

BRANCH = np.dtype([("node", "i4"), ("history", "i4"), ("logp", "f4"), ("phone", "i4")])
_SLOT = np.dtype(
    [
        *((name, "i4") for name in ("node", "history", "generation", "begin", "end")),
        ("paid", "f4"),
    ]
)
_NGRAM_SLOTS, _GRAMMAR_SLOTS = 1 << 17, 1 << 13  # many grammars are kept, and each is quick
_BRANCHES_PER_SLOT = 8
_USED, _GENERATION = range(2)

Span = tuple[int, int, float]
"""Where a node's branches begin and end, and the log probability paid on reaching the node."""


class Memo(NamedTuple):
    slots: np.ndarray  # direct-mapped by (node, history)
    branches: np.ndarray  # filled in order, and forgotten all at once when full
    counters: Ints
    pending: Ints  # histories on the way down a back-off chain
    headroom: int  # most branches that one look-up can add


def memo_for(network: Network) -> Memo:
    """The calling thread's memo."""
    if not hasattr(network.per_thread, "memo"):
        most = _NGRAM_SLOTS if network.depth > 1 else _GRAMMAR_SLOTS
        slots = min(most, 1 << (16 * len(network.successors.rank) + 64).bit_length())
        headroom = network.widest * network.depth
        network.per_thread.memo = Memo(
            np.zeros(slots, _SLOT),
            np.empty(slots * _BRANCHES_PER_SLOT + 2 * headroom, BRANCH),
            np.array([0, 1], np.int32),
            np.empty(network.depth, np.int32),
            headroom,
        )
    return network.per_thread.memo


@step
def branches(tree: Tree, successors: Successors, memo: Memo, node: int, history: int) -> Span:
    """Find the branches in `memo.branches`, where they stay until the next call."""
    slot = _slot(memo, node, history)
    if not _holds(memo, slot, node, history):
        _work_out(tree, successors, memo, i64(node), i64(history))
    return slot.begin, slot.end, f32(0) if node == ROOT else slot.paid


@step
def _slot(memo: Memo, node: int, history: int) -> Record:
    mixed = (i64(history) * 0x9E3779B1 + i64(node) * 0x85EBCA6B) >> 13
    return memo.slots[mixed & (len(memo.slots) - 1)]


@step
def _holds(memo: Memo, slot: Record, node: int, history: int) -> bool:
    current = slot.generation == memo.counters[_GENERATION]
    return current & (slot.node == node) & (slot.history == history)


@kernel
def _work_out(tree: Tree, successors: Successors, memo: Memo, node: int, history: int) -> None:
    """Go down the back-off chain to a history that is known, then build on it back up."""
    if memo.counters[_USED] + memo.headroom > len(memo.branches):
        memo.counters[_USED] = 0
        memo.counters[_GENERATION] += 1
    count = 0
    while history >= 0 and not _holds(memo, _slot(memo, node, history), node, history):
        memo.pending[count] = history
        count += 1
        history = successors.backoff[history]
    for index in range(count - 1, -1, -1):
        _overlay(tree, successors, memo, node, memo.pending[index])


@step
def _overlay(tree: Tree, successors: Successors, memo: Memo, node: int, history: int) -> None:
    """Remember the branches under `history`: its own successors, over those it backs off to."""
    inherited, inherited_end, paid = 0, 0, f32(-np.inf)
    backoff_logp = f32(0)
    if successors.backoff[history] >= 0:
        shorter = _slot(memo, node, successors.backoff[history])
        backoff_logp = successors.backoff_logp[history]
        inherited, inherited_end, paid = shorter.begin, shorter.end, shorter.paid + backoff_logp

    end = successors.first[history + 1]
    own = find_rank(successors, successors.first[history], end, tree.first_rank[node])
    begin = memo.counters[_USED]
    for child in range(tree.first_child[node], tree.first_child[node + 1]):
        if is_filler(tree, child):
            _add(tree, memo, child, history, f32(0))
            continue
        best, best_history = f32(-np.inf), -1
        while inherited < inherited_end and memo.branches[inherited].node == child:
            best = memo.branches[inherited].logp + backoff_logp
            best_history = memo.branches[inherited].history
            inherited += 1
        leaf, end_rank, first_own = is_leaf(tree, child), tree.end_rank[child], own
        while own < end and successors.rank[own] < end_rank:
            logp = successors.logp[own]
            best, paid = max(best, logp), max(paid, logp)
            if leaf:
                _add(tree, memo, child, successors.target[own], logp)
            own += 1
        if own == first_own:
            if best_history >= 0:
                _add(tree, memo, child, best_history, best)
        elif not leaf:
            _add(tree, memo, child, history, best)

    slot = _slot(memo, node, history)
    slot.node, slot.history, slot.generation = node, history, memo.counters[_GENERATION]
    slot.begin, slot.end, slot.paid = begin, memo.counters[_USED], paid


@step
def _add(tree: Tree, memo: Memo, node: int, history: int, logp: float) -> None:
    branch = memo.branches[memo.counters[_USED]]
    branch.node, branch.history, branch.logp, branch.phone = node, history, logp, tree.phone[node]
    memo.counters[_USED] += 1
