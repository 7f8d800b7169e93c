"""The constant half of assessment."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from voxfit.assessment.evidence import Gatherer
from voxfit.assessment.follower import CAUTIOUS, KEEN
from voxfit.assessment.grader import Grader
from voxfit.assessment.network import PART, Ensemble, digest_of
from voxfit.assessment.passage import Passage
from voxfit.assessment.session import AssessmentSession
from voxfit.assessment.tracker import SearchSettings, Tracker
from voxfit.audio.files import Audio
from voxfit.errors import OptionsError, TextError
from voxfit.models.model import Model
from voxfit.options import Options
from voxfit.results import Assessment
from voxfit.scoring.registry import RAW, Scorers
from voxfit.search.vocabulary import Vocabulary, parse_overrides
from voxfit.verification.terms import terms_of_text


def check_no_task(options: Options) -> None:
    if options.tasks:
        raise OptionsError(f"an assessment is of a text: leave out {options.tasks[0]}")
    if options.split_channels:
        raise OptionsError("split_channels is for recognition: give the reader's channel alone")


class Assessor:
    """Shared by all users of a model.

    It always listens with the model's own Gaussians. Adaptation teaches them to expect a speaker's
    errors, which is just what a grade must not do.
    """

    def __init__(self, model: Model, scorers: Scorers) -> None:
        self._model, self._scorers = model, scorers

    @cached_property
    def _ensemble(self) -> Ensemble | None:
        """None if the model has no graders, or has been trained further since they were fitted."""
        folder = self._model.part(PART)
        found = Ensemble.load(folder) if folder else None
        return found if found and found.acoustic_digest == digest_of(self._model.acoustic) else None

    @cached_property
    def _grader(self) -> Grader:
        return Grader(self._model, self._ensemble)

    @cached_property
    def _gatherer(self) -> Gatherer:
        return Gatherer(self._model.acoustic)

    def warm_up(self) -> None:
        passage = self.passage(next(iter(self._model.lexicon)), Options())
        rate = self._model.front_end.sample_rate
        self.assess(passage, Audio(np.zeros(rate // 2, np.float32), rate))

    def passage(self, text: str, options: Options) -> Passage:
        check_no_task(options)
        if not text.strip():
            raise TextError("the text is empty: give the words that are to be read")
        overrides = parse_overrides(options.pronunciations, self._model.acoustic.phones)
        vocabulary = Vocabulary(self._model, overrides)
        return Passage(text, terms_of_text(self._model, text, vocabulary))

    def tracker(self, passage: Passage, weight: float | None = None) -> Tracker:
        """`weight` is the acoustic weight of graders that are being fitted."""
        scorer = self._scorers.get(RAW)
        if weight is None and self._ensemble:
            weight = self._ensemble.acoustic_weight
        if weight:
            settings = SearchSettings(scorer, weight, KEEN)
        else:
            settings = SearchSettings(scorer, scorer.tuning.acoustic_weight, CAUTIOUS)
        return Tracker(self._model.front_end, settings, self._gatherer, passage)

    def session(
        self, passage: Passage, sample_rate: float, recording: Audio | None = None
    ) -> AssessmentSession:
        front_end = self._model.front_end
        stream = front_end.replay(recording) if recording else front_end.stream(sample_rate)
        warnings = list(recording.warnings if recording else ())
        if self._ensemble is None:
            warnings.append(
                f"the model {self._model.name!r} has not learnt from any expert's marks, so its "
                "scores are uncalibrated: compare them only with each other"
            )
        warnings += [
            f"cannot pronounce {text!r}, so it is not assessed: give its phones in `pronunciations`"
            for text in dict.fromkeys(term.text for term in passage.terms if not term.readings)
        ]
        tracker = self.tracker(passage)
        return AssessmentSession(passage, tracker, self._grader, stream, sample_rate, warnings)

    def assess(
        self, passage: Passage, audio: Audio, progress: Callable[[float], None] | None = None
    ) -> Assessment:
        session, stride = self.session(passage, audio.sample_rate, audio), 10 * audio.sample_rate
        for start in range(0, len(audio.samples), stride):
            session.accept(audio.samples[start : start + stride], marks=False)
            if progress:
                progress(session.duration)
        return session.result()
