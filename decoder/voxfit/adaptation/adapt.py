"""From a speaker's recordings to a profile that is known to help, or to the reason for none."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from voxfit.adaptation.context import AdaptationContext
from voxfit.adaptation.counterparts import counterparts, overlaps
from voxfit.adaptation.data import AdaptationUtterance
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
from voxfit.adaptation.recordings import PreparedRecordings, Recording, gather
from voxfit.adaptation.report import Report, Trial
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit.adaptation.validation import UtteranceScore, Validator, compare, figures
from voxfit.language.custom import LanguageModel
from voxfit.models.model import Model
from voxfit.models.predecessor import model_for
from voxfit.options import Options
from voxfit.wording import counted

__all__ = ["METHODS", "Adaptation", "Recording", "Report", "adapt"]

_LEAST_SECONDS, _LEAST_UTTERANCES = 5.0, 3
_SCREENED, _VALIDATED = 0.15, 0.7  # shares of the work
_CHALLENGE = 0.7  # the share for trying another model than the current profile's

_Scores = dict[Stack | str, list[UtteranceScore]]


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

    If `current` is for the classic model and `model` is the default, a profile for the default must
    make fewer errors than it does. Failing that, the classic model is adapted further.
    """
    check_method(method)
    recordings, parsed = list(recordings), Options.parse(options)
    tell = progress or (lambda _share, _stage: None)

    def job(model: Model, current: Profile | None, meter: _Meter) -> _Job:
        context = AdaptationContext.of(model, parsed, language_model)
        prepared = gather(context, recordings, lambda done: meter.reach(done * _SCREENED))
        return _Job(context, prepared, method, current, meter)

    in_use = model_for(current.model_fingerprint, model) if current else model
    if current is not None and current.model_fingerprint != in_use.fingerprint:
        current = None  # no session of this model can be using it
    if in_use is model:
        adaptation = job(model, current, _Meter(tell)).run()
    else:
        meter = _Meter(tell, scale=_CHALLENGE)
        incumbent = job(in_use, current, meter)
        adaptation = replace(job(model, None, meter), incumbent=incumbent).run()
        if adaptation.profile is None:
            meter = _Meter(tell, start=_CHALLENGE, scale=1 - _CHALLENGE)
            adaptation = _stay(adaptation.report, replace(incumbent, meter=meter))
    if adaptation.profile is not None:
        tell(1.0, "done")
    return adaptation


def _stay(lost: Report, incumbent: "_Job") -> Adaptation:
    """Go on with the current profile's own model, and say why."""
    profile, report = incumbent.run()
    reason = f"{lost.reason}. Staying with {incumbent.context.model.name}: {report.reason}"
    return Adaptation(profile, (report if profile else lost).model_copy(update={"reason": reason}))


@dataclass
class _Meter:
    tell: Callable[[float, str], None]
    start: float = 0.0
    scale: float = 1.0
    share: float = 0.0
    stage: str = "screening"

    def reach(self, share: float, stage: str | None = None) -> None:
        self.share, self.stage = max(share, self.share), stage or self.stage
        self.pulse()

    def pulse(self) -> None:
        self.tell(self.start + self.scale * self.share, self.stage)


