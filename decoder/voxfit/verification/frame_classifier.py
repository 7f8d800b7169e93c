"""A second opinion on each frame, from the scores of all phone states around it.

Gaussian scores are overconfident, and blind to their own habitual confusions. A small network
learns from aligned speech which state is being said when the phone maxima look a certain way.
Its opinion is blended into the scores that evidence is read from. It never takes part in a search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxfit.hmm.forced_alignment import COST_UNIT, Costs
from voxfit.numeric import lanes
from voxfit.numeric.arrays import Floats, Ints
from voxfit.numeric.kernels import f32, i32, kernel, step
from voxfit.numeric.lanes import WIDTH, load_at, maximum, splat, splat_at, store, store_at
from voxfit.numeric.tiles import HAS_PAIRS, TILE, pair_rows, tile_sums, tiled
from voxfit.verification.score_cache import QuantisedScores

OFFSETS = np.array([-7, -3, 0, 3, 7])
"""The frames that it looks at."""

_REACH = int(np.abs(OFFSETS).max())
_CLOSENESS = np.exp(-0.12 * COST_UNIT * np.arange(256)).astype(np.float32)
_OWN_WEIGHT = 0.6
_OPINION_WEIGHT = 1.5


class FrameClassifier(NamedTuple):
    """G is the number of phone states."""

    first: Floats  # (len(OFFSETS) * G, units)
    first_bias: Floats
    second: Floats  # (units, G)
    second_bias: Floats

    def fits(self, groups: int) -> bool:
        units = self.first_bias.size
        shapes = [(len(OFFSETS) * groups, units), (units,), (units, groups), (groups,)]
        return [layer.shape for layer in self] == shapes

    def hidden(self, inputs: Floats) -> Floats:
        return np.maximum(inputs @ self.first + self.first_bias, 0)


class _Layer(NamedTuple):
    weights: Floats  # tiled
    bias: Floats  # padded likewise
    inputs: int


class Reviser:
    """A frame classifier at work."""

    def __init__(self, classifier: FrameClassifier) -> None:
        scale = f32(-_OPINION_WEIGHT / COST_UNIT)
        self._layers = (
            _layer(classifier.first, classifier.first_bias),
            _layer(scale * classifier.second, scale * classifier.second_bias),
        )
        self._sizes = len(classifier.first), *(len(layer.bias) for layer in self._layers)

    def opinion(self, phone_costs: Costs) -> Floats:
        """(T, G): what it adds to each phone state's cost, given the costs (T, G)."""
        frames, groups = phone_costs.shape
        closeness = np.empty((groups, frames + 2 * _REACH + WIDTH), np.float32)
        opinion = np.empty((frames, groups), np.float32)
        space = tuple(lanes.scratch(*self._sizes))
        _listen(self._layers, phone_costs, closeness, space, opinion)
        return opinion

    def revise(
        self, source: QuantisedScores, views: Sequence[QuantisedScores]
    ) -> list[QuantisedScores]:
        """`views`, which cover the frames of `source`, with its opinion of those blended in."""
        quantiser, opinion = source.quantiser, self.opinion(source.phone_costs)
        revised = [
            QuantisedScores(quantiser, np.empty_like(quantised.costs)) for quantised in views
        ]
        shifts = np.empty(quantiser.columns + WIDTH, np.float32)
        for old, new in zip(views, revised, strict=True):
            _blend(old.costs, opinion, quantiser.column_runs, shifts, new.costs)
        return revised


def _layer(weights: Floats, bias: Floats) -> _Layer:
    return _Layer(tiled(weights, HAS_PAIRS), np.pad(bias, (0, -len(bias) % TILE)), len(weights))


def inputs_at(phone_costs: Costs, frames: np.ndarray) -> Floats:
    """(len(frames), len(OFFSETS) * G), from costs (T, G)."""
    around = phone_costs.take(frames[:, None] + OFFSETS, axis=0, mode="clip")
    return _CLOSENESS.take(around).reshape(len(frames), -1)


@kernel
def _listen(
    layers: tuple[_Layer, _Layer],
    costs: Costs,
    closeness: Floats,
    space: tuple[Floats, ...],
    opinion: Floats,
) -> None:
    """`inputs_at` and both layers, a lane for each frame. `closeness` is (G, time)."""
    (frames, groups), length = costs.shape, closeness.shape[1]
    inputs, hidden, outputs = space
    for column in range(length):
        t = min(max(column - _REACH, 0), frames - 1)
        for group in range(groups):
            closeness[group, column] = _CLOSENESS[costs[t, group]]
    for first in range(0, frames, WIDTH):
        for index, offset in enumerate(OFFSETS):
            for group in range(groups):
                at = group * length + first + _REACH + offset
                store(inputs, index * groups + group, load_at(closeness, at))
        _apply(layers[0], inputs, f32(0), hidden)
        _apply(layers[1], hidden, f32(-np.inf), outputs)
        for lane in range(min(WIDTH, frames - first)):
            for group in range(groups):
                opinion[first + lane, group] = outputs[group, lane]


@step
def _apply(layer: _Layer, inputs: Floats, floor: float, outputs: Floats) -> None:
    count = pair_rows(inputs, layer.inputs) if HAS_PAIRS else layer.inputs
    for tile in range(len(layer.weights)):
        sums = tile_sums(layer.weights, tile * count * TILE, inputs, count, HAS_PAIRS)
        for place in range(TILE):
            row = tile * TILE + place
            store(outputs, row, maximum(sums[place] + splat_at(layer.bias, row), splat(floor)))


@kernel
def _blend(costs: Costs, opinion: Floats, runs: Ints, shifts: Floats, blended: Costs) -> None:
    """The best phone state of each frame is left at no cost."""
    weight, first_phone_state = f32(_OWN_WEIGHT), costs.shape[1] - opinion.shape[1]
    for t in range(len(costs)):
        old, new, least = costs[t], blended[t], f32(np.inf)
        for group, cost in enumerate(old[first_phone_state:]):
            least = min(least, weight * f32(cost) + opinion[t, group])
        for run in range(len(runs)):  # each writes over what the one before spilt
            shift = splat(opinion[t, np.uint32(runs[run, 2])] - least + f32(0.5))
            for column in range(runs[run, 0], runs[run, 1], WIDTH):
                store_at(shifts, column, shift)
        for column in range(len(old)):
            value = weight * f32(old[column]) + shifts[column]
            new[column] = i32(min(max(value, f32(0)), f32(255)))
