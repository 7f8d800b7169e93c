"""A model's "scorers" part: all that the scorers have learnt from a corpus."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from voxfit import storage
from voxfit.acoustic.model import AcousticModel
from voxfit.errors import ModelError
from voxfit.numeric.arrays import Flags, Floats
from voxfit.scoring.mixtures import pooled
from voxfit.scoring.ranking import step_ranks
from voxfit.scoring.scorer import Tuning

PART = "scorers"
KIND = "scorer tables"
VERSION = 1

GROUP = 4
"""Gaussians whose regressions are stored, and evaluated, side by side."""


class Regressions(NamedTuple):
    """For each Gaussian, how the frames `distance` before and after follow from the predictors.

    The predictors are the first P features, times `predictor_scale`. Predictors and targets are
    both measured from where the Gaussian expects them, so the regressions move with its mean.
    `slope_unit`, `bias` and `variance` are (codebooks, groups, D, 2 directions, GROUP).
    """

    distance: int
    own_weight: float
    neighbour_weight: float  # of each direction
    predictor_scale: Floats  # (P,)
    slopes: NDArray[np.int8]  # (codebooks, groups, D, P, 2, GROUP), in units of `slope_unit`
    slope_unit: Floats
    bias: Floats
    variance: Floats  # of the residual
    # The mixtures that go with them, shaped as in the acoustic model.
    means: Floats
    variances: Floats
    weights: NDArray[np.float16]


class MlOffsets(NamedTuple):
    """The way from discriminatively trained Gaussians to those that fit speech best.

    Adaptation measures a speaker against the latter, or else it would undo the training.
    """

    means: NDArray[np.float16]  # (codebooks, Gaussians, D)
    variance_ratios: Floats  # (D,)


_SETTINGS, _ARRAYS = Regressions._fields[:3], Regressions._fields[3:]
_GROUPED = "slopes", "slope_unit", "bias", "variance"


def in_groups(values: np.ndarray) -> np.ndarray:
    """(codebooks, Gaussians, ...) as (codebooks, groups, ..., GROUP), padded with the last."""
    padding = [(0, 0), (0, -values.shape[1] % GROUP)] + [(0, 0)] * (values.ndim - 2)
    grouped = np.pad(values, padding, "edge").reshape(len(values), -1, GROUP, *values.shape[2:])
    return np.ascontiguousarray(np.moveaxis(grouped, 2, -1))


def pooled_regressions(regressions: Regressions, acoustic: AcousticModel) -> Regressions:
    """Single Gaussians share their groups, which would otherwise be three quarters padding."""
    if not acoustic.is_single or len(regressions.slopes) == 1:
        return regressions
    arrays: dict[str, Any] = {
        name: in_groups(getattr(regressions, name)[..., 0].swapaxes(0, 1)) for name in _GROUPED
    }
    return regressions._replace(**arrays)


@dataclass(frozen=True, eq=False)
class Tables:
    """Any of these may be missing. Sizes: G phone states, R steps of rank."""

    regressions: Regressions | None = None
    cohorts: Flags | None = None
    """(G, G) row g marks the phone states in the cohort of g."""
    ranks: Mapping[str, Floats] = field(default_factory=dict)
    """By source, (G, R) log probabilities of the correct state's rank."""
    wmr: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """By source, A and B."""
    tunings: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By scorer, the fields of its `Tuning` that were fitted."""
    defaults: Mapping[str, str] = field(default_factory=dict)
    """By task, the name of a scorer."""
    ml_offsets: MlOffsets | None = None

    @property
    def score_scale(self) -> float:
        """That of the model's own likelihoods: see `Tuning.score_scale`."""
        return Tuning(**self.tunings.get("raw", {})).score_scale

    def save(self, folder: Path) -> None:
        meta: dict[str, Any] = {"wmr": self.wmr, "tunings": self.tunings, "defaults": self.defaults}
        arrays: dict[str, np.ndarray] = {f"ranks.{name}": self.ranks[name] for name in self.ranks}
        if self.cohorts is not None:
            arrays["cohorts"] = self.cohorts
        if self.regressions is not None:
            meta["regressions"] = {name: getattr(self.regressions, name) for name in _SETTINGS}
            arrays |= {name: getattr(self.regressions, name) for name in _ARRAYS}
        if self.ml_offsets is not None:
            arrays |= {f"ml.{name}": array for name, array in self.ml_offsets._asdict().items()}
        storage.save(folder, KIND, VERSION, meta, arrays)

    @classmethod
    def load(cls, folder: Path, acoustic: AcousticModel) -> Self:
        _, meta, arrays = storage.load(folder, KIND, VERSION)
        try:
            regressions = None
            if settings := meta.get("regressions"):
                regressions = Regressions(**(settings | {name: arrays[name] for name in _ARRAYS}))
                regressions = pooled_regressions(regressions, acoustic)
            tables = cls(
                regressions,
                arrays.get("cohorts"),
                {n.removeprefix("ranks."): a for n, a in arrays.items() if n.startswith("ranks.")},
                {name: (float(a), float(b)) for name, (a, b) in meta["wmr"].items()},
                meta["tunings"],
                {task: str(name) for task, name in meta["defaults"].items()},
                MlOffsets(arrays["ml.means"], arrays["ml.variance_ratios"])
                if "ml.means" in arrays
                else None,
            )
            tables._check(acoustic)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise ModelError(
                f"{folder} is damaged or made for another model ({error}): "
                "run `voxfit model estimate`"
            ) from error
        return tables

    def _check(self, acoustic: AcousticModel) -> None:
        groups = len(acoustic.phones) * acoustic.hmm_states.shape[1]
        steps = len(step_ranks(len(acoustic.codebook_of)))
        for table in self.ranks.values():
            _check_array("a rank table", table, np.float32, (groups, steps))
        if self.cohorts is not None:
            _check_array("the cohorts", self.cohorts, np.bool_, (groups, groups))
        if self.regressions is not None:
            check_regressions(self.regressions, acoustic)
        if self.ml_offsets is not None:
            means, ratios = self.ml_offsets
            _check_array("the offsets", means, np.float16, acoustic.means.shape)
            _check_array("the variance ratios", ratios, np.float32, acoustic.means.shape[2:])
            if not (np.isfinite(means).all() and ratios.min() > 0):
                raise ValueError("the offsets must be finite, and the variance ratios positive")
        for name, fields in self.tunings.items():
            tuning = Tuning(**fields)
            positive = tuning.acoustic_weight, tuning.beam, tuning.word_beam, tuning.max_active
            if not (np.isfinite(list(fields.values())).all() and min(positive) > 0):
                raise ValueError(f"the weights and beams of {name} must be positive")


