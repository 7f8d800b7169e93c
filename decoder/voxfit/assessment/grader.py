"""Evidence to grades, on the scale of the experts whose marks a model's graders learnt from."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from voxfit.assessment.attempts import Attempt
from voxfit.assessment.columns import Hesitations, goodness, hesitations, word_bounds
from voxfit.assessment.evidence import PhoneEvidence
from voxfit.assessment.miscues import PASS_MARK
from voxfit.assessment.network import Ensemble, Grades
from voxfit.assessment.passage import Passage
from voxfit.assessment.phones import PhoneSet
from voxfit.assessment.tracker import Stretch
from voxfit.models.model import Model
from voxfit.numeric.arrays import Doubles
from voxfit.results import AssessedPhone


class SentenceGrades(NamedTuple):
    accuracy: float
    fluency: float
    prosody: float
    total: float
    words: int


class Graded(NamedTuple):
    attempts: dict[int, Attempt]  # by the index of the event, in order
    sentence: SentenceGrades | None  # None if no word was attempted


def word_accuracy(grade: float, phones: Doubles) -> float:
    """The grade, made to agree with the phones': it passes if and only if they all do."""
    worst = float(phones.min())
    lowest, highest = (PASS_MARK, 100.0) if worst >= PASS_MARK else (worst, PASS_MARK - 0.1)
    return round(min(max(grade, lowest), highest, float(phones.mean())), 1)


def uncalibrated_grades(evidence: PhoneEvidence, hesitant: Hesitations) -> Grades:
    """A rule of thumb. All that it reads is relative to competing phones, so it suits any model."""
    phones = 100 * expit(5 + 3 * goodness(evidence).astype(np.float64))
    words = np.minimum.reduceat(phones, word_bounds(evidence)[:-1])
    accuracy, fluency = words.mean(), 100 * (1 - hesitant.pause_share) * (1 - hesitant.repairs / 2)
    sentence = accuracy, fluency, fluency, (2 * accuracy + fluency) / 3
    return Grades(phones, words, np.array(sentence))


class Grader:
    def __init__(self, model: Model, ensemble: Ensemble | None) -> None:
        self.frame_rate = model.front_end.frame_rate
        self.phones = PhoneSet(model.acoustic.phones)
        self._ensemble = ensemble

    def grade(self, stretch: Stretch, passage: Passage) -> Graded:
        attempts, sentence = {}, None

        def add(at: int, accuracy: float, phones: list[AssessedPhone]) -> None:
            kind, word, _, _ = stretch.events[at]
            attempts[at] = Attempt(kind, word, phones[0].start, phones[-1].end, accuracy, phones)

        if evidence := stretch.evidence:
            grades = self._grades(evidence, hesitations(stretch, passage, self.frame_rate))
            phones, bounds = grades.phones.round(1), word_bounds(evidence)
            for grade, (first, end) in zip(grades.words.tolist(), pairwise(bounds), strict=True):
                own = [self._verdict(stretch, evidence, n, phones[n]) for n in range(first, end)]
                add(int(evidence.event[first]), word_accuracy(grade, phones[first:end]), own)
            # Experts are stricter with a sentence than with its words.
            ceiling = float(np.mean([attempt.accuracy for attempt in attempts.values()]))
            accuracy, fluency, prosody, total = grades.sentence
            sentence = SentenceGrades(
                min(accuracy, ceiling), fluency, prosody, min(total, ceiling), len(attempts)
            )
        for at, heard in stretch.heard.items():
            if heard:
                times = ((phone, self._times(stretch, start, end)) for phone, start, end in heard)
                add(at, 0.0, [self.phones.verdict(phone, *when, 0, phone) for phone, when in times])
        return Graded(dict(sorted(attempts.items())), sentence)

    def _grades(self, evidence: PhoneEvidence, hesitant: Hesitations) -> Grades:
        if self._ensemble is None:
            return uncalibrated_grades(evidence, hesitant)
        return self._ensemble.grades(evidence, hesitant, self.frame_rate)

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
