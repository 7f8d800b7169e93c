"""From words between junctions to an exactly scored lattice.

Applying the word graph afresh, to any words that meet, brings back the alternatives that the
search's recombination dropped.
"""

import numpy as np
from numba import njit

from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import i64, step
from voxfit.search.lattice.junctions import Joined
from voxfit.search.lattice.lattice import Lattice
from voxfit.search.network import Network, Successors, find_rank
from voxfit.search.tree import ROOT, Tree, is_filler

_MOST_HISTORIES = 24  # at one junction


def build_lattice(
    network: Network,
    penalties: Floats,
    joined: Joined,
    *,
    complete: bool,
    beam: float,
    offset: float,
) -> Lattice:
    junctions, links, last = joined
    nodes, arcs, language = _apply_graph(
        network.tree, network.successors, penalties, network.start, links, len(junctions), beam
    )
    (junction, history), (source, target, link) = nodes, arcs
    final = network.successors.final_logp[history] if complete else 0.0
    lattice = Lattice(
        network,
        junctions["frame"][junction],
        junctions["left"][junction],
        junctions["right"][junction],
        np.where(junction == last, final, -np.inf).astype(np.float64),
        source,
        target,
        links["leaf"][link],
        links["acoustic"][link].astype(np.float64),
        language,
        offset,
        complete,
    )
    return lattice.pruned(beam)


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
    links: np.ndarray,
    junctions: int,
    beam: float,
) -> tuple[Ints, Ints, np.ndarray]:
    """Split each junction by history.

    Returns the nodes' junctions and histories; the arcs' sources, targets and links; and the arcs'
    language scores.
    """
    nodes = [(0, start)]
    forward, essential = [0.0], [True]
    arcs = [(0, 0, 0, 0.0) for _ in range(0)]
    first_node, end_node = np.zeros(junctions, np.int64), np.zeros(junctions, np.int64)
    end_node[0] = 1
    link = 0
    while link < len(links):
        junction = links[link].target
        offers = [(0.0, 0, 0, 0, 0.0) for _ in range(0)]  # -score, history, source, link, language
        while link < len(links) and links[link].target == junction:
            leaf = links[link].leaf
            for node in range(first_node[links[link].source], end_node[links[link].source]):
                history, score = nodes[node][1], forward[node] + links[link].acoustic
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
            needed = essential[source] and links[taken].essential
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

    node_table = np.empty((2, len(nodes)), np.int32)
    for at, node_row in enumerate(nodes):
        node_table[0, at], node_table[1, at] = node_row
    arc_table, languages = np.empty((3, len(arcs)), np.int32), np.empty(len(arcs))
    for at, arc_row in enumerate(arcs):
        arc_table[0, at], arc_table[1, at], arc_table[2, at], languages[at] = arc_row
    return node_table, arc_table, languages
