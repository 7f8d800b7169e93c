"""Fitting the confidence models of a calibration, by L-BFGS on cross-entropy with weight decay."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from voxfit.numeric.arrays import Doubles
from voxfit.verification.calibration import ConfidenceModel

Loss = Callable[[list[Doubles]], tuple[float, list[Doubles]]]
"""From each confidence model's log odds to the loss and its gradient by them."""

_ITERATIONS = 150
_STARTS = 5  # one fit's verdict on a rare kind of fault depends much on its random start


class Examples(NamedTuple):
    rows: Sequence[Mapping[str, Any]]
    """Named columns, or single values. They are joined end to end, as the next two already are."""
    is_right: np.ndarray
    weight: Doubles


class _Learner:
    """A confidence model in training, whose inputs are standardised."""

    def __init__(self, examples: Examples, units: int) -> None:
        self._names, self._units = tuple(examples.rows[0]), units
        inputs = np.stack([np.hstack([row[n] for row in examples.rows]) for n in self._names], 1)
        self._centre, spread = inputs.mean(axis=0), inputs.std(axis=0)
        self._scale = np.where(spread > 1e-6, 1 / np.maximum(spread, 0.1), 0.0)
        standard = (inputs - self._centre) * self._scale
        self._inputs = np.c_[standard, np.ones(len(inputs))].astype(np.float32)
        self.size = self._inputs.shape[1] * (units + 1) + units

    def _layers(self, parameters: Doubles) -> tuple[Doubles, Doubles]:
        split = self.size - self._units
        return parameters[:split].reshape(-1, self._units + 1), parameters[split:]

    def forward(self, parameters: Doubles) -> Doubles:
        first, second = (layer.astype(np.float32) for layer in self._layers(parameters))
        self._hidden, self._second = np.tanh(self._inputs @ first[:, 1:]), second
        return np.asarray(self._inputs @ first[:, 0] + self._hidden @ second, np.float64)

    def backward(self, by_odds: Doubles) -> Doubles:
        slope = by_odds.astype(np.float32)
        by_sums = (1 - self._hidden**2) * slope[:, None]
        by_first = np.c_[slope @ self._inputs, (self._inputs.T @ by_sums) * self._second]
        return np.concatenate((by_first.ravel(), slope @ self._hidden)).astype(np.float64)

    def confidence_model(self, parameters: Doubles) -> ConfidenceModel:
        first, second = self._layers(parameters)
        weights = first[:-1] * self._scale[:, None]
        return ConfidenceModel(
            self._names, np.vstack((weights, first[-1] - self._centre @ weights)), second
        )


def cross_entropy(odds: Doubles, is_right: np.ndarray, weight: Doubles) -> tuple[float, Doubles]:
    """The weighted sum, and its gradient by the log odds."""
    loss = weight @ np.logaddexp(0, np.where(is_right, -odds, odds))
    return float(loss), weight * (expit(odds) - is_right)


def fit_confidence_model(examples: Examples, units: int = 0, decay: float = 0.1) -> ConfidenceModel:
    def loss(odds: list[Doubles]) -> tuple[float, list[Doubles]]:
        value, slope = cross_entropy(odds[0], examples.is_right, examples.weight)
        return value, [slope]

    return _fit([_Learner(examples, units)], loss, decay)[0]


def fit_places(
    words: Examples, gaps: Examples, claims: Examples, units: int = 16, decay: float = 10.0
) -> list[ConfidenceModel]:
    """Models of words and of gaps, each right in its own place and together right about claims.

    `words.rows[i]` and `gaps.rows[i]` are those of claim i, whose own rows are not used.
    """
    count = len(claims.is_right)
    owners = [
        np.repeat(np.arange(count), [len(row["frames"]) for row in places.rows])
        for places in (words, gaps)
    ]

    def loss(odds: list[Doubles]) -> tuple[float, list[Doubles]]:
        doubts = [np.exp(-np.clip(values, -60, 60)) for values in odds]
        total = np.sum([np.bincount(o, d, count) for o, d in zip(owners, doubts, strict=True)], 0)
        value, by_claim = cross_entropy(-np.log(total), claims.is_right, claims.weight)
        slopes = []
        for places, values, owner, doubt in zip((words, gaps), odds, owners, doubts, strict=True):
            own, slope = cross_entropy(values, places.is_right, places.weight)
            value += own
            slopes.append(slope + (by_claim / total)[owner] * doubt)
        return value, slopes

    learners = [_Learner(words, units), _Learner(gaps, units)]
    fits = [_fit(learners, loss, decay, seed) for seed in range(_STARTS)]
    return [averaged(models) for models in zip(*fits, strict=True)]


def averaged(models: Sequence[ConfidenceModel]) -> ConfidenceModel:
    """One that gives the mean of their log odds. All must have the same inputs."""
    linear = np.mean([each.first[:, :1] for each in models], axis=0)
    first = np.hstack([linear, *(each.first[:, 1:] for each in models)])
    second = np.concatenate([each.second for each in models]) / len(models)
    return ConfidenceModel(models[0].inputs, first, second)


def _fit(
    learners: list[_Learner], loss: Loss, decay: float, seed: int = 0
) -> list[ConfidenceModel]:
    ends = np.cumsum([learner.size for learner in learners])

    def objective(parameters: Doubles) -> tuple[float, Doubles]:
        parts = zip(learners, np.split(parameters, ends[:-1]), strict=True)
        value, slopes = loss([learner.forward(part) for learner, part in parts])
        gradient = np.concatenate(
            [one.backward(s) for one, s in zip(learners, slopes, strict=True)]
        )
        penalty = decay * (parameters @ parameters) / 2
        return float(value + penalty), gradient + decay * parameters

    start = np.random.default_rng(seed).normal(0, 0.1, ends[-1])
    found = minimize(
        objective, start, jac=True, method="L-BFGS-B", options={"maxiter": _ITERATIONS}
    )
    parts = np.split(found.x, ends[:-1])
    return [learner.confidence_model(part) for learner, part in zip(learners, parts, strict=True)]
