"""Forward-backward and Viterbi over a transcript, scoring only the states inside the beam.

Probabilities are linear and rescaled at each frame. The backward pass shares each place's
posterior among the arcs that led to it, so it needs no acoustic scores.
"""

from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.hmm.statistics import (
    Densities,
    Occupancy,
    check_features,
    densities_of,
    relative_densities,
)
from voxfit.hmm.transcript_graph import PhoneGraph, StateGraph, state_graph
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Doubles, Floats, Ints
from voxfit.numeric.kernels import kernel, step
from voxfit.numeric.lanes import WIDTH, fma, load, log, splat, store
from voxfit.scoring.raw import pack_block

WIDEST_BEAM = 600.0
"""Nats: nearly the range of a double."""

_WIDEST_WINDOW = 2048  # places a frame, on average
_LEAST_POSTERIOR = 1e-3


class Alignment(NamedTuple):
    occupancy: Occupancy  # in the order of the frames
    places: Ints  # (E,): node of the phone graph * states per HMM + state
    transition_counts: Doubles  # in the shape of the model's `transitions`
    log_likelihood: float  # of all paths, or for Viterbi of the best one


class _Emissions(NamedTuple):
    """Scores of the current block of frames, each computed when first asked for."""

    states: Ints  # (used,): the distinct tied states
    state_slot: Ints  # (places,): index into `states`
    codebook_slot: Ints  # (used,)
    state_block: Ints  # (used,): the block that `scores` holds
    codebook_block: Ints  # (used codebooks,): the block that `densities` holds
    block: Floats  # (D, WIDTH)
    densities: Floats  # (used codebooks, S, K + 1, WIDTH): relative, then their log peak
    scores: Floats  # (used, WIDTH)


class _Trellis(NamedTuple):
    """Frame t keeps places from `lowest[t]` on, in cells `first_cell[t]:first_cell[t + 1]`."""

    lowest: Ints  # (T,)
    first_cell: np.ndarray  # (T + 1,)
    arriving: Doubles  # (cells,): before the frame's emission
    forward: Doubles  # (cells,): after it, and in the end the posterior
    work: Doubles  # (places + 1,): zero between frames


def align(
    acoustic: AcousticModel,
    features: Floats,
    graph: PhoneGraph,
    *,
    viterbi: bool = False,
    beam: float = 150.0,
    scale: float = 1.0,
) -> Alignment | None:
    """Which states the frames (T, D) belong to, or None if the transcript does not fit them.

    `scale` multiplies the acoustic scores, and `beam` is in nats after that. If no path survives
    it, the widest beam is tried.
    """
    features = check_features(acoustic, features)
    if not len(features):
        return None
    model, places = densities_of(acoustic), state_graph(acoustic, graph)
    cells = len(features) * min(len(places.states), _WIDEST_WINDOW)
    for width in sorted({min(beam, WIDEST_BEAM), WIDEST_BEAM}):
        trellis = _Trellis(
            np.empty(len(features), np.int32),
            np.zeros(len(features) + 1, np.int64),
            np.empty(cells),
            np.empty(cells),
            np.zeros(len(places.states) + 1),
        )
        emissions = _no_emissions(model, places, features.shape[1])
        total = _forward(
            model, emissions, features, places, trellis, viterbi, np.exp(-width), float(scale)
        )
        if np.isfinite(total):
            counts = np.zeros(acoustic.transitions.shape)
            _backward(places, trellis, viterbi, counts.reshape(-1))
            return Alignment(*_significant(places, trellis), counts, total)
    return None


def _no_emissions(model: Densities, graph: StateGraph, dimension: int) -> _Emissions:
    states, state_slot = np.unique(graph.states, return_inverse=True)
    codebooks, codebook_slot = np.unique(model.codebook_of[states], return_inverse=True)
    _, streams, size = model.gaussians.log_peak.shape
    shape = len(codebooks), streams, size + 1
    return _Emissions(
        states,
        state_slot.astype(np.int32),
        codebook_slot.astype(np.int32),
        np.full(len(states), -1, np.int32),
        np.full(len(codebooks), -1, np.int32),
        lanes.rows(dimension),
        lanes.rows(int(np.prod(shape))).reshape(*shape, WIDTH),
        lanes.rows(len(states)),
    )