@dataclass
class _Job:
    context: AdaptationContext
    prepared: PreparedRecordings
    method: str
    current: Profile | None
    meter: _Meter
    incumbent: "_Job | None" = None
    """The same work on another model, whose `current` profile this job has to beat."""

    def run(self) -> Adaptation:
        utterances = self.prepared.utterances
        report = Report(
            published=False,
            reason=self._obstacle() or "",
            method=self.method,
            seconds=self._seconds(utterances),
            set_aside=self.prepared.set_aside,
        )
        if report.reason:
            return Adaptation(None, report)

        new = self._new_utterances()
        folds = choose_folds(utterances, set(new if self._is_enough(new) else utterances))
        stacks = self._candidates(self.method, utterances)
        scores, moved = self._cross_validate(folds, stacks)
        best = stacks[0]
        for stack in stacks[1:]:
            best = stack if compare(scores[best], scores[stack]).better else best
        report.tried = [
            Trial(stages=list(stack), figures=figures(scores[stack]), moved=stack in moved)
            for stack in stacks
        ]
        report.stages = [*best] if self.prepared.mean is None else ["mean", *best]
        report.after = figures(scores[best])
        report.held_back_seconds = self._seconds([each for fold in folds for each in fold])
        if self.incumbent is not None:
            return self._challenge(self.incumbent, scores, best, report)
        for baseline in ("no profile", "the current profile")[: 1 + (self.current is not None)]:
            better, why = compare(scores[baseline], scores[best])
            report.before = figures(scores[baseline])
            report.reason = f"{'better' if better else 'no better'} than {baseline}: {why}"
            if not better:
                report.reason += "; add more recordings, with their exact texts"
                return Adaptation(None, report)
        return self._publish(best, report)

    def _challenge(
        self, incumbent: "_Job", scores: _Scores, best: Stack, report: Report
    ) -> Adaptation:
        """Only word errors decide: the posteriors of two models' states do not compare."""
        model, before = self.context.model, scores["the current profile"]
        helps = compare(scores["no profile"], scores[best]).better
        after = scores[best if helps else "no profile"]
        old, new = figures(before), figures(after)
        assert old and new  # `_obstacle` has made sure of texts
        better = compare(
            *([s._replace(log_posterior=0.0) for s in c] for c in (before, after))
        ).better
        report.before, report.after, report.stages = old, new, report.stages if helps else []
        report.reason = (
            f"{model.name} is {'better' if better else 'not clearly better'} than the current "
            f"profile on {incumbent.context.model.name}: {new.errors} errors against {old.errors} "
            f"in {old.words} held-back words"
        )
        if not better:
            return Adaptation(None, report)
        if helps:
            return self._publish(best, report)
        # The model is better as it is, and an empty profile moves the speaker to it.
        report.published = True
        return Adaptation(Profile(model.name, model.fingerprint, self.method), report)

    def _publish(self, best: Stack, report: Report) -> Adaptation:
        fitter = self._fitter(self.prepared.utterances, _VALIDATED, 1.0, len(best))
        transforms = fitter.fit(best)
        report.reason += "".join(
            f"; {stage} did not move from its start" for stage in fitter.unmoved(best)
        )
        model, prepared, report.published = self.context.model, self.prepared, True
        profile = Profile(
            model.name,
            model.fingerprint,
            self.method,
            prepared.mean,
            transforms,
            sources=frozenset(prepared.recordings),
        )
        return Adaptation(profile, report)

    def _obstacle(self) -> str | None:
        """Why there is no point in trying."""
        prepared, current = self.prepared, self.current
        if prepared.mislabelled > len(prepared.recordings):
            return (
                "the texts do not match what is said in "
                f"{counted(prepared.mislabelled, 'recording')}, which is most of them, so none "
                "can be trusted: correct or delete them"
            )
        if not self._is_enough(prepared.utterances):
            return (
                f"too little usable speech ({self._seconds(prepared.utterances):.1f} s): give at "
                f"least {_LEAST_SECONDS:.0f} s in {_LEAST_UTTERANCES} different utterances, "
                "and a few minutes for the full gain"
            )
        if self.incumbent is not None and not self._is_enough(self._written_utterances()):
            return (
                f"{self.context.model.name} can be compared with the current profile only on "
                f"speech with texts: give at least {_LEAST_SECONDS:.0f} s of it"
            )
        is_repeat = current is not None and current.method == self.method and self._can_refit()
        if is_repeat and not self._is_enough(new := self._new_utterances()):
            return (
                f"the current profile has learned from all but {self._seconds(new):.1f} s of this "
                f"speech: add at least {_LEAST_SECONDS:.0f} s in {_LEAST_UTTERANCES} new utterances"
            )
        return None

    def _cross_validate(
        self, folds: list[list[AdaptationUtterance]], stacks: list[Stack]
    ) -> tuple[_Scores, set[Stack]]:
        """The scores of each stack and of each baseline, on the utterances of all the folds.

        With them, the stacks whose last stage moved from its start in some fold.
        """
        validator = Validator(self.context, self.prepared, self.meter.pulse)
        scores: _Scores = defaultdict(list)
        moved: set[Stack] = set()
        stages = len({stack[: n + 1] for stack in stacks for n in range(len(stack))})
        width = (_VALIDATED - _SCREENED) / len(folds)
        for index, held in enumerate(folds):
            begin, withheld = _SCREENED + index * width, set(held)
            taught = [
                utterance for utterance in self.prepared.utterances if utterance not in withheld
            ]
            fitter = self._fitter(taught, begin, begin + 0.8 * width, stages)
            fitted = {stack: fitter.fit(stack) for stack in stacks}
            moved.update(stack for stack in stacks if stack[-1] not in fitter.unmoved(stack))
            baseline = self._current_without(held, taught)
            self.meter.reach(begin + 0.8 * width, "judging")
            for stack, transforms in fitted.items():
                scores[stack] += validator.scores(held, transforms, self.prepared.mean)
            scores["no profile"] += validator.scores(held, SpeakerTransforms(), None)
            if self.current is not None:
                scores["the current profile"] += validator.scores(held, baseline, self.current.mean)
            elif self.incumbent is not None:
                scores["the current profile"] += self.incumbent._current_scores(held, self)
        return scores, moved

    def _current_scores(self, held: list[AdaptationUtterance], of: "_Job") -> list[UtteranceScore]:
        """How the current profile does on the speech that another model's job has held back."""
        assert self.current is not None
        mean, recordings = self.current.mean, of.prepared.recordings
        same = counterparts(held, recordings, of.context.model, self.context, mean)
        taught = [each for each in self.prepared.utterances if not overlaps(each, same)]
        validator = Validator(self.context, replace(self.prepared, mean=mean), self.meter.pulse)
        return validator.scores(same, self._current_without(same, taught), mean)

    def _current_without(
        self, held: list[AdaptationUtterance], taught: list[AdaptationUtterance]
    ) -> SpeakerTransforms:
        """The current profile, fitted again if it learned from `held` and so would be flattered."""
        if (current := self.current) is None:
            return SpeakerTransforms()
        known = [utterance for utterance in taught if utterance.recording in current.sources]
        has_seen = any(utterance.recording in current.sources for utterance in held)
        if not (has_seen and known and self._can_refit()):
            return current.changes
        data = self.context.data(known, self.meter.pulse)
        return Fitter(self.context, data).fit(self._candidates(current.method, known)[0])

    def _candidates(self, method: str, speech: Sequence[AdaptationUtterance]) -> list[Stack]:
        on_encoder = self.context.model.acoustic.has_one_variance
        return candidates(method, self._seconds(speech), on_encoder=on_encoder)

    def _can_refit(self) -> bool:
        """Whether all that the current profile learned from is still here."""
        current, recordings = self.current, self.prepared.recordings
        return bool(current and is_method(current.method) and current.sources <= recordings.keys())

    def _written_utterances(self) -> list[AdaptationUtterance]:
        return [utterance for utterance in self.prepared.utterances if utterance.transcribed]

    def _new_utterances(self) -> list[AdaptationUtterance]:
        known = self.current.sources if self.current else frozenset()
        return [
            utterance for utterance in self.prepared.utterances if utterance.recording not in known
        ]

    def _fitter(
        self, utterances: list[AdaptationUtterance], begin: float, end: float, stages: int
    ) -> Fitter:
        shares = iter([begin + (end - begin) * done / stages for done in range(stages)])
        data = self.context.data(utterances, self.meter.pulse)
        return Fitter(self.context, data, lambda stage: self.meter.reach(next(shares), stage))

    def _is_enough(self, utterances: Sequence[AdaptationUtterance]) -> bool:
        return len(utterances) >= _LEAST_UTTERANCES and self._seconds(utterances) >= _LEAST_SECONDS

    def _seconds(self, utterances: Sequence[AdaptationUtterance]) -> float:
        frames = sum(len(utterance.features) for utterance in utterances)
        return round(frames / self.context.model.front_end.frame_rate, 2)
