"""Putting a profile to use."""

from weakref import WeakKeyDictionary

from voxfit.adaptation.profile import Profile
from voxfit.models.model import Model
from voxfit.scoring.registry import Scorers

_ADAPTED: WeakKeyDictionary[Profile, Scorers] = WeakKeyDictionary()


def scorers_for(profile: Profile, model: Model, base: Scorers) -> Scorers:
    """`base` as it scores this speaker. It is built once, and lives as long as the profile."""
    if profile.model_fingerprint == model.fingerprint and (known := _ADAPTED.get(profile)):
        return known
    profile.check_fits(model)
    changes = profile.changes
    adapted = base.adapted(changes.apply(model.acoustic), changes.feature_transform)
    return _ADAPTED.setdefault(profile, adapted)
