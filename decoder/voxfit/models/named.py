"""Opens a model by its folder, or by name if it comes with voxfit."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from voxfit.models import classic, default
from voxfit.models.cache import Progress
from voxfit.models.model import Model
from voxfit.models.shipped import shipped_model

READ = "en-us-read"

_BUILT_IN: dict[str, Callable[[Progress | None], Model]] = {
    default.NAME: default.default_model,
    classic.NAME: classic.classic_model,
    READ: partial(shipped_model, READ, READ),
}


def open_model(model: Path | str | None, progress: Progress | None = None) -> Model:
    """None is the default model. A model's folder comes first, so a new name never hides one."""
    if model is None:
        return default.default_model(progress)
    built_in = _BUILT_IN.get(str(model))
    if built_in and not (Path(model) / "meta.json").exists():
        return built_in(progress)
    return Model.load(model)
