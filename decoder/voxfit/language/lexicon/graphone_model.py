"""An n-gram over graphones, and the search for the likeliest graphones that spell a word."""

from typing import NamedTuple

import numpy as np
from numba import njit

from voxfit.numeric.arrays import Doubles, Floats, Ints

WORD_END, WORD_START, FIRST_GRAPHONE = 0, 1, 2
_BEAM = 12.0


class GraphoneModel(NamedTuple):
    """A trie with one node an n-gram. Node 0 is the root and node 1 + s the unigram of symbol s.

    A node's children are `first_child[node]` up to that of the next node, sorted by `symbol`.
    `suffix` is the node without the oldest symbol, and `backoff` the cost of moving there.
    """

    symbol: Ints
    first_child: Ints
    suffix: Ints
    logp: Floats
    backoff: Floats


def estimate(symbols: Ints, order: int) -> GraphoneModel:
    """Interpolated, modified Kneser-Ney from words that run from WORD_START to WORD_END.

    Every symbol from 0 to the largest must occur.
    """
    symbol, parent, suffix, occurrences, opens_word, bounds = _count(symbols, order)
    # Below the top order, an n-gram counts once for each symbol that can precede it.
    counts = np.where(opens_word, occurrences, np.bincount(suffix, minlength=len(symbol)))
    counts[bounds[-2] :] = occurrences[bounds[-2] :]
    probability = np.full(len(symbol), 1 / (bounds[1] - 1))
    backoff = np.ones(len(symbol))
    for level in map(slice, bounds, bounds[1:]):
        count, context = counts[level], parent[level]
        discount = _discounts(count)[np.minimum(count, 3)]
        total = np.bincount(context, count)[context]
        backoff[context] = np.bincount(context, discount)[context] / total
        probability[level] = (count - discount) / total
        probability[level] += backoff[context] * probability[suffix[level]]
    first_child = 1 + np.searchsorted(parent[1:], np.arange(len(symbol) + 1))
    return GraphoneModel(
        symbol.astype(np.int32),
        first_child.astype(np.int32),
        suffix.astype(np.int32),
        np.log(probability).astype(np.float32),
        np.log(backoff).astype(np.float32),
    )


def _count(symbols: Ints, order: int) -> tuple[Ints, Ints, Ints, Ints, Ints, list[int]]:
    """Each node's symbol, parent, suffix, count and whether it opens a word; the orders' bounds."""
    size = int(symbols.max()) + 1
    ends = np.arange(len(symbols))  # where the n-grams of the current order end
    node_at = np.zeros(len(symbols), np.int64)
    levels = [np.zeros((5, 1), np.int32)]
    bounds = [1]
    for n in range(1, order + 1):
        if n > 1:
            ends = ends[symbols[ends] != WORD_END] + 1
        if not len(ends):
            break
        codes, node, count = np.unique(
            node_at[ends - 1] * size + symbols[ends], return_inverse=True, return_counts=True
        )
        example = np.empty(len(codes), np.int64)
        example[node] = ends
        opens_word = symbols[example - n + 1] == WORD_START
        level = [codes % size, codes // size, node_at[example], count, opens_word]
        levels.append(np.array(level, np.int32))
        node_at[ends] = bounds[-1] + node
        bounds.append(bounds[-1] + len(codes))
    symbol, parent, suffix, occurrences, opens = np.concatenate(levels, axis=1)
    return symbol, parent, suffix, occurrences, opens, bounds


def _discounts(counts: Ints) -> Doubles:
    """Chen and Goodman's discounts for counts of 0, 1, 2, and 3 or more."""
    n = np.bincount(np.minimum(counts, 5), minlength=6) + 1.0
    r = np.arange(1, 4)
    discounts = r - (r + 1) * n[1] / (n[1] + 2 * n[2]) * n[r + 1] / n[r]
    return np.concatenate([[0.0], np.clip(discounts, 0.3 * r, 0.98 * r)])


def best_sequences(model: GraphoneModel, choices: Ints, width: int) -> tuple[Ints, Doubles]:
    """Up to `width` symbol sequences (n, steps) with their log probabilities (n,), best first.

    Step i chooses a symbol in the range `choices[i, 0]` up to `choices[i, 1]`.
    """
    nodes = np.zeros((len(choices) + 1, width), np.int32)
    origins = np.zeros_like(nodes)
    scores = np.full(nodes.shape, -np.inf)
    nodes[0, 0], scores[0, 0] = 1 + WORD_START, 0.0
    seen_in = np.zeros(choices.max(), np.int32)
    _search(*model, choices, nodes, origins, scores, seen_in)
    ranks = last = np.flatnonzero(np.isfinite(scores[-1]))
    sequences = np.empty((len(ranks), len(choices)), np.int32)
    for step in range(len(choices), 0, -1):
        sequences[:, step - 1] = model.symbol[nodes[step, ranks]]
        ranks = origins[step, ranks]
    return sequences, scores[-1, last]


@njit(cache=True, nogil=True)
def _search(
    symbol: Ints,
    first_child: Ints,
    suffix: Ints,
    logp: Floats,
    backoff: Floats,
    choices: Ints,
    nodes: Ints,
    origins: Ints,
    scores: Doubles,
    seen_in: Ints,
) -> None:
    """Fill one row of `nodes`, `origins` and `scores` a step, each row sorted by score."""
    width = nodes.shape[1]
    visit = 0
    for step in range(len(choices)):
        lowest, beyond, row = choices[step, 0], choices[step, 1], step + 1
        for origin in range(width):
            node, score = nodes[step, origin], scores[step, origin]
            visit += 1
            while score > max(scores[row, width - 1], scores[row, 0] - _BEAM):
                child, high = first_child[node], first_child[node + 1]
                while child < high:
                    middle = child + (high - child) // 2
                    if symbol[middle] < lowest:
                        child = middle + 1
                    else:
                        high = middle
                while child < first_child[node + 1] and symbol[child] < beyond:
                    total = score + logp[child]
                    # A symbol takes its probability from the longest history that has it.
                    if seen_in[symbol[child]] != visit and total > scores[row, width - 1]:
                        rank = width - 1
                        while rank > 0 and scores[row, rank - 1] < total:
                            scores[row, rank] = scores[row, rank - 1]
                            nodes[row, rank] = nodes[row, rank - 1]
                            origins[row, rank] = origins[row, rank - 1]
                            rank -= 1
                        scores[row, rank] = total
                        nodes[row, rank] = child
                        origins[row, rank] = origin
                    seen_in[symbol[child]] = visit
                    child += 1
                if node == 0:
                    break
                score += backoff[node]
                node = suffix[node]