def check_regressions(regressions: Regressions, acoustic: AcousticModel) -> None:
    """Raise `ValueError` unless a kernel, which checks no bounds, can trust them."""
    codebooks, gaussians, dimensions = pooled(acoustic).means.shape
    rows, predictors = (codebooks, -(-gaussians // GROUP), dimensions), regressions.predictor_scale
    if not (isinstance(regressions.distance, int) and regressions.distance > 0):
        raise ValueError("the distance must be a positive number of frames")
    if not 0 < len(predictors) <= acoustic.stream_bounds[1]:
        raise ValueError("the predictors must lie in the first stream")
    _check_array("predictor_scale", predictors, np.float32, (len(predictors),))
    _check_array("slopes", regressions.slopes, np.int8, (*rows, len(predictors), 2, GROUP))
    for name in ("slope_unit", "bias", "variance"):
        _check_array(name, getattr(regressions, name), np.float32, (*rows, 2, GROUP))
    for name, dtype in (("means", np.float32), ("variances", np.float32), ("weights", np.float16)):
        _check_array(name, getattr(regressions, name), dtype, getattr(acoustic, name).shape)
    positive = regressions.variance, regressions.variances, regressions.slope_unit
    if min(array.min() for array in positive) <= 0:
        raise ValueError("variances and slope units must be positive")


def _check_array(name: str, array: np.ndarray, dtype: type, shape: tuple[int, ...]) -> None:
    if (array.dtype, array.shape) != (dtype, shape) or not array.flags.c_contiguous:
        raise ValueError(f"{name} must be {dtype.__name__} of shape {shape}")
    if dtype is np.float32 and not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite")
