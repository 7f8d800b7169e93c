"""From a piece's evidence to the words and phones that a caller sees."""

from collections.abc import Iterator

import numpy as np
from scipy.special import expit, softmax

from voxfit.arrays import Doubles
from voxfit.results import CheckedWord, Phone, Status
from voxfit.verification.claim import NONE
from voxfit.verification.examiner import Piece

_GAIN_WEIGHT = 0.2  # frames overlap, so acoustic gains overstate the evidence
_OWN_PHONE_LOGP = 3.0  # about as likely as all the other phones together
_SHORTEST_INSERTION = 5  # frames


class Verdicts:
    def __init__(self, piece: Piece, frame_rate: float) -> None:
        self._piece, self._frame_rate = piece, frame_rate
        self._placement, self._acoustic = piece.fit.placement, piece.sheets.evidence.grader.acoustic
        steps = np.flatnonzero(self._placement.term != NONE)
        own = self._acoustic.hmm_phone[self._placement.hmm[steps]]
        odds = _GAIN_WEIGHT * piece.rivalry.gain[steps, : len(self._acoustic.phones)]
        odds[np.arange(len(steps)), own] = _OWN_PHONE_LOGP
        self._phones: list[list[Phone]] = [[] for _ in self._placement.claim.terms]
        bounds = self._placement.path.bounds
        for step, phone, shares in zip(steps, own, softmax(odds, axis=1), strict=True):
            verdict = self._phone(phone, *bounds[step : step + 2], shares[phone], shares.argmax())
            self._phones[self._placement.term[step]].append(verdict)

    def words(self, word_odds: Doubles, gap_odds: Doubles) -> Iterator[CheckedWord]:
        """The claim's words and any inserted speech, in order of time."""
        placement = self._placement
        said = np.append(placement.is_said, True)
        for index in range(len(said)):
            follows_speech = index == 0 or said[index - 1]
            if follows_speech and gap_odds[index] < 0:
                yield from self._inserted(index, gap_odds[index])
            if index < len(word_odds):
                yield self._word(index, word_odds[index])

    def _word(self, index: int, odds: float) -> CheckedWord:
        term, (start, end) = self._placement.claim.terms[index], self._placement.spans[index]
        status: Status = "omitted" if start == end else "ok" if odds >= 0 else "mismatch"
        return CheckedWord(
            word=term.text,
            start=self._time(start),
            end=self._time(end),
            confidence=probability(odds),
            guessed=term.guessed,
            status=status,
            phones=self._phones[index],
        )

    def _inserted(self, gap: int, odds: float) -> Iterator[CheckedWord]:
        """What the free loop heard in a gap."""
        placement, sheet = self._placement, self._piece.sheets.evidence
        steps = np.flatnonzero(placement.is_between & (placement.gap == gap))
        if not len(steps):
            return
        start, end = placement.path.bounds[[steps[0], steps[-1] + 1]]
        heard, bounds = sheet.free_path.arcs, sheet.free_path.bounds.clip(start, end)
        phones = []
        for step in np.flatnonzero((np.diff(bounds) > 0) & ~self._acoustic.is_filler[heard]):
            first, last = bounds[step : step + 2]
            shares = softmax(_GAIN_WEIGHT * sheet.ceilings[first:last].max(axis=2).sum(axis=0))
            phones.append(self._phone(heard[step], first, last, shares[heard[step]], heard[step]))
        if end - start >= _SHORTEST_INSERTION:
            yield CheckedWord(
                word="",
                start=phones[0].start if phones else self._time(start),
                end=phones[-1].end if phones else self._time(end),
                confidence=probability(odds),
                status="inserted",
                phones=phones,
            )

    def _phone(self, phone: int, start: int, end: int, score: float, heard: int) -> Phone:
        names = self._acoustic.phones
        return Phone(
            phone=names[phone],
            start=self._time(start),
            end=self._time(end),
            score=round(float(score), 4),
            heard=names[heard],
        )

    def _time(self, frame: int) -> float:
        return round((self._piece.first_frame + int(frame)) / self._frame_rate, 3)


def probability(odds: float | Doubles) -> float:
    return round(float(expit(odds)), 4)
