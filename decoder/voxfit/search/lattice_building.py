"""From the word ends that a search left behind to an exactly scored lattice.

Viterbi keeps one predecessor for each word. But a word's acoustic score depends only on when it
starts and ends and on the phones beside it, so any word that ends at such a *junction* can precede
any that starts there. Joining them so, and applying the word graph afresh, brings back the
alternatives that recombination dropped.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit.arrays import Flags, Floats, Ints
from voxfit.kernels import i64, step
from voxfit.search.lattice import Lattice
from voxfit.search.network import Network, Successors, find_rank
from voxfit.search.tokens import START
from voxfit.search.tree import ROOT, Tree, is_filler

_MOST_HISTORIES = 24  # at one junction


class _Links(NamedTuple):
    """Words between junctions, sorted by target. Junctions are numbered in order of time."""

    source: Ints
    target: Ints
    leaf: Ints
    acoustic: Floats
    essential: Flags  # on the search's own best path, which no limit may drop


def build_lattice(
    network: Network,
    penalties: Floats,
    ends: np.ndarray,
    last_ends: np.ndarray,
    *,
    complete: bool,
    beam: float,
    offset: float,
) -> Lattice:
    """Join word `ends` into the paths that reach one of `last_ends`."""
    tree = network.tree
    keys, junction = np.unique(_junction_keys(tree, ends, last_ends), return_inverse=True)
    promise, essential = _promise(ends, junction, last_ends)
    chosen = np.flatnonzero((promise >= promise[last_ends].max() - beam) | essential)[1:]

    # Histories that differ leave the same word between the same junctions; keep the best.
    source, target = junction[ends["previous"][chosen]], junction[chosen]
    leaf, acoustic = ends["leaf"][chosen], ends["acoustic"][chosen]
    order = np.lexsort((-acoustic, leaf, source, target))
    identity = np.stack([source, target, leaf])[:, order]
    firsts = np.flatnonzero(np.diff(identity, prepend=-1).any(axis=0))
    source, target, leaf = np.ascontiguousarray(identity[:, firsts], np.int32)
    links = _Links(
        source,
        target,
        leaf,
        acoustic[order[firsts]],
        np.logical_or.reduceat(essential[chosen][order], firsts),
    )

    nodes, arcs, language = _apply_graph(
        tree, network.successors, penalties, network.start, links, len(keys), beam
    )
    node_junction, history = nodes.T
    final = network.successors.final_logp[history] if complete else 0.0
    is_last = node_junction == junction[last_ends[0]]
    frame, left, right = _unpack_keys(keys[node_junction])
    link = arcs[:, 2]
    lattice = Lattice(
        network,
        frame,
        left,
        right,
        np.where(is_last, final, -np.inf).astype(np.float64),
        arcs[:, 0].copy(),
        arcs[:, 1].copy(),
        links.leaf[link],
        links.acoustic[link].astype(np.float64),
        language,
        offset,
        complete,
    )
    return lattice.pruned(beam)


def _junction_keys(tree: Tree, ends: np.ndarray, last_ends: np.ndarray) -> np.ndarray:
    """Pack the frame and the phones on either side of each word end, in that order."""
    leaf, node = ends["leaf"], ends["node"]
    silence = tree.phone[tree.silence]
    is_word = tree.first_rank < tree.first_rank[tree.silence]
    is_word[ROOT] = False
    context = np.where(is_word, tree.phone, silence)
    left, right = context[leaf], context[node]
    if len(last_ends) > 1:
        left[last_ends] = silence
    return ends["frame"].astype(np.int64) << 32 | left.astype(np.int64) << 16 | right


def _unpack_keys(keys: np.ndarray) -> tuple[Ints, Ints, Ints]:
    frame, left, right = np.array([keys >> 32, keys >> 16 & 0xFFFF, keys & 0xFFFF], np.int32)
    return frame, left, right


@njit(cache=True, nogil=True)
def _promise(
    ends: np.ndarray, junction: np.ndarray, last_ends: np.ndarray
) -> tuple[np.ndarray, Flags]:
    """Estimate the best whole path through each word end, and mark the search's best path."""
    remaining = np.full(len(ends), -np.inf)
    remaining[junction[last_ends[0]]] = 0.0
    promise = np.empty(len(ends))
    for index in range(len(ends) - 1, -1, -1):
        end = ends[index]
        promise[index] = end.score + remaining[junction[index]]
        before = junction[end.previous]
        remaining[before] = max(remaining[before], promise[index] - ends[end.previous].score)

    best = last_ends[0]
    for index in last_ends:
        best = index if ends[index].score > ends[best].score else best
    essential = np.zeros(len(ends), np.bool_)
    essential[START] = True
    while best != START:
        essential[best] = True
        best = ends[best].previous
    return promise, essential


