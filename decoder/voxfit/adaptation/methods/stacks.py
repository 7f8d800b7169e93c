"""The methods that a user can name, each a stack of stages."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.data import AdaptationData
from voxfit.adaptation.methods.fmllr import fmllr
from voxfit.adaptation.methods.map import map_adapt
from voxfit.adaptation.methods.mcelr import PUBLISHED, mcelr
from voxfit.adaptation.methods.mllr import mllr
from voxfit.adaptation.methods.mrl_fst import mrl_fst, published_mrl_fst
from voxfit.adaptation.methods.mrl_mst import mrl_mst, published_mrl_mst
from voxfit.adaptation.methods.refinement import moved_alike
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.errors import OptionsError

Stack = tuple[str, ...]
"""Stages, each starting from the result of the one before. All follow the speaker's mean."""

_Stage = Callable[[AdaptationData, SpeakerTransforms, AdaptationContext], SpeakerTransforms]


def _without_context(
    method: Callable[[AdaptationData, SpeakerTransforms], SpeakerTransforms],
) -> _Stage:
    return lambda data, start, _: method(data, start)


def _mcelr_stages(*, published: bool) -> dict[str, _Stage]:
    return {
        f"mcelr-{optimiser}{'+variances' * variances}{'+published' * published}": partial(
            mcelr,
            optimiser=optimiser,
            variances=variances,
            schedule=schedule if published else None,
        )
        for optimiser, schedule in PUBLISHED.items()
        for variances in (False, True)
    }


_ESTIMATES: dict[str, _Stage] = {
    "fmllr": _without_context(fmllr),
    "mllr": _without_context(mllr),
    "mllr+variances": _without_context(partial(mllr, variances=True)),
    "map": _without_context(map_adapt),
    "mrl-fst+published": _without_context(published_mrl_fst),
    "mrl-mst+published": _without_context(published_mrl_mst),
    **_mcelr_stages(published=True),
}
# These stop on held-back speech, and so are rehearsed.
_REFINEMENTS: dict[str, _Stage] = {
    "mrl-fst": mrl_fst,
    "mrl-mst": _without_context(mrl_mst),
    **_mcelr_stages(published=False),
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
# "+published" does without our departures from the paper, whose MRL starts from no estimate.
_STACKS |= {
    f"{name}+published": (*stack[:-1] * name.startswith("mcelr"), f"{stack[-1]}+published")
    for name, stack in _STACKS.items()
    if f"{stack[-1]}+published" in _ESTIMATES
}

LIKELIEST: Stack = ("fmllr", "mllr", "map")
_LITTLE_SECONDS = 20
_PLENTY_SECONDS = 60


def is_method(name: str) -> bool:
    return name == "auto" or name in _STACKS


def check_method(name: str) -> None:
    if not is_method(name):
        raise OptionsError(f"there is no method {name!r}: choose from auto, {', '.join(_STACKS)}")


def candidates(method: str, seconds: float, *, on_encoder: bool = False) -> list[Stack]:
    """The stacks worth trying on so much speech. Each must beat the best of those before it."""
    if method != "auto":
        return [_STACKS[method]]
    if on_encoder and seconds < _PLENTY_SECONDS:  # fMLLR then does harm, unless the room is new
        return [LIKELIEST[1:], LIKELIEST]
    if seconds < _LITTLE_SECONDS:
        return [LIKELIEST, ("fmllr",)]
    if seconds < _PLENTY_SECONDS:
        return [LIKELIEST]
    return [LIKELIEST, (*LIKELIEST, "mrl-mst"), (*LIKELIEST, "mcelr-quickprop")]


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
                self._fitted[stack] = _ESTIMATES[stack[-1]](self.data, start, self.context)
            else:
                self._fitted[stack] = self._refine(start, stack)
        return self._fitted[stack]

    def unmoved(self, stack: Stack) -> list[str]:
        """The stages that found nothing better than their start."""
        return [
            stage
            for at, stage in enumerate(stack)
            if self.fit(stack[: at + 1]) is self.fit(stack[:at])
        ]

    def _refine(self, start: SpeakerTransforms, stack: Stack) -> SpeakerTransforms:
        # MAP is left out of the rehearsal: after it, the data have too few errors to learn from.
        before = self._rehearsal.fit(tuple(stage for stage in stack[:-1] if stage != "map"))
        after = _REFINEMENTS[stack[-1]](self.data, before, self.context)
        if after is before:
            return start
        return moved_alike(self.data.acoustic, start, before, after) if stack[:-1] else after

    @cached_property
    def _rehearsal(self) -> "Fitter":
        return Fitter(self.context, self.data.split()[0])
