"""A live recognition, from bytes to results, whatever transport carries them."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field

from voxfit import KeyPress, LanguageModel, Options, Recognizer, Segment
from voxfit.audio.stream import ENCODINGS, StreamDecoder
from voxfit.numeric.arrays import Floats
from voxfit.session.session import MOST_KEYS, Session
from voxfit.session.split_session import SplitSession
from voxfit_server.runtime.pool import Pool

T = TypeVar("T")
P = TypeVar("P", bound="BasePipeline[Any]")

# Most audio decoded in one turn on the pool, so that a large message cannot keep a thread.
TURN_BYTES = 64 * 1024
AHEAD_SECONDS = 1.0  # of the clock, which a microphone's buffers can explain
PARTIAL_SLACK_SECONDS = 0.3  # for which a turn that brings no final lets others go first


class AudioFormat(BaseModel):
    """Of raw audio. A header or a container, such as WAV or WebM, overrides it."""

    sample_rate: int = Field(16000, description="Samples per second.")
    encoding: str = Field("pcm_s16le", description=f"One of {', '.join(ENCODINGS)}.")
    channels: int = Field(1, description="Interleaved channels.")


class Update(NamedTuple):
    finals: list[Segment]
    partial: str
    """The utterance in progress, after those finals."""


class BasePipeline(ABC, Generic[T]):
    """An audio decoder that feeds a session. Every method computes, so none is for the loop."""

    def __init__(self, audio: AudioFormat, *, split_channels: bool = False) -> None:
        self._decoder = StreamDecoder(
            audio.encoding, audio.sample_rate, audio.channels, split_channels=split_channels
        )
        self._sample_rate = self._decoder.sample_rate
        # Opened now, though a header may yet change the rate, so that bad options fail at once.
        self._open_session()

    @property
    @abstractmethod
    def duration(self) -> float: ...

    @abstractmethod
    def bytes_wanted(self, *, sparing: bool) -> int: ...

    @abstractmethod
    def _open_session(self) -> None: ...

    @abstractmethod
    def _hear(self, samples: Floats) -> list[T]: ...

    @abstractmethod
    def _finish_session(self) -> list[T]: ...

    def may_conclude(self) -> bool:
        """Whether the next turn could bring a result that the caller is waiting for."""
        return True

    def audio_warnings(self) -> list[str]:
        return self._decoder.warnings

    def feed(self, data: bytes) -> list[T]:
        return self._accept(self._decoder.feed(data))

    def finish(self) -> list[T]:
        return self._accept(self._decoder.finish()) + self._finish_session()

    def close(self) -> None:
        self._decoder.close()

    def _accept(self, samples: Floats) -> list[T]:
        if not len(samples):
            return []
        if self._decoder.sample_rate != self._sample_rate:
            self._sample_rate = self._decoder.sample_rate
            self._open_session()
        return self._hear(samples)


class Pipeline(BasePipeline[Segment]):
    def __init__(
        self, recognizer: Recognizer, options: Options, audio: AudioFormat, **stored: Any
    ) -> None:
        """`stored` holds the profile and the language model that the options name."""
        self._stored = stored
        self._recognizer = recognizer
        self.options = options
        super().__init__(audio, split_channels=options.split_channels)

    @property
    def duration(self) -> float:
        return self.session.duration

    def _open_session(self) -> None:
        self.session: Session | SplitSession = (
            SplitSession(self._new_session) if self.options.split_channels else self._new_session()
        )

    def _new_session(self) -> Session:
        return self._recognizer.session(self.options, self._sample_rate, **self._stored)

    def _hear(self, samples: Floats) -> list[Segment]:
        return self.session.accept(samples)

    def _finish_session(self) -> list[Segment]:
        return self.session.finish()

    def bytes_wanted(self, *, sparing: bool) -> int:
        """Fewer than this can bring no new result or, if `sparing`, hardly ever a final."""
        session = self.session
        seconds = session.seconds_wanted + (session.seconds_to_spare if sparing else 0.0)
        return int(seconds * (self._decoder.bytes_per_second or 0))

    def may_conclude(self) -> bool:
        return self.session.may_end_soon

    def configure(self, options: Options, language_model: LanguageModel | None) -> list[Segment]:
        finals = self.session.configure(options, language_model=language_model)
        self.options, self._stored["language_model"] = options, language_model
        return finals

    def flush(self) -> list[Segment]:
        return self.session.flush()


class Turn(NamedTuple):
    """What one call on a pool came to, in seconds."""

    audio: float
    cpu: float
    elapsed: float
    is_live: bool
    has_finals: bool


class BaseStream(Generic[P, T]):
    """Drives a pipeline from the event loop. Await one call before making the next.

    While its audio is ahead of the clock it runs on `hurried`, and delays nobody who is speaking.
    """

    def __init__(
        self, pipeline: P, live: Pool, hurried: Pool, observe: Callable[[Turn], None]
    ) -> None:
        self.duration = 0.0
        self.audio_warnings: list[str] = []
        """What was amiss with the audio, once the stream has ended."""
        self._pipeline = pipeline
        self._live, self._hurried = live, hurried
        self._observe = observe
        self._opened = time.monotonic()
        self._held, self._wanted = b"", 0
        self._slack = 0.0
        # A cancelled call runs on in its thread, and closing has to wait for it.
        self._in_use = threading.Lock()

    async def finish(self) -> list[T]:
        """End the stream."""
        held, self._held = self._held, b""
        return await self._turn(held, self._finish)

    def close(self) -> None:
        """Release the audio decoder, without waiting."""
        self._hurried.run(self._close)

    async def _feed(self, data: bytes) -> list[T]:
        self._held += data
        finals: list[T] = []
        # Waking a thread costs as much as decoding, so audio that can change nothing yet is held.
        if len(self._held) >= self._wanted:
            held, self._held = self._held, b""
            for start in range(0, len(held), TURN_BYTES):
                finals += await self._turn(held[start : start + TURN_BYTES], slack=self._slack)
        return finals

    async def _turn(
        self, data: bytes, then: Callable[[], list[T]] = list, slack: float = 0.0
    ) -> list[T]:
        began, heard = time.monotonic(), self.duration
        is_live = heard <= began - self._opened + AHEAD_SECONDS
        pool = self._live if is_live else self._hurried
        finals, cpu = await pool.run(self._run, data, then, slack=slack)
        elapsed = time.monotonic() - began
        self._observe(Turn(max(0.0, self.duration - heard), cpu, elapsed, is_live, bool(finals)))
        return finals

    def _run(self, data: bytes, then: Callable[[], list[T]]) -> tuple[list[T], float]:
        with self._in_use:
            began = time.thread_time()
            finals = (self._pipeline.feed(data) if data else []) + then()
            self._take_stock()
            return finals, time.thread_time() - began

    def _finish(self) -> list[T]:
        finals = self._pipeline.finish()
        self.audio_warnings = self._pipeline.audio_warnings()
        return finals

    def _take_stock(self) -> None:
        """Copy what the event loop will ask of the pipeline."""
        pipeline = self._pipeline
        self.duration = pipeline.duration
        self._slack = 0.0 if pipeline.may_conclude() else PARTIAL_SLACK_SECONDS
        # When others are waiting, fewer partials leave time for everyone's finals.
        self._wanted = min(pipeline.bytes_wanted(sparing=self._live.waiting() > 0), TURN_BYTES)

    def _close(self) -> None:
        with self._in_use:
            self._pipeline.close()


class Stream(BaseStream[Pipeline, Segment]):
    _partial = ""
    _keys: tuple[KeyPress, ...] = ()

    @property
    def options(self) -> Options:
        return self._pipeline.options

    @property
    def task_warnings(self) -> list[str]:
        return self._pipeline.session.warnings

    def take_keys(self) -> tuple[KeyPress, ...]:
        """The key presses that have been heard since the last call."""
        keys, self._keys = self._keys, ()
        return keys

    async def configure(
        self,
        options: Options,
        language_model: LanguageModel | None,
        observe: Callable[[Turn], None],
    ) -> Update:
        """Change the task. Audio that is decoded again is ahead of the clock, like a file's."""
        change = partial(self._pipeline.configure, options, language_model)
        finals, _ = await self._hurried.run(self._run, b"", change)
        self._observe = observe
        return Update(finals + await self._feed(b""), self._partial)

    async def feed(self, data: bytes) -> Update:
        """Recognise more audio, cut anywhere."""
        finals = await self._feed(data)
        return Update(finals, self._partial)

    async def flush(self) -> list[Segment]:
        """End the utterance in progress. The stream may go on."""
        held, self._held = self._held, b""
        return await self._turn(held, self._pipeline.flush)

    def _take_stock(self) -> None:
        super()._take_stock()
        self._partial = self._pipeline.session.partial
        self._keys = (*self._keys, *self._pipeline.session.take_keys())[-MOST_KEYS:]
