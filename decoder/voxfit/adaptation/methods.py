"""The methods that a user can name, each a stack of stages."""

from collections.abc import Callable
from dataclasses import dataclass, field

from voxfit.adaptation.changes import Changes
from voxfit.adaptation.fmllr import fmllr
from voxfit.adaptation.lesson import Lesson
from voxfit.adaptation.map import map_adapt
from voxfit.adaptation.mcelr import mcelr
from voxfit.adaptation.mllr import mllr
from voxfit.adaptation.mrl_fst import mrl_fst
from voxfit.adaptation.mrl_mst import mrl_mst
from voxfit.adaptation.setting import Setting
from voxfit.errors import OptionsError

Stack = tuple[str, ...]
"""Stages, each starting from the result of the one before. All follow the speaker's mean."""

_STAGES: dict[str, Callable[[Lesson, Changes, Setting], Changes]] = {
    "fmllr": lambda lesson, start, _: fmllr(lesson, start),
    "mllr": lambda lesson, start, _: mllr(lesson, start),
    "map": lambda lesson, start, _: map_adapt(lesson, start),
    "mrl-fst": lambda lesson, start, _: mrl_fst(lesson, start),
    "mrl-mst": lambda lesson, start, _: mrl_mst(lesson, start),
    "mcelr-gpd": lambda lesson, start, setting: mcelr(lesson, start, setting, "gpd"),
    "mcelr-quickprop": lambda lesson, start, setting: mcelr(lesson, start, setting, "quickprop"),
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


def check_method(method: str) -> None:
    if method not in METHODS:
        raise OptionsError(f"there is no method {method!r}: choose from {', '.join(METHODS)}")


def candidates(method: str, seconds: float) -> list[Stack]:
    """The stacks worth trying on so much speech. Each must beat the best of those before it."""
    if method != "auto":
        return [_STACKS[method]]
    return [("fmllr", "mllr", "map")]


@dataclass
class Fitter:
    """Fits stacks to one lesson, and their common beginnings once."""

    setting: Setting
    lesson: Lesson
    on_stage: Callable[[str], None] = lambda _: None
    _fitted: dict[Stack, Changes] = field(default_factory=lambda: {(): Changes()})

    def fit(self, stack: Stack) -> Changes:
        if stack not in self._fitted:
            start = self.fit(stack[:-1])
            self.on_stage(stack[-1])
            self._fitted[stack] = _STAGES[stack[-1]](self.lesson, start, self.setting)
        return self._fitted[stack]
