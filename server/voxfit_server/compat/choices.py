"""Options for clients that cannot send them."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from voxfit.errors import OptionsError
from voxfit_server.config.settings import Settings
from voxfit_server.resources.model_registry import ModelRegistry

QUERY_OPTIONS = (
    "model",
    "speaker",
    "language_model",
    "scorer",
    "preset",
    "reject",
    "threshold",
    "split_channels",
)


def default_options(settings: Settings, query: Mapping[str, str]) -> dict[str, Any]:
    """The URL's query over the server's settings. An empty value undoes a setting."""
    chosen = {
        "speaker": settings.compat_speaker,
        "language_model": settings.compat_language_model,
        "scorer": settings.compat_scorer,
    } | {name: query[name] for name in QUERY_OPTIONS if name in query}
    return {name: value for name, value in chosen.items() if value}


def choose_model(registry: ModelRegistry, name: str | None, *languages: str | None) -> str:
    """The model of that name if it is one of ours, or else the first in the earliest language."""
    if name and name in registry.names:
        return name
    models = [recognizer.model for recognizer in registry]
    wanted = [language for language in languages if language]
    if not wanted:
        return models[0].name
    for language, model in product(wanted, models):
        if _without_region(model.language) == _without_region(language):
            return model.name
    asked = " or ".join(map(repr, wanted))
    offered = ", ".join(sorted({model.language for model in models}))
    raise OptionsError(f"there is no model for the language {asked}; choose from {offered}")


def _without_region(language: str) -> str:
    return language.replace("_", "-").partition("-")[0].lower()
