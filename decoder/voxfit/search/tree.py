"""The lexical tree: pronunciations merged by their common beginnings."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.numeric.arrays import Ints
from voxfit.numeric.kernels import step

ROOT = 0


class Tree(NamedTuple):
    """Nodes are phones, numbered breadth first; each pronunciation ends in a leaf of its own.

    Pronunciations are ranked in the order of their leaves, so that those under any node form one
    run of ranks. The fillers, silence first, are the root's last children and rank last.
    """

    first_child: Ints  # (nodes + 1,)
    parent: Ints
    phone: Ints
    position: Ints
    first_rank: Ints
    end_rank: Ints
    silence: int  # the node of the first filler


def grow_tree(pronunciations: Sequence[Sequence[int]], fillers: Sequence[int]) -> tuple[Tree, Ints]:
    """Return the tree, and the index in `pronunciations` of each rank."""
    # A word's last phone is another unit than the same phone inside a word.
    units = [(*(2 * phone for phone in p[:-1]), 2 * p[-1] + 1) for p in pronunciations]
    order = sorted(range(len(units)), key=units.__getitem__)
    ranked = [units[index] for index in order]

    nodes = [(ROOT, 0, 0, 0, len(ranked))]  # parent, unit, depth, first rank, end rank
    first_child = []
    for node, (_, unit, depth, first, end) in enumerate(nodes):
        first_child.append(len(nodes))
        if unit % 2:
            continue
        for child, run in groupby(ranked[first:end], key=lambda p: p[depth]):
            count = len(list(run))
            for size in [1] * count if child % 2 else [count]:
                nodes.append((node, child, depth + 1, first, first + size))
                first += size
        if node == ROOT:
            silence = len(nodes)
            nodes += [(ROOT, 2 * p + 1, 1, r, r + 1) for r, p in enumerate(fillers, len(ranked))]

    parents, unit_of, depths, first_rank, end_rank = np.array(nodes, np.int32).T.copy()
    by_end_and_start = [[Position.INTERNAL, Position.BEGIN], [Position.END, Position.SINGLE]]
    position = np.array(by_end_and_start, np.int32)[unit_of % 2, (depths == 1).astype(int)]
    bounds = np.array([*first_child, len(nodes)], np.int32)
    tree = Tree(bounds, parents, unit_of // 2, position, first_rank, end_rank, silence)
    return tree, np.array(order, np.int32)


def phones_of(tree: Tree, leaf: int) -> tuple[int, ...]:
    phones = []
    while leaf != ROOT:
        phones.append(int(tree.phone[leaf]))
        leaf = tree.parent[leaf]
    return tuple(reversed(phones))


@step
def is_leaf(tree: Tree, node: int) -> bool:
    return tree.first_child[node] == tree.first_child[node + 1]


@step
def is_filler(tree: Tree, node: int) -> bool:
    return (tree.silence <= node) & (node < tree.first_child[ROOT + 1])
