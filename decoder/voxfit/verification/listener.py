"""A second opinion on each frame, from the scores of all phone states around it.

Gaussian scores are overconfident, and blind to their own habitual confusions. A small network
learns from aligned speech which state is really being said when the ceilings look a certain way.
Its opinion is blended into the scores that evidence is read from. It never takes part in a search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxfit.arrays import Floats, Ints
from voxfit.kernels import f32, i32, kernel
from voxfit.verification.sheet import Sheet
from voxfit.verification.trellis import COST_UNIT, Costs

OFFSETS = np.array([-7, -3, 0, 3, 7])
"""The frames that it looks at."""

_CLOSENESS = np.exp(-0.12 * COST_UNIT * np.arange(256)).astype(np.float32)
_OWN_WEIGHT = 0.6
_OPINION_WEIGHT = 1.5


class Listener(NamedTuple):
    """G is the number of phone states."""

    first: Floats  # (len(OFFSETS) * G, units)
    first_bias: Floats
    second: Floats  # (units, G)
    second_bias: Floats

    def hidden(self, inputs: Floats) -> Floats:
        return np.maximum(inputs @ self.first + self.first_bias, 0)

    def revise(self, source: Sheet, sheets: Sequence[Sheet]) -> list[Sheet]:
        """`sheets`, which cover the frames of `source`, with its opinion of those blended in."""
        grader = source.grader
        inputs = inputs_at(source.ceiling_costs, np.arange(len(source)))
        opinion = self.hidden(inputs) @ self.second + self.second_bias
        opinion *= f32(-_OPINION_WEIGHT / COST_UNIT)
        revised = []
        for sheet in sheets:
            best = (f32(_OWN_WEIGHT) * sheet.ceiling_costs + opinion).min(axis=1, keepdims=True)
            costs = np.empty_like(sheet.costs)
            _blend(sheet.costs, f32(_OWN_WEIGHT), opinion - best, grader.column_runs, costs)
            revised.append(Sheet(grader, costs))
        return revised


def inputs_at(ceiling_costs: Costs, frames: np.ndarray) -> Floats:
    """(len(frames), len(OFFSETS) * G), from costs (T, G)."""
    around = ceiling_costs.take(frames[:, None] + OFFSETS, axis=0, mode="clip")
    inputs = np.empty((len(frames), len(OFFSETS) * ceiling_costs.shape[1]), np.float32)
    _look_up(_CLOSENESS, around.ravel(), inputs.ravel())
    return inputs


@kernel
def _look_up(table: Floats, costs: Costs, values: Floats) -> None:
    for index in range(len(costs)):
        values[index] = table[costs[index]]


@kernel
def _blend(costs: Costs, weight: float, opinion: Floats, runs: Ints, blended: Costs) -> None:
    for t in range(len(costs)):
        for run in range(len(runs)):
            begin, end, shift = runs[run, 0], runs[run, 1], opinion[t, runs[run, 2]] + f32(0.5)
            old, new = costs[t, begin:end], blended[t, begin:end]
            for index in range(len(old)):
                new[index] = i32(min(max(weight * f32(old[index]) + shift, f32(0)), f32(255)))
