"""CMU's model was once the default, and still decodes for the profiles that were made with it."""

from weakref import WeakKeyDictionary

from voxfit.models import default
from voxfit.models.classic import classic_model
from voxfit.models.model import Model

_OPENED: WeakKeyDictionary[Model, Model] = WeakKeyDictionary()


def has_predecessor(model: Model) -> bool:
    """Whether this is the built-in default, and not a user's model of the same name."""
    return model.name == default.NAME and model.is_built_in


def predecessor(model: Model) -> Model | None:
    """The classic model, opened on first use, if `model` has taken its place."""
    if not has_predecessor(model):
        return None
    return _OPENED.get(model) or _OPENED.setdefault(model, classic_model())


def model_for(fingerprint: str, model: Model) -> Model:
    """The one that decodes when `model` is asked for with a profile made for `fingerprint`."""
    if fingerprint == model.fingerprint:
        return model
    classic = predecessor(model)
    return classic if classic and classic.fingerprint == fingerprint else model
