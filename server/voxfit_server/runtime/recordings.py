"""Shares the threads among whole recordings, so that short work goes first."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import BinaryIO, TypeVar

from voxfit.audio.files import Audio, read_audio
from voxfit.errors import LimitError
from voxfit_server.config.settings import Settings
from voxfit_server.runtime.pool import Pool

T = TypeVar("T")
Progress = Callable[[float], None]
"""Takes the seconds of audio that are done. It may wait, or raise to end the work."""

# A recording holds a thread, and its samples, until it is done. So each class of length has a
# pool of its own: long ones neither take all the threads nor are all in memory at once.
_LONGEST_SECONDS = {"file": 15, "file-medium": 120, "file-long": 900, "file-longest": math.inf}


class _TooLongError(Exception):
    """For this pool."""


class AbandonedError(Exception):
    """Nobody waits for the result."""


class ShortestFirst:
    """Of the jobs in progress, lets only the `threads` with least audio left go on."""

    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._left: dict[threading.Event, float] = {}
        self._changed = threading.Condition()

    @contextmanager
    def running(self, job: threading.Event, seconds: float) -> Iterator[Progress]:
        """The job steps aside each time it tells its progress. It is over once its event is set."""

        def progress(done: float) -> None:
            with self._changed:
                self._left[job] = seconds - done
                self._changed.notify_all()
                self._changed.wait_for(lambda: job.is_set() or self._has_turn(job))
            if job.is_set():
                raise AbandonedError

        try:
            progress(0.0)
            yield progress
        finally:
            with self._changed:
                del self._left[job]
                self._changed.notify_all()

    def abandon(self, job: threading.Event) -> None:
        with self._changed:
            job.set()
            self._changed.notify_all()

    def _has_turn(self, job: threading.Event) -> bool:
        return job in sorted(self._left, key=self._left.__getitem__)[: self._threads]


class RecordingScheduler:
    def __init__(self, settings: Settings) -> None:
        self.pools = [Pool(settings.threads, name, yields=True) for name in _LONGEST_SECONDS]
        self._settings = settings
        self._turns = ShortestFirst(settings.threads)

    async def run(
        self, file: BinaryIO, work: Callable[[Audio, Progress], T], *, split_channels: bool = False
    ) -> T:
        """Decode a recording and work on it. Cancelling ends the work at its next slice."""
        job, pools = threading.Event(), iter(self.pools)
        read = partial(self._read, file, split_channels)
        try:
            while True:
                pool = next(pools)
                try:
                    return await pool.run(self._run, job, read, _LONGEST_SECONDS[pool.name], work)
                except _TooLongError:
                    continue
        finally:
            self._turns.abandon(job)

    def _run(
        self,
        job: threading.Event,
        read: Callable[[float], Audio],
        longest: float,
        work: Callable[[Audio, Progress], T],
    ) -> T:
        audio = read(longest)
        with self._turns.running(job, audio.duration) as progress:
            return work(audio, progress)

    def _read(self, file: BinaryIO, split_channels: bool, longest: float) -> Audio:
        """Only decoding tells a recording's length for certain, and it stops at `longest`."""
        seconds, samples = self._settings.max_audio_seconds, self._settings.max_audio_samples
        file.seek(0)
        try:
            return read_audio(
                file,
                max_seconds=min(longest, seconds),
                max_samples=samples,
                split_channels=split_channels,
            )
        except LimitError:
            if longest < seconds:
                raise _TooLongError from None
            raise
