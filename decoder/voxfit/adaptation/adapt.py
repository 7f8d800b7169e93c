"""From a speaker's recordings to a profile that is known to help, or to the reason for none."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from voxfit.adaptation.context import Setting
from voxfit.adaptation.data import Example, Lesson
from voxfit.adaptation.folds import choose_folds
from voxfit.adaptation.methods.stacks import (
    METHODS,
    Fitter,
    Stack,
    candidates,
    check_method,
    is_method,
)
from voxfit.adaptation.profile import Profile
from voxfit.adaptation.recordings import Material, Recording, gather
from voxfit.adaptation.report import Report
from voxfit.adaptation.transforms import Changes
from voxfit.adaptation.validation import Judge, Mark, compare, figures
from voxfit.language.custom import LanguageModel
from voxfit.models.model import Model
from voxfit.options import Options

__all__ = ["METHODS", "Adaptation", "Recording", "Report", "adapt"]

_LEAST_SECONDS, _LEAST_EXAMPLES = 5.0, 3
_SCREENED, _JUDGED = 0.15, 0.7  # shares of the work


class Adaptation(NamedTuple):
    profile: Profile | None  # None if there is nothing to publish
    report: Report


def adapt(
    model: Model,
    recordings: Iterable[Recording],
    method: str = "auto",
    options: Options | Mapping[str, Any] | None = None,
    *,
    current: Profile | None = None,
    language_model: LanguageModel | None = None,
    progress: Callable[[float, str], None] | None = None,
) -> Adaptation:
    """Fit a profile to one speaker's `recordings`, oldest first.

    It is returned only if, on held-back speech and the task that `options` name, it beats both no
    profile and the `current` one. `progress` hears the share done and the stage, and may raise.
    """
    check_method(method)
    setting = Setting.of(model, Options.parse(options), language_model)
    if current is not None and current.model_fingerprint != model.fingerprint:
        current = None  # no session of this model can be using it
    meter = _Meter(progress or (lambda _share, _stage: None))
    material = gather(setting, list(recordings), lambda done: meter.reach(done * _SCREENED))
    return _Job(setting, material, method, current, meter).run()


@dataclass
class _Meter:
    tell: Callable[[float, str], None]
    share: float = 0.0
    stage: str = "screening"

    def reach(self, share: float, stage: str | None = None) -> None:
        self.share, self.stage = max(share, self.share), stage or self.stage
        self.pulse()

    def pulse(self) -> None:
        self.tell(self.share, self.stage)


@dataclass
class _Job:
    setting: Setting
    material: Material
    method: str
    current: Profile | None
    meter: _Meter

    def run(self) -> Adaptation:
        examples = self.material.examples
        report = Report(
            published=False,
            reason=self._obstacle() or "",
            method=self.method,
            seconds=self._seconds(examples),
            set_aside=self.material.set_aside,
        )
        if report.reason:
            return Adaptation(None, report)

        new = self._new_examples()
        folds = choose_folds(examples, set(new if self._is_enough(new) else examples))
        stacks = candidates(self.method, report.seconds)
        marks = self._cross_validate(folds, stacks)
        best = stacks[0]
        for stack in stacks[1:]:
            best = stack if compare(marks[best], marks[stack]).better else best
        report.stages, report.after = ["mean", *best], figures(marks[best])
        report.held_back_seconds = self._seconds([each for fold in folds for each in fold])
        for rival in ("no profile", "the current profile")[: 1 + (self.current is not None)]:
            better, why = compare(marks[rival], marks[best])
            report.before = figures(marks[rival])
            report.reason = f"{'better' if better else 'no better'} than {rival}: {why}"
            if not better:
                report.reason += "; add more recordings, with their exact texts"
                return Adaptation(None, report)

        changes = self._fitter(examples, _JUDGED, 1.0, len(best)).fit(best)
        model, material, report.published = self.setting.model, self.material, True
        profile = Profile(
            model.name,
            model.fingerprint,
            self.method,
            material.mean,
            changes,
            sources=frozenset(material.recordings),
        )
        self.meter.reach(1.0, "done")
        return Adaptation(profile, report)

    def _obstacle(self) -> str | None:
        """Why there is no point in trying."""
        material, current = self.material, self.current
        if material.mislabelled > len(material.recordings):
            return (
                f"the texts of {material.mislabelled} recordings do not match what is said, so the "
                f"other {len(material.recordings)} cannot be trusted: correct or delete them"
            )
        if not self._is_enough(material.examples):
            return (
                f"too little usable speech ({self._seconds(material.examples):.1f} s): give at "
                f"least {_LEAST_SECONDS:.0f} s in {_LEAST_EXAMPLES} different utterances, "
                "and a few minutes for the full gain"
            )
        is_repeat = current is not None and current.method == self.method and self._can_refit()
        if is_repeat and not self._is_enough(new := self._new_examples()):
            return (
                f"the current profile has learned from all but {self._seconds(new):.1f} s of this "
                f"speech: add at least {_LEAST_SECONDS:.0f} s in {_LEAST_EXAMPLES} new utterances"
            )
        return None

    def _cross_validate(
        self, folds: list[list[Example]], stacks: list[Stack]
    ) -> dict[Stack | str, list[Mark]]:
        """The marks of each stack and of each rival, on the examples of all the folds."""
        judge = Judge(self.setting, self.material, self.meter.pulse)
        marks: dict[Stack | str, list[Mark]] = defaultdict(list)
        stages = len({stack[: n + 1] for stack in stacks for n in range(len(stack))})
        width = (_JUDGED - _SCREENED) / len(folds)
        for index, held in enumerate(folds):
            begin, withheld = _SCREENED + index * width, set(held)
            taught = [example for example in self.material.examples if example not in withheld]
            fitter = self._fitter(taught, begin, begin + 0.8 * width, stages)
            fitted = {stack: fitter.fit(stack) for stack in stacks}
            rival = self._current_without(held, taught)
            self.meter.reach(begin + 0.8 * width, "judging")
            for stack, changes in fitted.items():
                marks[stack] += judge.marks(held, changes, self.material.mean)
            marks["no profile"] += judge.marks(held, Changes(), None)
            if self.current is not None:
                marks["the current profile"] += judge.marks(held, rival, self.current.mean)
        return marks

    def _current_without(self, held: list[Example], taught: list[Example]) -> Changes:
        """The current profile, fitted again if it learned from `held` and so would be flattered."""
        if (current := self.current) is None:
            return Changes()
        known = [example for example in taught if example.recording in current.sources]
        has_seen = any(example.recording in current.sources for example in held)
        if not (has_seen and known and self._can_refit()):
            return current.changes
        lesson = Lesson(self.setting.model.acoustic, known, self.meter.pulse)
        return Fitter(self.setting, lesson).fit(candidates(current.method, self._seconds(known))[0])

    def _can_refit(self) -> bool:
        """Whether all that the current profile learned from is still here."""
        current, recordings = self.current, self.material.recordings
        return bool(current and is_method(current.method) and current.sources <= recordings.keys())

    def _new_examples(self) -> list[Example]:
        known = self.current.sources if self.current else frozenset()
        return [example for example in self.material.examples if example.recording not in known]

    def _fitter(self, examples: list[Example], begin: float, end: float, stages: int) -> Fitter:
        shares = iter([begin + (end - begin) * done / stages for done in range(stages)])
        lesson = Lesson(self.setting.model.acoustic, examples, self.meter.pulse)
        return Fitter(self.setting, lesson, lambda stage: self.meter.reach(next(shares), stage))

    def _is_enough(self, examples: Sequence[Example]) -> bool:
        return len(examples) >= _LEAST_EXAMPLES and self._seconds(examples) >= _LEAST_SECONDS

    def _seconds(self, examples: Sequence[Example]) -> float:
        frames = sum(len(example.features) for example in examples)
        return round(frames / self.setting.model.front_end.config.frame_rate, 2)
