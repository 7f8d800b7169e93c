"""From a window's evidence to the words and phones that a caller sees."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.special import expit, softmax

from voxfit.numeric.arrays import Doubles
from voxfit.results import CheckedWord, Phone, Status
from voxfit.verification.claim import NONE, Term
from voxfit.verification.evidence.window import Window

_GAIN_WEIGHT = 0.2  # frames overlap, so acoustic gains overstate the evidence
_OWN_PHONE_LOGP = 3.0  # about as likely as all the other phones together
_SHORTEST_INSERTION = 5  # frames


class Verdicts:
    def __init__(self, window: Window, frame_rate: float) -> None:
        self._window, self._frame_rate = window, frame_rate
        self._placement = window.fit.placement
        self._acoustic = window.views.evidence.quantiser.acoustic
        steps = np.flatnonzero(self._placement.term != NONE)
        own = self._acoustic.hmm_phone[self._placement.hmm[steps]]
        odds = _GAIN_WEIGHT * window.substitution_gains.gain[steps, : len(self._acoustic.phones)]
        odds[np.arange(len(steps)), own] = _OWN_PHONE_LOGP
        self._phones: list[list[Phone]] = [[] for _ in self._placement.claim.terms]
        bounds = self._placement.path.bounds
        for step, phone, shares in zip(steps, own, softmax(odds, axis=1), strict=True):
            start, end = bounds[step : step + 2]
            verdict = self._phone(phone, start, end, shares[phone], shares.argmax())
            self._phones[self._placement.term[step]].append(verdict)

    def words(self, word_odds: Doubles, gap_odds: Doubles) -> Iterator[CheckedWord]:
        """The claim's words and any inserted speech, in order of time."""
        count = len(word_odds)
        for first, last in pairwise([*self._window.token_starts, count, count]):
            if gap_odds[first] < 0:
                yield from self._inserted(first, gap_odds[first])
            if first < last:
                places = np.concatenate((word_odds[first:last], gap_odds[first + 1 : last]))
                yield self._word(first, last, -np.logaddexp.reduce(-places))

    def _word(self, first: int, last: int, odds: float) -> CheckedWord:
        """The token that terms `first:last` spell."""
        term, spans = self._placement.claim.terms[first], self._placement.spans[first:last]
        start, end = spans[0, 0], max(spans[0, 0], *spans[spans[:, 1] > spans[:, 0], 1], 0)
        status: Status = "omitted" if start == end else "ok" if odds >= 0 else "mismatch"
        return CheckedWord(
            word=term.text,
            start=self._time(start),
            end=self._time(end),
            confidence=probability(odds),
            guessed=term.guessed,
            status=status,
            phones=[phone for phones in self._phones[first:last] for phone in phones],
        )

    def _inserted(self, gap: int, odds: float) -> Iterator[CheckedWord]:
        """What the free loop heard in a gap."""
        placement, quantised = self._placement, self._window.views.evidence
        steps = np.flatnonzero(placement.is_between & (placement.gap == gap))
        if not len(steps):
            return
        start, end = placement.path.bounds[[steps[0], steps[-1] + 1]]
        heard, bounds = quantised.free_path.arcs, quantised.free_path.bounds.clip(start, end)
        phones = []
        for step in np.flatnonzero((np.diff(bounds) > 0) & ~self._acoustic.is_filler[heard]):
            first, last = bounds[step : step + 2]
            shares = softmax(
                _GAIN_WEIGHT * quantised.phone_maxima[first:last].max(axis=2).sum(axis=0)
            )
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
        return round((self._window.first_frame + int(frame)) / self._frame_rate, 3)


def omitted(term: Term, time: float) -> CheckedWord:
    """A term that was not even sought."""
    return CheckedWord(
        word=term.text,
        start=time,
        end=time,
        confidence=0.0,
        guessed=term.guessed,
        status="omitted",
        phones=[],
    )


def probability(odds: float | Doubles) -> float:
    return round(float(expit(odds)), 4)
