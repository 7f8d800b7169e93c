"""What every route shares: the models, the session slots and the threads that compute."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from typing import Any, BinaryIO, TypeVar

from threadpoolctl import threadpool_limits

from voxfit import Options, Recognizer, Transcript
from voxfit.audio.files import read_audio
from voxfit_server.catalogue import Catalogue
from voxfit_server.errors import BusyError, Failure, NotReadyError, explain
from voxfit_server.metrics import Metrics
from voxfit_server.settings import Settings
from voxfit_server.streams import AudioFormat, Pipeline, Stream

T = TypeVar("T")


class Engine:
    """Call its methods on the event loop; they hand all computing to bounded pools."""

    def __init__(self, settings: Settings, load: Callable[[], Catalogue] | None = None) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self.open_sessions = 0
        self.metrics.open_sessions.set_function(lambda: self.open_sessions)
        self.loading: Future[Catalogue] = Future()
        self._load = load or (lambda: Catalogue.load([settings.model, *settings.extra_models]))
        # Separate pools, so that live audio never queues behind a long file or a large grammar.
        self._live_pool = ThreadPoolExecutor(settings.threads, "voxfit-live")
        self._opening_pool = ThreadPoolExecutor(settings.threads, "voxfit-opening")
        self._file_pool = ThreadPoolExecutor(settings.threads, "voxfit-file")

    def start(self) -> None:
        """Load the models in the background. `loading` holds the outcome."""
        self.loading.set_running_or_notify_cancel()
        # A daemon, so that stopping the server need not wait for the compiler.
        threading.Thread(target=self._load_models, name="voxfit-loading", daemon=True).start()

    def stop(self) -> None:
        for pool in (self._live_pool, self._opening_pool, self._file_pool):
            pool.shutdown(wait=False)

    def _load_models(self) -> None:
        try:
            catalogue = self._load()
            # Sessions are the unit of parallelism. Set last, as loading brings in BLAS libraries.
            threadpool_limits(1, user_api="blas")
        except Exception as error:
            self.loading.set_exception(error)
        else:
            self.loading.set_result(catalogue)

    async def catalogue(self, *, wait: bool = True) -> Catalogue:
        """The models, once they are warm."""
        if wait and not self.loading.done():
            with suppress(Exception):  # Running out of time and failing to load are told below.
                await asyncio.wait_for(
                    asyncio.wrap_future(self.loading), self.settings.startup_wait
                )
        if not self.loading.done():
            raise NotReadyError("the models are still loading; try again shortly")
        if self.loading.exception():
            raise NotReadyError("the models failed to load; the server's log has the details")
        return self.loading.result()

    @asynccontextmanager
    async def _admit(self, kind: str, options: Options) -> AsyncIterator[Recognizer]:
        """Hold a session slot, and give the recogniser that the options name."""
        if self.open_sessions >= self.settings.max_sessions:
            raise BusyError(
                f"all {self.settings.max_sessions} sessions are in use; try again shortly"
            )
        self.open_sessions += 1
        try:
            recognizer = (await self.catalogue()).choose(options.model)
            self.metrics.sessions.labels(kind).inc()
            yield recognizer
        finally:
            self.open_sessions -= 1

    @asynccontextmanager
    async def stream(self, options: Options, audio: AudioFormat) -> AsyncIterator[Stream]:
        """Open a live recognition. Leaving the block, in whatever way, releases all it holds."""
        async with self._admit("stream", options) as recognizer:
            pipeline = await _compute(self._opening_pool, Pipeline, recognizer, options, audio)
            stream = Stream(pipeline, self._live_pool, self.metrics.audio_seconds.labels("stream"))
            try:
                yield stream
            finally:
                stream.close()

    async def recognize(self, file: BinaryIO, options: Options) -> Transcript:
        """Recognise a whole recording in any container."""
        async with self._admit("file", options) as recognizer:
            return await _compute(self._file_pool, self._recognize, recognizer, file, options)

    def _recognize(self, recognizer: Recognizer, file: BinaryIO, options: Options) -> Transcript:
        audio = read_audio(file, max_seconds=self.settings.max_audio_seconds)
        transcript = recognizer.recognize(audio, options)
        self.metrics.audio_seconds.labels("file").inc(transcript.duration)
        return transcript

    def report(self, error: Exception) -> Failure:
        """Count an error, and say how to show it to the client."""
        failure = explain(error)
        self.metrics.errors.labels(failure.problem.code).inc()
        return failure


async def _compute(pool: Executor, work: Callable[..., T], *arguments: Any) -> T:
    return await asyncio.get_running_loop().run_in_executor(pool, work, *arguments)
