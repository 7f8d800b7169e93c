"""`en-us`, the default: the encoder and the Gaussians of `recipes/encoder.py`."""

from voxfit.models.cache import Progress
from voxfit.models.model import Model
from voxfit.models.shipped import shipped_model

NAME = "en-us"
_DATA = "en-us-encoder"  # in 0.1.0's headers, "en-us" names the classic model's data


def default_model(progress: Progress | None = None) -> Model:
    """Open the default model. `progress` hears of each step if it must be assembled first."""
    return shipped_model(NAME, _DATA, progress)
