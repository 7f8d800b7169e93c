"""A live recognition, from bytes to results, whatever transport carries them."""

import threading
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from prometheus_client import Counter
from pydantic import BaseModel, Field

from voxfit import Options, Recognizer, Segment
from voxfit.arrays import Floats
from voxfit.audio.stream import ENCODINGS, StreamDecoder
from voxfit_server.pool import Pool

# Most audio decoded in one turn on the pool, so that a large message cannot keep a thread.
TURN_BYTES = 64 * 1024


class AudioFormat(BaseModel):
    """Of raw audio. A WAV header, or a WebM or Ogg container, overrides it."""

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

    def feed(self, data: bytes) -> list[Segment]:
        return self._accept(self._decoder.feed(data))

    def flush(self) -> list[Segment]:
        return self.session.flush()

    def finish(self) -> list[Segment]:
        return self._accept(self._decoder.finish()) + self.session.finish()

    def close(self) -> None:
        self._decoder.close()


class Stream:
    """Drives a pipeline from the event loop. Await one call before making the next."""

    def __init__(self, pipeline: Pipeline, pool: Pool, audio_seconds: Counter) -> None:
        self.duration = 0.0
        self._pipeline = pipeline
        self._pool = pool
        self._audio_seconds = audio_seconds
        # A cancelled call runs on in its thread, and closing has to wait for it.
        self._in_use = threading.Lock()

    async def feed(self, data: bytes) -> Update:
        """Recognise more audio, cut anywhere."""
        finals: list[Segment] = []
        for start in range(0, len(data) or 1, TURN_BYTES):
            update = await self._turn(self._pipeline.feed, data[start : start + TURN_BYTES])
            finals += update.finals
        return Update(finals, update.partial)

    async def flush(self) -> list[Segment]:
        """End the utterance in progress. The stream may go on."""
        return (await self._turn(self._pipeline.flush)).finals

    async def finish(self) -> list[Segment]:
        """End the stream."""
        return (await self._turn(self._pipeline.finish)).finals

    def close(self) -> None:
        """Release the audio decoder, without waiting."""
        self._pool.run(self._close)

    def _turn(self, step: Callable[..., list[Segment]], *data: bytes) -> Awaitable[Update]:
        return self._pool.run(self._run, step, *data)

    def _run(self, step: Callable[..., list[Segment]], *data: bytes) -> Update:
        with self._in_use:
            finals = step(*data)
            session = self._pipeline.session
            self._audio_seconds.inc(max(0.0, session.duration - self.duration))
            self.duration = session.duration
            return Update(finals, session.partial)

    def _close(self) -> None:
        with self._in_use:
            self._pipeline.close()
