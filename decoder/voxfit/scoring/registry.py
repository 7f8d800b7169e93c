"""The scorers of one model, by name. A scorer is a source, or a source and a transformation.

Other packages add to either kind with `register_source` and `register_transformation`, or with an
entry point in the group `voxfit.sources` or `voxfit.transformations`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import numpy as np

from voxfit.acoustic.model import AcousticModel
from voxfit.errors import OptionsError
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.scoring.all_others import all_others
from voxfit.scoring.cohort import cohort
from voxfit.scoring.materials import Materials
from voxfit.scoring.mixtures import Mixtures, tile_mixtures
from voxfit.scoring.rank import rank
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.refitted import refitted
from voxfit.scoring.regression import regression
from voxfit.scoring.scorer import Scorer, Source, Transformation, Tuning
from voxfit.scoring.tables import PART, Tables
from voxfit.scoring.wmr import wmr

RAW, REFITTED, REGRESSION = "raw", "refitted", "regression"
TASKS = ("dictation", "grammar", "verification")

_SOURCES: dict[str, Callable[[Materials], Source]] = {
    RAW: lambda materials: GaussianSource(materials.acoustic, materials.mixtures()),
    REFITTED: refitted,
    REGRESSION: regression,
}
_TRANSFORMATIONS: dict[str, Callable[[Materials], Transformation]] = {
    "rank": rank,
    "cohort": cohort,
    "all-others": all_others,
    "wmr": wmr,
}
_TABLE_NEEDED = {REFITTED: "regressions", REGRESSION: "regressions", "cohort": "cohorts"}
_UNFITTED_WEIGHT = {"rank": 0.3, "wmr": 0.3}  # ranks are on another scale than likelihoods
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]*")


def register_source(name: str, build: Callable[[Materials], Source]) -> None:
    """Offer the scorer `name`, alone and before each transformation."""
    _check_new(name)
    _SOURCES[name] = build


def register_transformation(name: str, build: Callable[[Materials], Transformation]) -> None:
    """Offer the scorer `name`, and `SOURCE+name` for each source."""
    _check_new(name)
    _TRANSFORMATIONS[name] = build


def _check_new(name: str) -> None:
    if not _NAME.fullmatch(name) or name in _SOURCES or name in _TRANSFORMATIONS:
        raise OptionsError(
            f"a scorer cannot be named {name!r}: choose an unused name of a-z, 0-9, - and _"
        )


@cache
def _register_installed() -> None:
    """Plug-ins are imported on first use, so a broken one spoils only its own scorers."""
    for group, builders in (("sources", _SOURCES), ("transformations", _TRANSFORMATIONS)):
        for point in entry_points(group=f"voxfit.{group}"):
            if _NAME.fullmatch(point.name) and point.name not in (*_SOURCES, *_TRANSFORMATIONS):
                builders[point.name] = _imported_on_use(point)


def _imported_on_use(point: EntryPoint) -> Callable[[Materials], Any]:
    def build(materials: Materials) -> Any:
        try:
            builder = point.load()
        except (ImportError, AttributeError) as error:
            raise OptionsError(
                f"the scorer {point.name!r} cannot be loaded ({error}): reinstall its package"
            ) from error
        return builder(materials)

    return build


def part_names() -> list[str]:
    """All sources and transformations, whether or not a model has their tables."""
    _register_installed()
    return [*_SOURCES, *_TRANSFORMATIONS]


def split_name(name: str) -> tuple[str, str | None]:
    """A scorer's source and transformation."""
    source, plus, transformation = name.partition("+")
    if plus:
        return source, transformation
    return (RAW, name) if name in _TRANSFORMATIONS else (name, None)


@dataclass(frozen=True, eq=False)
class _SpeakerSource:
    """A source that hears frames through a speaker's affine transform (D, D + 1)."""

    source: Source
    transform: Floats

    @property
    def context(self) -> int:
        return self.source.context

    def score(self, frames: Floats) -> Floats:
        # Unlike a matrix product, einsum rounds a frame the same way in a block of any size.
        turned = np.einsum("td,ed->te", frames, self.transform[:, :-1])
        return self.source.score(turned + self.transform[:, -1])


