"""Putting a profile to use."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

import numpy as np

from voxfit.adaptation.profile import Profile
from voxfit.adaptation.regression_tree import Node, identity_classes
from voxfit.adaptation.transforms import GaussianShifts, SpeakerTransforms, WeightUpdates
from voxfit.models.model import Model
from voxfit.models.predecessor import model_for
from voxfit.scoring.registry import Scorers

_ADAPTED: WeakKeyDictionary[Profile, Scorers] = WeakKeyDictionary()


def scorers_for(profile: Profile, model: Model, base: Scorers) -> Scorers:
    """`base` as it scores this speaker. It is built once, and lives as long as the profile."""
    if profile.model_fingerprint == model.fingerprint and (known := _ADAPTED.get(profile)):
        return known
    profile.check_fits(model)
    transforms = profile.changes
    adapted = base.adapted(transforms.apply(model.acoustic), transforms.feature_transform)
    return _ADAPTED.setdefault(profile, adapted)


def warm_up_profiles(model: Model, base: Scorers) -> None:
    """Load the kernels that apply a profile, which the first speaker would otherwise wait for."""
    acoustic, none = model.acoustic, np.empty(0, np.int32)
    states, streams, size = acoustic.weights.shape
    ratios = np.zeros((1, streams, size), np.float16)
    no_moves = np.empty((0, acoustic.means.shape[2]), np.float16)
    transforms = SpeakerTransforms(
        classes=identity_classes(acoustic, [[Node(0, none)]] * streams),
        shifts=GaussianShifts(none, no_moves, no_moves),
        weights=WeightUpdates(np.zeros(states, np.int32), ratios, none, none.astype(np.float16)),
    )
    base.adapted(transforms.apply(acoustic), None).get(None)


def following(
    ask: Callable[[], Profile | None], first: Profile | None, model: Model
) -> Callable[[], Profile | None]:
    """A stream cannot change its front end, so it passes over a move between built-in models."""

    def decoder_of(profile: Profile | None) -> str:
        return (model_for(profile.model_fingerprint, model) if profile else model).fingerprint

    last, own = first, decoder_of(first)

    def latest() -> Profile | None:
        nonlocal last
        if (profile := ask()) is None or decoder_of(profile) == own:
            last = profile
        return last

    return latest
