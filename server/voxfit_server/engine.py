"""What every route shares: the models, the session slots and the threads that compute."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import BinaryIO

from threadpoolctl import threadpool_limits

from voxfit import Options, Recognizer, Transcript
from voxfit.audio.files import read_audio
from voxfit_server.catalogue import Catalogue
from voxfit_server.errors import BusyError, Failure, NotReadyError, explain
from voxfit_server.metrics import Metrics
from voxfit_server.pool import Pool
from voxfit_server.settings import Settings
from voxfit_server.streams import AudioFormat, Pipeline, Stream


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
        self._live_pool = Pool(settings.threads, "live")
        self._opening_pool = Pool(settings.threads, "opening")
        self._file_pool = Pool(settings.threads, "file")
        self._pools = self._live_pool, self._opening_pool, self._file_pool

    def start(self) -> None:
        """Load the models in the background. `loading` holds the outcome."""
        for pool in self._pools:
            pool.start()
        self.loading.set_running_or_notify_cancel()
        # A daemon, so that stopping the server need not wait for the compiler.
        threading.Thread(target=self._load_models, name="voxfit-loading", daemon=True).start()

    def stop(self) -> None:
        for pool in self._pools:
            pool.stop()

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
    async def stream(
        self, tenant: str, options: Options, audio: AudioFormat
    ) -> AsyncIterator[Stream]:
        """Open a live recognition. Leaving the block, in whatever way, releases all it holds."""
        async with self._admit("stream", options) as recognizer:
            pipeline = await self._opening_pool.run(Pipeline, recognizer, options, audio)
            stream = Stream(pipeline, self._live_pool, self.metrics.audio_seconds.labels("stream"))
            try:
                yield stream
            finally:
                stream.close()

    async def recognize(self, tenant: str, file: BinaryIO, options: Options) -> Transcript:
        """Recognise a whole recording in any container."""
        async with self._admit("file", options) as recognizer:
            return await self._file_pool.run(self._recognize, recognizer, file, options)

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
