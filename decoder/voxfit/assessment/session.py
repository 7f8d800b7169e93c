"""One reading of a text, from audio to its assessment."""

from collections.abc import Iterator, Sequence
from itertools import groupby, takewhile
from typing import NamedTuple

import numpy as np

from voxfit.assessment.attempts import Attempt
from voxfit.assessment.follower import Event, Kind
from voxfit.assessment.grader import Grader, SentenceGrades
from voxfit.assessment.miscues import RunningRecord, status_of
from voxfit.assessment.passage import Passage
from voxfit.assessment.tracker import Stretch, Tracker
from voxfit.audio.samples import check_samples
from voxfit.errors import AudioError
from voxfit.features.front_end import FeatureStream
from voxfit.numeric.arrays import Floats
from voxfit.results import AssessedWord, Assessment, ReadingStatus, Scores, WordMark

# In seconds. A word is marked so long after its end or, if the reader jumped to it, its start.
_AFTER_WORD, _AFTER_JUMP = 0.2, 0.8
_MARKING_FRAMES = 10  # the fewest new frames that are worth a look
_CONTEXT_EVENTS = 5  # graded again with a new word, as a grade depends on what is around it
_LONG_ASIDE = 5.0  # seconds of other speech that deserve a warning


class _Told(NamedTuple):
    status: ReadingStatus
    until: float  # the end of the attempt that was marked


