"""Frames to stretches of reading, in memory that does not grow."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from voxfit.assessment.attempts import interpret
from voxfit.assessment.evidence import REFERENCE_WEIGHT, Gatherer, PhoneEvidence, ScoredFrames
from voxfit.assessment.follower import Event, Follower, Kind, Penalties
from voxfit.assessment.passage import Passage
from voxfit.features.front_end import FrontEnd
from voxfit.numeric.arrays import Floats
from voxfit.scoring.scorer import Scorer
from voxfit.search.phone_maxima import with_phone_maxima

# In frames. Decisions fall on a grid of steps, so how the audio is cut changes none of them.
_STEP = 96
_HELD = 26 * _STEP
_SHORTEST_STRETCH, _UNSETTLED = 800, 600
_RECENT = 300  # if half of these are other speech, the reader is lost


class Stretch(NamedTuple):
    """Some sentences' worth of reading. Frames are counted from `first_frame` of the stream."""

    first_frame: int
    events: Sequence[Event]
    evidence: PhoneEvidence | None
    heard: dict[int, list[tuple[int, int, int]]]  # for each event that is no word: phone, frames


class SearchSettings(NamedTuple):
    scorer: Scorer
    weight: float  # of its scores
    penalties: Penalties


class Tracker:
    def __init__(
        self, front_end: FrontEnd, settings: SearchSettings, gatherer: Gatherer, passage: Passage
    ) -> None:
        self._scorer, self._weight, penalties = settings
        self._gatherer, self._passage, self._frame_rate = gatherer, passage, front_end.frame_rate
        self._follower = Follower(gatherer.quantiser.acoustic, passage.ways, penalties)
        self._frames = ScoredFrames(
            np.empty((_HELD, front_end.dimension), np.float32),
            np.empty((_HELD, gatherer.quantiser.columns), np.uint8),
            np.empty(_HELD, np.float32),
        )
        self._is_speech = np.empty(_HELD, bool)
        self._expected = self.first_frame = 0

    def __len__(self) -> int:
        """How many frames are in no stretch yet."""
        return self._follower.frames - self.first_frame

    def accept(self, features: Floats) -> Iterator[Stretch]:
        """Take frames (T, D), and give the stretches that further frames can no longer change."""
        while len(features):
            count = _STEP - self._follower.frames % _STEP
            self._advance(features[:count])
            features = features[count:]
            if self._follower.frames % _STEP == 0:
                self._follower.look_around(is_lost=self._is_lost())
                if len(self) + _STEP > _HELD:
                    yield self._settle()

    def finish(self) -> Stretch:
        return self.measure(self.events(is_last=True))

    def events(self, *, is_last: bool = False) -> list[Event]:
        """The best account so far of the frames that are in no stretch yet."""
        return interpret(
            self._followed(in_mid_word=not is_last),
            self._passage,
            self._is_speech,
            self._frame_rate,
            expected=self._expected,
            is_last=is_last,
        )

    def measure(self, events: Sequence[Event], frames: int | None = None) -> Stretch:
        held = self._frames.part(0, frames or len(self))
        evidence = self._gatherer.gather(self._passage, events, held)
        heard = {
            at: list(self._gatherer.phones_heard(event, held.costs))
            for at, event in enumerate(events)
            if event.kind is not Kind.WORD
        }
        return Stretch(self.first_frame, events, evidence, heard)

    def _advance(self, features: Floats) -> None:
        quantiser, weight = self._gatherer.quantiser, self._weight
        scored = with_phone_maxima(quantiser.acoustic, self._scorer.score(features))
        new = slice(len(self), len(self) + len(features))
        self._frames.features[new] = features
        self._frames.best[new] = weight * scored.phone_maxima.max(axis=(1, 2))
        self._frames.costs[new] = quantiser.costs(scored, weight / REFERENCE_WEIGHT)
        self._is_speech[new] = quantiser.speechiness(scored.phone_maxima) > 0
        self._follower.advance(scored.scores * np.float32(weight))

    def _followed(self, *, in_mid_word: bool) -> list[Event]:
        first = self.first_frame
        return [
            event._replace(start=event.start - first, end=event.end - first)
            for event in self._follower.events(first, in_mid_word=in_mid_word)
        ]

    def _is_lost(self) -> bool:
        recent = self._follower.events(self._follower.frames - _RECENT)
        return (
            2 * sum(end - start for kind, _, start, end in recent if kind is Kind.OTHER) > _RECENT
        )

    def _settle(self) -> Stretch:
        """Cut after the word that the longest pause follows, or else wherever there is none."""
        events, latest = self.events(), len(self) - _UNSETTLED
        ends = [*events, Event(Kind.OTHER, 0, len(self), len(self))]
        cuts = [
            (after.start - event.end, min((event.end + after.start) // 2, latest))
            for event, after in pairwise(ends)
            if event.kind is Kind.WORD and _SHORTEST_STRETCH <= event.end <= latest
        ]
        _, cut = max(cuts, default=(0, latest))
        settled = [
            event._replace(end=min(event.end, cut))
            for event in events
            if event.start + event.end <= 2 * cut
            or (event.kind is Kind.OTHER and event.start < cut)
        ]
        stretch = self.measure(settled, cut)
        words = [event.word for event in settled if event.kind is Kind.WORD]
        self._expected = words[-1] + 1 if words else self._expected
        for rows in (*self._frames, self._is_speech):
            rows[: len(self) - cut] = rows[cut : len(self)]
        self.first_frame += cut
        return stretch