def _significant(graph: StateGraph, trellis: _Trellis) -> tuple[Occupancy, Ints]:
    cells = np.flatnonzero(trellis.forward[: trellis.first_cell[-1]] > _LEAST_POSTERIOR)
    frames = (np.searchsorted(trellis.first_cell, cells, "right") - 1).astype(np.int32)
    places = (cells - trellis.first_cell[frames] + trellis.lowest[frames]).astype(np.int32)
    weights = trellis.forward[cells].astype(np.float32)
    return Occupancy(frames, graph.states[places], weights), places


@step
def _emission(model: Densities, cache: _Emissions, place: int, t: int) -> float:
    slot, block = cache.state_slot[place], t // WIDTH
    if cache.state_block[slot] != block:
        state, shelf = cache.states[slot], cache.codebook_slot[slot]
        codebook, total = model.codebook_of[state], splat(0.0)
        for stream in range(model.weights.shape[1]):
            rows = cache.densities[shelf, stream]
            if cache.codebook_block[shelf] != block:
                peak = relative_densities(model, codebook, stream, cache.block, rows)
                store(rows, len(rows) - 1, peak)
            mixed = splat(0.0)
            for k in range(model.sizes[codebook]):
                mixed = fma(splat(model.weights[state, stream, k]), load(rows, k), mixed)
            total = total + log(mixed) + load(rows, len(rows) - 1)
        store(cache.scores, slot, total)
        cache.state_block[slot] = cache.codebook_block[shelf] = block
    return cache.scores[slot, t % WIDTH]


@kernel
def _forward(
    model: Densities,
    cache: _Emissions,
    features: Floats,
    graph: StateGraph,
    trellis: _Trellis,
    viterbi: bool,
    floor: float,
    scale: float,
) -> float:
    """The log-likelihood. Leaves the mass that reached the end in the last cell of `work`."""
    work, forward, end = trellis.work, trellis.forward, len(graph.states)
    low, high, total = 0, 0, 0.0
    for place in range(end):
        work[place] = graph.initial[place]
        high = place + 1 if work[place] else high
    for t in range(len(features)):
        if t % WIDTH == 0:
            pack_block(features, t, cache.block)
        while low < high and work[low] == 0:
            low += 1
        base = trellis.first_cell[t] - low
        if low >= high or base + high > len(forward):
            return -np.inf
        trellis.lowest[t], trellis.first_cell[t + 1] = low, base + high

        best = -np.inf
        for place in range(low, high):
            trellis.arriving[base + place], forward[base + place] = work[place], -np.inf
            if work[place]:
                score = np.log(work[place]) + scale * _emission(model, cache, place, t)
                forward[base + place], best, work[place] = score, max(best, score), 0.0
        total += best

        reached = work[end] = 0
        for place in range(low, high):
            mass = np.exp(forward[base + place] - best)
            forward[base + place] = mass if mass > floor else 0.0
            if mass > floor:
                for arc in range(graph.first_arc[place], graph.first_arc[place + 1]):
                    target, flow = graph.targets[arc], mass * graph.probabilities[arc]
                    work[target] = max(work[target], flow) if viterbi else work[target] + flow
                    reached = max(reached, target + 1)
        high = min(reached, end)
    return total + np.log(work[end])


@kernel
def _backward(graph: StateGraph, trellis: _Trellis, viterbi: bool, counts: Doubles) -> None:
    forward, end, last = trellis.forward, len(graph.states), len(trellis.lowest) - 1
    for t in range(last, -1, -1):
        base, found = trellis.first_cell[t] - trellis.lowest[t], False
        for cell in range(trellis.first_cell[t], trellis.first_cell[t + 1]):
            mass, forward[cell] = forward[cell], 0.0
            if mass == 0 or found:
                continue
            for arc in range(graph.first_arc[cell - base], graph.first_arc[cell - base + 1]):
                target, flow = graph.targets[arc], mass * graph.probabilities[arc]
                if (target == end) != (t == last) or flow == 0:
                    continue
                posterior, arriving = 1.0, trellis.work[end]
                if t < last:
                    after = trellis.first_cell[t + 1] - trellis.lowest[t + 1] + target
                    posterior, arriving = forward[after], trellis.arriving[after]
                if posterior > 1e-30 and not (viterbi and flow != arriving):
                    share = posterior * (flow / arriving)
                    forward[cell] += share
                    counts[graph.transitions[arc]] += share
                    found = viterbi
