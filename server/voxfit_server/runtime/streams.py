"""A live recognition, from bytes to results, whatever transport carries them."""

import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel, Field

from voxfit import Options, Recognizer, Segment
from voxfit.audio.stream import ENCODINGS, StreamDecoder
from voxfit.numeric.arrays import Floats
from voxfit_server.runtime.pool import Pool

# Most audio decoded in one turn on the pool, so that a large message cannot keep a thread.
TURN_BYTES = 64 * 1024
AHEAD_SECONDS = 1.0  # of the clock, which a microphone's buffers can explain


class AudioFormat(BaseModel):
    """Of raw audio. A header or a container, such as WAV or WebM, overrides it."""

    sample_rate: int = Field(16000, description="Samples per second.")
    encoding: str = Field("pcm_s16le", description=f"One of {', '.join(ENCODINGS)}.")
    channels: int = Field(1, description="Interleaved channels.")


class Update(NamedTuple):
    finals: list[Segment]
    partial: str
    """The utterance in progress, after those finals."""


class Pipeline:
    """An audio decoder that feeds a session. Every method computes, so none is for the loop."""

    def __init__(
        self, recognizer: Recognizer, options: Options, audio: AudioFormat, **stored: Any
    ) -> None:
        """`stored` holds the profile and the language model that the options name."""
        self._stored = stored
        self._recognizer = recognizer
        self._options = options
        self._decoder = StreamDecoder(audio.encoding, audio.sample_rate, audio.channels)
        # Opened now, though a header may yet change the rate, so that bad options fail at once.
        self._open_session()

    def _open_session(self) -> None:
        self._sample_rate = self._decoder.sample_rate
        self.session = self._recognizer.session(self._options, self._sample_rate, **self._stored)

    def _accept(self, samples: Floats) -> list[Segment]:
        if not len(samples):
            return []
        if self._decoder.sample_rate != self._sample_rate:
            self._open_session()
        return self.session.accept(samples)

    def bytes_wanted(self, *, sparing: bool) -> int:
        """Fewer than this can bring no new result or, if `sparing`, hardly ever a final."""
        session = self.session
        seconds = session.seconds_wanted + (session.seconds_to_spare if sparing else 0.0)
        return int(seconds * (self._decoder.bytes_per_second or 0))

    def feed(self, data: bytes) -> list[Segment]:
        return self._accept(self._decoder.feed(data))

    def flush(self) -> list[Segment]:
        return self.session.flush()

    def finish(self) -> list[Segment]:
        return self._accept(self._decoder.finish()) + self.session.finish()

    def close(self) -> None:
        self._decoder.close()


class Turn(NamedTuple):
    """What one call on a pool came to, in seconds."""

    audio: float
    cpu: float
    elapsed: float
    is_live: bool
    has_finals: bool


class Stream:
    """Drives a pipeline from the event loop. Await one call before making the next.

    While its audio is ahead of the clock it runs on `hurried`, and delays nobody who is speaking.
    """

    def __init__(
        self, pipeline: Pipeline, live: Pool, hurried: Pool, observe: Callable[[Turn], None]
    ) -> None:
        self.duration = 0.0
        self._pipeline = pipeline
        self._live, self._hurried = live, hurried
        self._observe = observe
        self._opened = time.monotonic()
        self._held, self._wanted, self._partial = b"", 0, ""
        # A cancelled call runs on in its thread, and closing has to wait for it.
        self._in_use = threading.Lock()

    async def feed(self, data: bytes) -> Update:
        """Recognise more audio, cut anywhere."""
        self._held += data
        finals: list[Segment] = []
        # Waking a thread costs as much as decoding, so audio that can change nothing yet is held.
        if len(self._held) >= self._wanted:
            held, self._held = self._held, b""
            for start in range(0, len(held), TURN_BYTES):
                finals += await self._turn(held[start : start + TURN_BYTES])
        return Update(finals, self._partial)

    async def flush(self) -> list[Segment]:
        """End the utterance in progress. The stream may go on."""
        held, self._held = self._held, b""
        return await self._turn(held, self._pipeline.flush)

    async def finish(self) -> list[Segment]:
        """End the stream."""
        held, self._held = self._held, b""
        return await self._turn(held, self._pipeline.finish)

    def close(self) -> None:
        """Release the audio decoder, without waiting."""
        self._hurried.run(self._close)

    async def _turn(self, data: bytes, then: Callable[[], list[Segment]] = list) -> list[Segment]:
        began, heard = time.monotonic(), self.duration
        is_live = heard <= began - self._opened + AHEAD_SECONDS
        finals, cpu = await (self._live if is_live else self._hurried).run(self._run, data, then)
        elapsed = time.monotonic() - began
        self._observe(Turn(max(0.0, self.duration - heard), cpu, elapsed, is_live, bool(finals)))
        return finals

    def _run(self, data: bytes, then: Callable[[], list[Segment]]) -> tuple[list[Segment], float]:
        with self._in_use:
            began, pipeline = time.thread_time(), self._pipeline
            finals = (pipeline.feed(data) if data else []) + then()
            self.duration, self._partial = pipeline.session.duration, pipeline.session.partial
            # When others are waiting, fewer partials leave time for everyone's finals.
            self._wanted = min(pipeline.bytes_wanted(sparing=self._live.waiting() > 0), TURN_BYTES)
            return finals, time.thread_time() - began

    def _close(self) -> None:
        with self._in_use:
            self._pipeline.close()
