"""Evidence to grades, on the scale of the experts whose marks a model's graders learnt from."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from voxfit.assessment.attempts import Attempt
from voxfit.assessment.columns import phone_columns, sentence_columns, word_bounds
from voxfit.assessment.evidence import PhoneEvidence
from voxfit.assessment.follower import Kind
from voxfit.assessment.miscues import PASS_MARK
from voxfit.assessment.passage import Passage
from voxfit.assessment.phones import PhoneSet
from voxfit.assessment.regressors import PART, Regressors, Uncalibrated
from voxfit.assessment.tracker import Stretch
from voxfit.models.model import Model
from voxfit.numeric.arrays import Doubles
from voxfit.results import AssessedPhone

_WORST_PHONE_SHARE = 0.75  # in the grade of a word, beside the mean of its phones


class SentenceGrades(NamedTuple):
    accuracy: float
    fluency: float
    prosody: float
    total: float
    words: int


def word_accuracy(phones: Doubles) -> float:
    """It lies between its worst phone and their mean, and passes only if they all do."""
    worst = float(phones.min())
    accuracy = _WORST_PHONE_SHARE * worst + (1 - _WORST_PHONE_SHARE) * float(phones.mean())
    return round(accuracy if worst >= PASS_MARK else min(accuracy, PASS_MARK - 0.1), 1)


class Grader:
    def __init__(self, model: Model, regressors: Regressors | None) -> None:
        self.frame_rate = model.front_end.frame_rate
        self.phones = PhoneSet(model.acoustic.phones)
        self._regressors = regressors or Uncalibrated()
        self.warnings = (
            []
            if regressors
            else [
                f"the model {model.name!r} has not learnt from any expert's marks, so its scores "
                "are uncalibrated: compare them only with each other"
            ]
        )

    @classmethod
    def of(cls, model: Model) -> Self:
        folder = model.part(PART)
        return cls(model, Regressors.load(folder, model.acoustic) if folder else None)

    def attempts(self, stretch: Stretch) -> dict[int, Attempt]:
        """By the index of the event, in order."""
        phones: dict[int, list[AssessedPhone]] = {
            at: [
                self.phones.verdict(phone, *self._times(stretch, start, end), 0, phone)
                for phone, start, end in heard
            ]
            for at, heard in stretch.heard.items()
        }
        if evidence := stretch.evidence:
            columns = phone_columns(evidence, self.frame_rate)
            grades = self._regressors.phones(evidence, columns).clip(0, 100).round(1).tolist()
            for first, end in pairwise(word_bounds(evidence)):
                phones[int(evidence.event[first])] = [
                    self._verdict(stretch, evidence, row, grades[row]) for row in range(first, end)
                ]
        attempts = {}
        for at, (kind, word, _, _) in enumerate(stretch.events):
            if own := phones.get(at):
                scores = np.array([phone.accuracy for phone in own])
                accuracy = word_accuracy(scores) if kind is Kind.WORD else 0.0
                attempts[at] = Attempt(kind, word, own[0].start, own[-1].end, accuracy, own)
        return attempts

    def sentence(
        self, stretch: Stretch, attempts: Mapping[int, Attempt], passage: Passage
    ) -> SentenceGrades:
        """For a stretch in which some word was attempted."""
        words = [attempt for attempt in attempts.values() if attempt.kind is Kind.WORD]
        grades = np.array([phone.accuracy for word in words for phone in word.phones])
        columns = sentence_columns(stretch, passage, grades, self.frame_rate)
        accuracy, fluency, prosody, total = self._regressors.sentence(columns).clip(0, 100)
        return SentenceGrades(accuracy, fluency, prosody, total, len(words))

    def _verdict(
        self, stretch: Stretch, evidence: PhoneEvidence, row: int, accuracy: float
    ) -> AssessedPhone:
        phone, gains = int(evidence.phone[row]), evidence.gains[row]
        rival = int(gains.argmax())
        heard: int | None = phone
        if accuracy < PASS_MARK and gains[rival] > 0:
            heard = rival if rival < len(gains) - 1 else None
        times = self._times(stretch, evidence.start[row], evidence.end[row])
        return self.phones.verdict(phone, *times, accuracy, heard)

    def _times(self, stretch: Stretch, start: int, end: int) -> tuple[float, float]:
        first, rate = stretch.first_frame, self.frame_rate
        return round((first + int(start)) / rate, 3), round((first + int(end)) / rate, 3)