@step
def _arcs_for(successors: Successors, history: int, rank: int) -> tuple[int, int, float]:
    """The run of successors that take `history` over a word, and the back-off paid to reach it."""
    paid = 0.0
    while True:
        end = successors.first[history + 1]
        begin = find_rank(successors, successors.first[history], end, rank)
        stop = begin
        while stop < end and successors.rank[stop] == rank:
            stop += 1
        if stop > begin or successors.backoff[history] < 0:
            return begin, stop, paid
        paid += successors.backoff_logp[history]
        history = successors.backoff[history]


@njit(cache=True, nogil=True)
def _apply_graph(
    tree: Tree,
    successors: Successors,
    penalties: Floats,
    start: int,
    links: _Links,
    junctions: int,
    beam: float,
) -> tuple[Ints, Ints, np.ndarray]:
    """Split each junction by history.

    Returns nodes (junction, history), arcs (source, target, link) and the arcs' language scores.
    """
    nodes = [(0, start)]
    forward, essential = [0.0], [True]
    arcs = [(0, 0, 0, 0.0) for _ in range(0)]
    first_node, end_node = np.zeros(junctions, np.int64), np.zeros(junctions, np.int64)
    end_node[0] = 1
    link = 0
    while link < len(links.target):
        junction = links.target[link]
        offers = [(0.0, 0, 0, 0, 0.0) for _ in range(0)]  # -score, history, source, link, language
        while link < len(links.target) and links.target[link] == junction:
            leaf = links.leaf[link]
            for node in range(first_node[links.source[link]], end_node[links.source[link]]):
                history, score = nodes[node][1], forward[node] + links.acoustic[link]
                if is_filler(tree, leaf):
                    language = -np.float64(penalties[leaf])
                    offers.append((-score - language, history, node, link, language))
                    continue
                begin, stop, paid = _arcs_for(successors, history, tree.first_rank[leaf])
                for arc in range(begin, stop):
                    language = paid + successors.logp[arc] - penalties[ROOT]
                    target = i64(successors.target[arc])
                    offers.append((-score - language, target, node, link, language))
            link += 1

        first_node[junction] = len(nodes)
        costs = np.empty(len(offers))
        for index, offer in enumerate(offers):
            costs[index] = offer[0]
        order = np.argsort(costs)
        for index in order:
            cost, history, source, taken, language = offers[index]
            needed = essential[source] and links.essential[taken]
            if not needed and cost > costs[order[0]] + 2 * beam:
                continue
            node = first_node[junction]
            while node < len(nodes) and nodes[node][1] != history:
                node += 1
            if node == len(nodes):
                if not needed and node - first_node[junction] >= _MOST_HISTORIES:
                    continue
                nodes.append((i64(junction), history))
                forward.append(-cost)
                essential.append(False)
            essential[node] |= needed
            arcs.append((source, node, taken, language))
        end_node[junction] = len(nodes)

    node_table = np.empty((len(nodes), 2), np.int32)
    for index in range(len(nodes)):
        node_table[index, 0], node_table[index, 1] = nodes[index]
    arc_table, languages = np.empty((len(arcs), 3), np.int32), np.empty(len(arcs))
    for index in range(len(arcs)):
        arc_table[index, 0], arc_table[index, 1], arc_table[index, 2], languages[index] = arcs[
            index
        ]
    return node_table, arc_table, languages
