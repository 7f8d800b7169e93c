"""Optimisers. All but Adam offer each point to a `Keeper`, which may stop them."""

from collections.abc import Callable, Sequence

import numpy as np

from voxfit.numeric.arrays import Doubles, Floats

_PATIENCE = 2
_FIRST_STEP = 0.3  # L-BFGS begins with a step of length one, in these units
_MOST_GROWTH = 1.75
_LEAST_SQUARE = 1e-14  # keeps an idle element from dividing by zero, and from denormal numbers


class Keeper:
    """Keeps the latest point, starting from the origin, and never stops a search."""

    def __init__(self, size: int) -> None:
        self.point = np.zeros(size)

    def offer(self, point: Doubles) -> bool:
        """Whether the search is worth going on with."""
        self.point = point.copy()
        return True


class EarlyStopping(Keeper):
    """Remembers the point with the least held-back `cost`, starting from the origin."""

    def __init__(self, cost: Callable[[Doubles], float], size: int) -> None:
        super().__init__(size)
        self._cost, self._misses = cost, 0
        self.value = cost(self.point)

    def offer(self, point: Doubles) -> bool:
        if (value := self._cost(point)) < self.value:
            self.point, self.value, self._misses = point.copy(), value, 0
        else:
            self._misses += 1
        return self._misses < _PATIENCE


class Adam:
    """Descends from `point`, which it changes in place (Kingma and Ba, 2015)."""

    def __init__(self, point: Floats, mean_decay: float, square_decay: float) -> None:
        self._point, self._mean_decay, self._square_decay = point, mean_decay, square_decay
        self._mean, self._square, self._steps = np.zeros_like(point), np.zeros_like(point), 0

    def step(self, gradient: Floats, rate: float) -> None:
        self._steps += 1
        self._mean += (1 - self._mean_decay) * (gradient - self._mean)
        self._square += (1 - self._square_decay) * (gradient**2 + _LEAST_SQUARE - self._square)
        rate *= (1 - self._square_decay**self._steps) ** 0.5 / (1 - self._mean_decay**self._steps)
        self._point -= rate * self._mean / np.sqrt(self._square)


def lbfgs(cost: Callable[[Doubles], tuple[float, Doubles]], best: Keeper, steps: int) -> None:
    """Go on from the best point so far. `cost` gives a value and its gradient."""
    from scipy.optimize import minimize  # slow to import, and sessions never need it

    def scaled(point: Doubles) -> tuple[float, Doubles]:
        value, gradient = cost(_FIRST_STEP * point)
        return value, _FIRST_STEP * gradient

    def check(point: Doubles) -> None:
        if not best.offer(_FIRST_STEP * point):
            raise StopIteration

    limits = {"maxiter": steps, "maxfun": steps + 1, "gtol": 0.0}
    minimize(
        scaled,
        best.point / _FIRST_STEP,
        jac=True,
        method="L-BFGS-B",
        callback=check,
        options=limits,
    )


def gpd(
    gradient: Callable[[Doubles, int], Doubles],
    frames: Sequence[int],
    best: Keeper,
    rate: float,
    epochs: int,
) -> None:
    """Generalised probabilistic descent: a step after each utterance, whose length is `frames[u]`.

    `gradient(point, u)` is that utterance's share. The rate falls to zero over all the frames.
    """
    point, random = best.point.copy(), np.random.default_rng(0)
    left = total = epochs * sum(frames)
    for _ in range(epochs):
        for utterance in random.permutation(len(frames)).tolist():
            point -= rate * left / total * gradient(point, utterance)
            left -= frames[utterance]
        if not best.offer(point):
            return


def quickprop(
    gradient: Callable[[Doubles], Doubles], best: Keeper, rate: float, epochs: int
) -> None:
    """A step after each epoch, to the foot of each element's own parabola."""
    point = best.point.copy()
    step = slope = np.zeros_like(point)
    for epoch in range(epochs):
        last_slope, slope = slope, gradient(point)
        step = quickprop_step(step, last_slope, slope, rate * (1 - epoch / epochs))
        point += step
        if not best.offer(point):
            return


def quickprop_step(step: Doubles, last_slope: Doubles, slope: Doubles, rate: float) -> Doubles:
    """The next step. Where the slope has not eased, it is the last one grown by the most allowed.

    A plain gradient step starts an element, and restarts one that has stopped or would go uphill.
    """
    is_convex = (slope - last_slope) * step > 0
    factor = np.divide(slope, last_slope - slope, np.full_like(step, np.inf), where=is_convex)
    leap = step * factor.clip(-_MOST_GROWTH, _MOST_GROWTH)
    return np.where(leap * slope < 0, leap, -rate * slope)
