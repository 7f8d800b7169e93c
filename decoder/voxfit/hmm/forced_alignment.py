"""Exact Viterbi passes over a small graph of phones. Nothing is pruned, so no beam can fail.

Junctions are joined by arcs, each an HMM that takes frames, and by links, which take none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from voxfit.acoustic.model import AcousticModel
from voxfit.numeric.arrays import Flags, Floats, Ints
from voxfit.numeric.kernels import brief_kernel, f32, kernel, step

Costs = NDArray[np.uint8]
"""(T, states): how far each state's score is below the frame's best, in units of `COST_UNIT`."""

COST_UNIT = 0.25
ANYTHING = -1
"""In place of a state: takes its score from a separate track."""

_RAREST_TRANSITION = -20.0


class Graph(NamedTuple):
    """Paths begin at junction 0. A link comes after all the links into its source."""

    junctions: int
    source: Ints  # (arcs,)
    target: Ints
    logp: Floats
    states: Ints  # (arcs, states of an HMM)
    moves: Floats  # (arcs, states of an HMM, 2): log probabilities of staying and of going on
    link_source: Ints  # (links,)
    link_target: Ints
    link_logp: Floats


class Path(NamedTuple):
    arcs: Ints  # (steps,)
    bounds: Ints  # (steps + 1,): frames
    states: Ints  # (T,)


def moves_of(acoustic: AcousticModel) -> Floats:
    """(transition matrices, states, 2). Jumps over a state, which few models have, are left out."""
    moves = [np.diagonal(acoustic.transitions, offset, 1, 2) for offset in (0, 1)]
    return np.ascontiguousarray(np.maximum(np.stack(moves, axis=2), f32(_RAREST_TRANSITION)))


def chain_graph(transitions: Floats) -> Graph:
    """HMMs in a row, from their `transitions` (HMMs, states, states + 1), jumps included.

    Place i of the row is an arc from junction 2i to 2i + 1, and reads column i of the costs.
    """
    size = transitions.shape[1]
    places = np.arange(len(transitions) * size, dtype=np.int32)
    moves = np.zeros((len(places), 1, 2), np.float32)
    moves[:, 0, 0] = np.diagonal(transitions, 0, 1, 2).ravel()
    hmm, state, onward = np.nonzero(np.triu(transitions > -np.inf, 1))
    ends = np.array([2 * (hmm * size + state) + 1, 2 * (hmm * size + onward)], np.int32)
    arcs = 2 * places, 2 * places + 1, np.zeros(len(places), np.float32), places[:, None], moves
    return Graph(2 * len(places) + 1, *arcs, ends[0], ends[1], transitions[hmm, state, onward])


class Trellis:
    """The forward pass. `scores` (T + 1, junctions) holds the best way to be there by then."""

    def __init__(self, graph: Graph, costs: Costs | Floats, anything: Floats | None = None) -> None:
        anything = np.zeros(len(costs), np.float32) if anything is None else anything
        if len(anything) != len(costs) or graph.states.max() >= costs.shape[1]:
            raise ValueError("the scores do not fit the graph")
        self._inputs = graph, costs, anything
        self.scores = np.full((len(costs) + 1, graph.junctions), -np.inf, np.float32)
        self._came_by = np.empty(self.scores.shape, np.int32)
        self._moved = np.empty((len(costs), *graph.states.shape), np.bool_)
        _forward(*self._inputs, self._unreached(), self.scores, self._came_by, self._moved)

    def path_to(self, junction: int) -> Path:
        if not np.isfinite(self.scores[-1, junction]):
            raise ValueError("no path ends at that junction")
        frames = len(self._moved)
        arcs, starts, states = np.empty((3, frames), np.int32)
        count = _trace(self._inputs[0], self._came_by, self._moved, junction, arcs, starts, states)
        bounds = np.append(starts[:count][::-1], np.int32(frames))
        return Path(arcs[:count][::-1].copy(), bounds, states)

    def best_through(self, end: int) -> Floats:
        """(junctions,): the score of the best path to `end` that passes each."""
        through, now, later = np.full((3, self.scores.shape[1]), -np.inf, np.float32)
        now[end] = 0.0
        _backward(*self._inputs, self._unreached(), self.scores, now, later, through)
        return through

    def _unreached(self) -> Floats:
        return np.full(self._inputs[0].states.shape, -np.inf, np.float32)


@step
def _emission(costs: Costs, anything: Floats, t: int, state: int) -> float:
    return anything[t] if state == ANYTHING else f32(-COST_UNIT) * f32(costs[t, state])


@step
def _follow_links(graph: Graph, scores: Floats, came_by: Ints) -> None:
    for link in range(len(graph.link_logp)):
        score = scores[graph.link_source[link]] + graph.link_logp[link]
        if score > scores[graph.link_target[link]]:
            scores[graph.link_target[link]] = score
            came_by[graph.link_target[link]] = ~link


@kernel
def _forward(
    graph: Graph,
    costs: Costs,
    anything: Floats,
    inside: Floats,
    scores: Floats,
    came_by: Ints,
    moved: Flags,
) -> None:
    scores[0, 0] = 0.0
    _follow_links(graph, scores[0], came_by[0])
    for t in range(len(costs)):
        for arc in range(len(inside)):
            arriving = scores[t, graph.source[arc]] + graph.logp[arc]
            leaving = arriving
            for state in range(inside.shape[1]):
                staying = inside[arc, state] + graph.moves[arc, state, 0]
                moved[t, arc, state] = arriving > staying
                score = max(arriving, staying)
                score += _emission(costs, anything, t, graph.states[arc, state])
                arriving = inside[arc, state] + graph.moves[arc, state, 1]
                inside[arc, state], leaving = score, score + graph.moves[arc, state, 1]
            if leaving > scores[t + 1, graph.target[arc]]:
                scores[t + 1, graph.target[arc]] = leaving
                came_by[t + 1, graph.target[arc]] = arc
        _follow_links(graph, scores[t + 1], came_by[t + 1])


@kernel
def _backward(
    graph: Graph,
    costs: Costs,
    anything: Floats,
    inside: Floats,
    forward: Floats,
    now: Floats,
    later: Floats,
    through: Floats,
) -> None:
    for t in range(len(costs), -1, -1):
        for link in range(len(graph.link_logp) - 1, -1, -1):
            score = now[graph.link_target[link]] + graph.link_logp[link]
            now[graph.link_source[link]] = max(now[graph.link_source[link]], score)
        for junction in range(len(now)):
            through[junction] = max(through[junction], forward[t, junction] + now[junction])
            later[junction], now[junction] = now[junction], -np.inf
        for arc in range(len(inside) if t else 0):
            onward = entering = later[graph.target[arc]]
            for state in range(inside.shape[1] - 1, -1, -1):
                staying = inside[arc, state] + graph.moves[arc, state, 0]
                entering = max(staying, onward + graph.moves[arc, state, 1])
                entering += _emission(costs, anything, t - 1, graph.states[arc, state])
                onward, inside[arc, state] = inside[arc, state], entering
            now[graph.source[arc]] = max(now[graph.source[arc]], entering + graph.logp[arc])


@brief_kernel
def _trace(
    graph: Graph, came_by: Ints, moved: Flags, junction: int, arcs: Ints, starts: Ints, states: Ints
) -> int:
    """Fill `arcs` and `starts`, last step first, and return how many there are."""
    t, count = len(moved), 0
    while t > 0:
        arc = came_by[t, junction]
        if arc < 0:
            junction = graph.link_source[~arc]
            continue
        state = graph.states.shape[1] - 1
        while state >= 0:
            t -= 1
            states[t] = graph.states[arc, state]
            state -= moved[t, arc, state]
        arcs[count], starts[count], junction = arc, t, graph.source[arc]
        count += 1
    return count
