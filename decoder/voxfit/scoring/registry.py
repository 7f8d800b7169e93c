"""The scorers of one model, by name."""

from voxfit.errors import OptionsError
from voxfit.models.model import Model
from voxfit.scoring.raw import GaussianSource
from voxfit.scoring.scorer import Scorer


class Scorers:
    def __init__(self, model: Model) -> None:
        self._scorers = {"raw": Scorer("raw", GaussianSource(model.acoustic))}

    @property
    def names(self) -> list[str]:
        return list(self._scorers)

    def get(self, name: str | None, task: str = "dictation") -> Scorer:
        """The scorer called `name`, or else the best for `task`."""
        if (scorer := self._scorers.get(name or "raw")) is None:
            raise OptionsError(f"there is no scorer {name!r}: choose from {', '.join(self.names)}")
        return scorer
