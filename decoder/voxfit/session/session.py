"""One stream of audio being recognised. The session owns all that changes."""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

from voxfit.adaptation.online import OnlineAdapter
from voxfit.audio.files import Audio
from voxfit.audio.samples import check_samples
from voxfit.audio.tones import DELAY_SECONDS, ToneFilter, without_tones
from voxfit.errors import AudioError
from voxfit.language.custom import LanguageModel
from voxfit.models.model import Model
from voxfit.numeric.arrays import Floats
from voxfit.options import Options
from voxfit.results import KeyPress, Segment
from voxfit.search.speaker_scorer import SpeakerScorer
from voxfit.search.tasks import Task
from voxfit.session.feature_buffer import FeatureBuffer
from voxfit.session.keypad import KeypadEntry
from voxfit.session.keyword_decoder import KeywordDecoder
from voxfit.session.utterance_decoder import UtteranceDecoder
from voxfit.verification.verifier import verifier_of

MOST_KEYS = 1000  # that wait to be taken


class Setup(NamedTuple):
    """What to listen for, and to whom."""

    task: Task
    speaker_scorers: Callable[[], SpeakerScorer]
    """Gives the same object until the speaker's profile changes."""
    adapter: OnlineAdapter | None = None
    """Learns from each utterance, and so changes that profile."""


class Decoder(Protocol):
    """Reads the session's buffer for one task, and drops from it what it is done with."""

    @property
    def partial(self) -> str: ...

    @property
    def seconds_needed(self) -> float:
        """With less audio than this in all, `advance` can do nothing."""

    @property
    def seconds_to_spare(self) -> float: ...

    @property
    def may_end_soon(self) -> bool: ...

    def advance(self) -> list[Segment]:
        """Decode the frames that more audio would not change."""

    def flush(self) -> list[Segment]:
        """Decode all frames, as if no more would come."""


class Session:
    """Made by `Recognizer.session`. Use it from one thread at a time.

    How the audio is cut into chunks changes neither the words nor their times.
    """

    def __init__(
        self,
        model: Model,
        prepare: Callable[[Options, LanguageModel | None], Setup],
        options: Options,
        language_model: LanguageModel | None,
        sample_rate: float,
        recording: Audio | None = None,
    ) -> None:
        self._model, self._prepare, self._sample_rate = model, prepare, sample_rate
        setup = prepare(options, language_model)
        front_end, mean = model.front_end, setup.speaker_scorers().mean
        if recording is None:
            stream = front_end.stream(sample_rate, mean)
        else:
            muted = without_tones(recording.samples, sample_rate)
            stream = front_end.replay(replace(recording, samples=muted), mean)
        self._tones = ToneFilter(sample_rate)
        self._buffer = FeatureBuffer(front_end, stream, sample_rate)
        self._keys: deque[KeyPress] = deque(maxlen=MOST_KEYS)
        self._unanswered: deque[KeyPress] = deque(maxlen=MOST_KEYS)  # since the last segment
        self._samples, self._finished = 0, False
        self._begin_task(setup, options)

    @property
    def duration(self) -> float:
        """Seconds of audio accepted so far."""
        return self._samples / self._sample_rate

    @property
    def warnings(self) -> list[str]:
        """About the task: what was given in a way that may not do what was meant."""
        return list(self._task.warnings)

    @property
    def seconds_wanted(self) -> float:
        """Less audio than this cannot change `partial` or complete an utterance."""
        return max(0.0, self._decoder.seconds_needed + DELAY_SECONDS - self.duration)

    @property
    def seconds_to_spare(self) -> float:
        """So much more than `seconds_wanted` can be held back, seldom delaying an endpoint."""
        return self._decoder.seconds_to_spare

    @property
    def may_end_soon(self) -> bool:
        """Whether the next frames could complete an utterance. If not, they can wait a little."""
        return self._decoder.may_end_soon

    @property
    def partial(self) -> str:
        """The best guess at the utterance in progress. It may yet change."""
        return self._decoder.partial

    def accept(self, samples: Floats) -> list[Segment]:
        """Take mono samples from -1 to 1, and return the utterances that they complete."""
        self._check_open()
        samples = check_samples(samples)
        segments, one_second = [], int(self._sample_rate)
        for start in range(0, len(samples), one_second):
            piece = samples[start : start + one_second]
            self._samples += len(piece)
            self._buffer.accept(self._tones.accept(piece))
            segments += self._with_keys(self._decoder.advance(), self._tones.settled)
        return segments

    def configure(
        self,
        options: Options | Mapping[str, Any] | None = None,
        *,
        language_model: LanguageModel | None = None,
    ) -> list[Segment]:
        """Change the task, from the end of the last segment or from the last `flush`.

        Audio since then, up to 30 seconds of it, is decoded again, and may complete utterances.
        The model and the speaker stay. If the options are refused, so does the old task.
        """
        self._check_open()
        options = self._options.followed_by(Options.parse(options))
        setup = self._prepare(options, language_model)
        setup.speaker_scorers()  # A scorer may be refused too.
        self._buffer.rewind()
        self._begin_task(setup, options)
        presses = [press for press in self._unanswered if press.end > self._buffer.time(0)]
        segments = self._decoder.advance() + self._keypad.advance(presses, 0.0)
        return self._with_keys(segments, self._tones.settled)

    def take_keys(self) -> list[KeyPress]:
        """The telephone keys (DTMF) that have been pressed since the last call."""
        keys = list(self._keys)
        self._keys.clear()
        return keys

    def flush(self) -> list[Segment]:
        """End the utterance in progress now. The session goes on."""
        self._buffer.accept(self._tones.flush())
        self._buffer.flush()
        segments = self._with_keys(self._decoder.flush(), math.inf)
        self._mark(self.duration)
        return segments

    def finish(self) -> list[Segment]:
        segments = [] if self._finished else self.flush()
        self._finished = True
        return segments

    def _check_open(self) -> None:
        if self._finished:
            raise AudioError("the session has finished: open a new one for more audio")

    def _begin_task(self, setup: Setup, options: Options) -> None:
        task, speakers, adapter = setup
        self._decoder: Decoder = (
            KeywordDecoder(self._model.acoustic, task.keywords, speakers, options, self._buffer)
            if task.keywords
            else UtteranceDecoder(
                verifier_of(self._model), task, speakers, options, self._buffer, adapter
            )
        )
        self._task, self._options, self._keypad = task, options, KeypadEntry(task, options)

    def _with_keys(self, segments: list[Segment], now: float) -> list[Segment]:
        """Add what has been keyed in by the time `now`, and note where the last segment ends."""
        presses = self._tones.take_keys()
        self._keys += presses
        self._unanswered += presses
        segments = sorted(segments + self._keypad.advance(presses, now), key=lambda s: s.end)
        if segments:
            self._mark(segments[-1].end)
        return segments

    def _mark(self, time: float) -> None:
        self._buffer.mark(time)
        while self._unanswered and self._unanswered[0].start < time:
            self._unanswered.popleft()
