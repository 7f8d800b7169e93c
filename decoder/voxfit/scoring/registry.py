"""The scorers of one model, by name."""

from dataclasses import dataclass
from functools import cached_property

from voxfit.acoustic.model import AcousticModel
from voxfit.arrays import Floats
from voxfit.errors import OptionsError
from voxfit.models.model import Model
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.scorer import Scorer, Source


@dataclass(frozen=True, eq=False)
class TransformedFrames:
    source: Source
    transform: Floats

    @property
    def context(self) -> int:
        return self.source.context

    def score(self, frames: Floats) -> Floats:
        return self.source.score(frames @ self.transform[:, :-1].T + self.transform[:, -1])


class Scorers:
    def __init__(self, model: Model) -> None:
        self._model, self._acoustic = model, model.acoustic
        self._base: Scorers | None = None
        self._transform: Floats | None = None

    def adapted(self, acoustic: AcousticModel, feature_transform: Floats | None) -> "Scorers":
        """The same scorers over a speaker's model."""
        other = Scorers(self._model)
        other._base, other._acoustic, other._transform = self, acoustic, feature_transform
        return other

    @cached_property
    def _gaussians(self) -> GaussianSource:
        if self._base and self._acoustic.weights is self._model.acoustic.weights:
            return GaussianSource(self._acoustic, self._base._gaussians.mixtures)
        return GaussianSource(self._acoustic)

    @property
    def names(self) -> list[str]:
        return ["raw"]

    def get(self, name: str | None, task: str = "dictation") -> Scorer:
        """The scorer called `name`, or else the best for `task`."""
        if name not in (None, "raw"):
            raise OptionsError(f"there is no scorer {name!r}: choose from {', '.join(self.names)}")
        if self._transform is None:
            return Scorer("raw", self._gaussians)
        return Scorer("raw", TransformedFrames(self._gaussians, self._transform))
