"""`en-us`, the default: the best US English model that comes with voxfit."""

from dataclasses import replace

from voxfit.models.cache import Progress
from voxfit.models.classic import classic_model
from voxfit.models.model import Model

NAME = "en-us"


def default_model(progress: Progress | None = None) -> Model:
    """Open the default model. `progress` hears of each step if it must be assembled first."""
    return replace(classic_model(progress), name=NAME)