class AssessmentSession:
    """Made by `Recognizer.assessment`. Use it from one thread at a time.

    How the audio is cut into chunks does not change the result.
    """

    def __init__(
        self,
        passage: Passage,
        tracker: Tracker,
        grader: Grader,
        stream: FeatureStream,
        sample_rate: float,
        warnings: Sequence[str],
    ) -> None:
        self._passage, self._tracker, self._grader = passage, tracker, grader
        self._stream, self._sample_rate, self._warnings = stream, sample_rate, list(warnings)
        self._samples = 0
        self._attempts: list[Attempt] = []
        self._sentences: list[SentenceGrades] = []
        self._told: list[_Told] = []
        self._result: Assessment | None = None

    @property
    def words(self) -> list[str]:
        """The text's words as written, which `index` counts."""
        return [term.text for term in self._passage.terms]

    @property
    def duration(self) -> float:
        """Seconds of audio accepted so far."""
        return self._samples / self._sample_rate

    @property
    def seconds_wanted(self) -> float:
        """Less audio than this brings no new mark."""
        frames = self._tracker.first_frame + len(self._tracker) + _MARKING_FRAMES
        return max(0.0, self._stream.seconds_for(frames) - self.duration)

    def accept(self, samples: Floats, *, marks: bool = True) -> list[WordMark]:
        """Take mono samples from -1 to 1, and return the marks of the words read or passed over.

        A word that was not right is marked again if the reader comes back to it and does better.
        """
        if self._result is not None:
            raise AudioError("the assessment has finished: open a new one for more audio")
        samples, one_second = check_samples(samples), int(self._sample_rate)
        self._samples += len(samples)
        new: list[WordMark] = []
        for start in range(0, len(samples), one_second):
            features = self._stream.accept(samples[start : start + one_second])
            self._follow(features)
            if marks and len(features):
                new += self._new_marks()
        return new

    def finish(self) -> list[WordMark]:
        """End the reading, and return the marks of all the words that have none yet."""
        words = [word for word in self.result().words if word.index is not None]
        untold = range(len(self._told), len(words))
        return [self._mark(at, words[at].status, words[at].accuracy) for at in untold]

    def result(self) -> Assessment:
        """End the reading, and assess all of it. A first mark may differ from this."""
        if self._result is None:
            self._follow(self._stream.flush())
            self._grade(self._tracker.finish())
            record = RunningRecord(self._passage, self._attempts, self._grader.phones)
            words = list(record.words())
            self._result = Assessment(
                scores=self._scores(words),
                words_correct_per_minute=round(record.words_correct_per_minute(), 1),
                words=words,
                duration=self.duration,
                warnings=self._warnings + list(_remarks(words)),
            )
        return self._result

    def _follow(self, features: Floats) -> None:
        for stretch in self._tracker.accept(features):
            self._grade(stretch)

    def _grade(self, stretch: Stretch) -> None:
        attempts, sentence = self._grader.grade(stretch, self._passage)
        self._attempts += attempts.values()
        self._sentences += [sentence] if sentence else []

    def _new_marks(self) -> Iterator[WordMark]:
        events = self._tracker.events()
        due = [at for at in self._settled_words(events) if self._is_news(events[at])]
        if not due:
            return
        first = max(due[0] - _CONTEXT_EVENTS, 0)
        recent = self._tracker.measure(events[first : due[-1] + 2])
        graded = self._grader.grade(recent, self._passage).attempts
        for at in due:
            if attempt := graded.get(at - first):
                yield from self._tell(events[at], attempt.accuracy)

    def _settled_words(self, events: Sequence[Event]) -> Iterator[int]:
        now, words = self._seconds(len(self._tracker)), range(len(events))

        def is_settled(at: int) -> bool:
            event = events[at]
            follows = at and events[at - 1][:2] == (Kind.WORD, event.word - 1)
            return now - self._seconds(event.end) >= _AFTER_WORD and bool(
                follows
                or event.word == len(self._told)
                or now - self._seconds(event.start) >= _AFTER_JUMP
            )

        return takewhile(is_settled, (at for at in words if events[at].kind is Kind.WORD))

    def _is_news(self, event: Event) -> bool:
        if event.word >= len(self._told):
            return True
        status, until = self._told[event.word]
        return status != "ok" and self._seconds((event.start + event.end) / 2) > until

    def _tell(self, event: Event, accuracy: float) -> Iterator[WordMark]:
        for passed in range(len(self._told), event.word):
            yield self._mark(passed, "omitted", 0)
        status, until = status_of(accuracy), self._seconds(event.end)
        if event.word < len(self._told) and self._told[event.word].status in (status, "ok"):
            self._told[event.word] = self._told[event.word]._replace(until=until)
        else:
            yield self._mark(event.word, status, accuracy, until)

    def _mark(
        self, word: int, status: ReadingStatus, accuracy: float, until: float = 0.0
    ) -> WordMark:
        self._told[word : word + 1] = [_Told(status, until)]
        text = self._passage.terms[word].text
        return WordMark(index=word, word=text, status=status, accuracy=accuracy)

    def _seconds(self, frame: float) -> float:
        return (self._tracker.first_frame + frame) / self._grader.frame_rate

    def _scores(self, words: Sequence[AssessedWord]) -> Scores:
        """All but `completeness` and `total` are of what was read."""
        read = sum(word.status in ("ok", "mispronounced") for word in words)
        if not read:
            return Scores(accuracy=0, fluency=0, completeness=0, prosody=0, total=0)
        share = read / sum(map(bool, self._passage.ways))
        sentences = np.array(self._sentences)
        accuracy, fluency, prosody, total = np.average(sentences[:, :-1], 0, sentences[:, -1])
        return Scores(
            accuracy=round(accuracy, 1),
            fluency=round(fluency, 1),
            completeness=round(100 * share, 1),
            prosody=round(prosody, 1),
            total=round(total * share, 1),
        )


def _remarks(words: Sequence[AssessedWord]) -> Iterator[str]:
    read = [word for word in words if word.status in ("ok", "mispronounced")]
    if not read:
        yield "no word of the text was heard"
    elif len(read) > 3 and 4 * sum(word.status == "ok" for word in read) < len(read):
        yield "few words sound like the text's: check that it is the text that was read"
    for is_of_text, run in groupby(words, lambda word: word.index is not None):
        asides = [] if is_of_text else [word for word in run if word.miscue == "insertion"]
        if sum(word.end - word.start for word in asides) >= _LONG_ASIDE:
            yield f"the sound from {asides[0].start:.1f} to {asides[-1].end:.1f} s is not the text"