class Scorers:
    """Builds each scorer on first use. `tables` stands in for the model's own."""

    def __init__(self, model: Model, tables: Tables | None = None) -> None:
        if tables is None:
            folder = model.part(PART)
            tables = Tables.load(folder, model.acoustic) if folder else Tables()
        self._model, self._tables, self._acoustic = model, tables, model.acoustic
        self._base: Scorers | None = None
        self._feature_transform: Floats | None = None
        self._sources: dict[str, Source] = {}
        self._scorers: dict[str, Scorer] = {}

    def adapted(self, acoustic: AcousticModel, feature_transform: Floats | None) -> "Scorers":
        """The same scorers over a speaker's model, with frames `x` turned into `A @ [x, 1]`."""
        other = Scorers(self._model, self._tables)
        other._base, other._acoustic, other._feature_transform = self, acoustic, feature_transform
        return other

    @property
    def tables(self) -> Tables:
        return self._tables

    @property
    def names(self) -> list[str]:
        _register_installed()
        return [
            "+".join(part for part in (source, transformation) if part not in (RAW, "")) or RAW
            for source in filter(self._has_table_for, _SOURCES)
            for transformation in ("", *filter(self._has_table_for, _TRANSFORMATIONS))
        ]

    def default(self, task: str) -> str:
        """The name of the scorer that measured best for one of `TASKS`."""
        name = self._tables.defaults.get(task, RAW)
        return name if name in self._scorers or name in self.names else RAW

    def get(self, name: str | None, task: str = "dictation") -> Scorer:
        """The scorer called `name`, or else the best for `task`."""
        name = name.removeprefix(f"{RAW}+") if name else self.default(task)
        if name not in self._scorers:
            self._check_offered(name)
            source, transformation = split_name(name)
            materials = Materials(
                self._model, self._acoustic, source, self._tables, lambda: self._mixtures
            )
            self._scorers[name] = Scorer(
                name,
                self._source(materials),
                _TRANSFORMATIONS[transformation](materials) if transformation else None,
                self._tuning(name),
            )
        return self._scorers[name]

    def _has_table_for(self, part: str) -> bool:
        return part not in _TABLE_NEEDED or getattr(self._tables, _TABLE_NEEDED[part]) is not None

    def _check_offered(self, name: str) -> None:
        if name in self.names:
            return
        if not all(map(self._has_table_for, name.split("+"))):
            raise OptionsError(
                f"the model {self._model.name!r} has no tables for the scorer {name!r}: run "
                f"`voxfit model estimate`, or choose from {', '.join(self.names)}"
            )
        raise OptionsError(f"there is no scorer {name!r}: choose from {', '.join(self.names)}")

    def _source(self, materials: Materials) -> Source:
        name = materials.source
        if name not in self._sources:
            if self._base and self._acoustic is self._base._acoustic:
                source = self._base.get(name).source
            else:
                source = _SOURCES[name](materials)
            if self._feature_transform is not None:
                source = _SpeakerSource(source, self._feature_transform)
            self._sources[name] = source
        return self._sources[name]

    @cached_property
    def _mixtures(self) -> Mixtures:
        if self._base and self._acoustic.weights is self._base._acoustic.weights:
            return self._base._mixtures
        return tile_mixtures(self._acoustic)

    def _tuning(self, name: str) -> Tuning:
        source, transformation = split_name(name)
        fitted = self._tables.tunings
        if name in fitted:
            return Tuning(**fitted[name])
        tuning = Tuning(**fitted.get(source, fitted.get(RAW, {})))
        weight = _UNFITTED_WEIGHT.get(transformation or "", tuning.acoustic_weight)
        return replace(tuning, acoustic_weight=weight)
