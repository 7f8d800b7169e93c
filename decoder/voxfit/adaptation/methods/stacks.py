"""The methods that a user can name, each a stack of stages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.fmllr import fmllr
from voxfit.adaptation.methods.map import map_adapt
from voxfit.adaptation.methods.mcelr import mcelr
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.methods.mrl_fst import mrl_fst
from voxfit.adaptation.methods.mrl_mst import mrl_mst
from voxfit.adaptation.methods.refinement import moved_alike
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.errors import OptionsError

Stack = tuple[str, ...]
"""Stages, each starting from the result of the one before. All follow the speaker's mean."""

_ESTIMATES: dict[str, Callable[[AdaptationData, SpeakerTransforms], SpeakerTransforms]] = {
    "fmllr": fmllr,
    "mllr": mllr,
    "mllr+variances": partial(mllr, variances=True),
    "map": map_adapt,
}
_REFINEMENTS: dict[
    str, Callable[[AdaptationData, SpeakerTransforms, AdaptationContext], SpeakerTransforms]
] = {
    "mrl-fst": mrl_fst,
    "mrl-mst": lambda data, start, _: mrl_mst(data, start),
    "mcelr-gpd": partial(mcelr, optimiser="gpd"),
    "mcelr-quickprop": partial(mcelr, optimiser="quickprop"),
    "mcelr-gpd+variances": partial(mcelr, optimiser="gpd", variances=True),
    "mcelr-quickprop+variances": partial(mcelr, optimiser="quickprop", variances=True),
}
_STACKS: dict[str, Stack] = {
    "mllr": ("mllr",),
    "fmllr": ("fmllr",),
    "map": ("map",),
    "mrl-fst": ("fmllr", "mrl-fst"),
    "mrl-mst": ("mllr", "mrl-mst"),
    "mcelr-gpd": ("mllr", "mcelr-gpd"),
    "mcelr-quickprop": ("mllr", "mcelr-quickprop"),
}
METHODS = ("auto", *_STACKS)
# "+variances" adds a covariance transform, and "+identity" does without the likeliest start.
_STACKS |= {
    f"{name}+variances": tuple(f"{stage}+variances" for stage in _STACKS[name])
    for name in ("mllr", "mcelr-gpd", "mcelr-quickprop")
}
_STACKS |= {f"{name}+identity": stack[1:] for name, stack in _STACKS.items() if len(stack) > 1}

LIKELIEST: Stack = ("fmllr", "mllr", "map")
_LITTLE_SECONDS = 20
_PLENTY_SECONDS = 420


def is_method(name: str) -> bool:
    return name == "auto" or name in _STACKS


def check_method(name: str) -> None:
    if not is_method(name):
        raise OptionsError(f"there is no method {name!r}: choose from auto, {', '.join(_STACKS)}")


def candidates(method: str, seconds: float) -> list[Stack]:
    """The stacks worth trying on so much speech. Each must beat the best of those before it."""
    if method != "auto":
        return [_STACKS[method]]
    if seconds < _LITTLE_SECONDS:
        return [LIKELIEST, ("fmllr",)]
    if seconds < _PLENTY_SECONDS:
        return [LIKELIEST]
    return [LIKELIEST, (*LIKELIEST, "mcelr-quickprop")]  # MRL-MST makes more errors after MAP


@dataclass
class Fitter:
    """Fits stacks to the same data, and their common beginnings once."""

    context: AdaptationContext
    data: AdaptationData
    on_stage: Callable[[str], None] = lambda _: None
    _fitted: dict[Stack, SpeakerTransforms] = field(
        default_factory=lambda: {(): SpeakerTransforms()}
    )

    def fit(self, stack: Stack) -> SpeakerTransforms:
        if stack not in self._fitted:
            start = self.fit(stack[:-1])
            self.on_stage(stack[-1])
            if stack[-1] in _ESTIMATES:
                self._fitted[stack] = _ESTIMATES[stack[-1]](self.data, start)
            else:
                self._fitted[stack] = self._refine(start, stack)
        return self._fitted[stack]

    def _refine(self, start: SpeakerTransforms, stack: Stack) -> SpeakerTransforms:
        # MAP is left out of the rehearsal: after it, the data have too few errors to learn from.
        before = self._rehearsal.fit(tuple(stage for stage in stack[:-1] if stage != "map"))
        after = _REFINEMENTS[stack[-1]](self.data, before, self.context)
        return moved_alike(self.data.acoustic, start, before, after) if stack[:-1] else after

    @cached_property
    def _rehearsal(self) -> "Fitter":
        return Fitter(self.context, self.data.split()[0])
