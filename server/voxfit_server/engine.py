"""What every route shares: the models, the store, the session slots and the threads."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress
from typing import Any, BinaryIO, TypeVar

from threadpoolctl import threadpool_limits

from voxfit import Options, Recognizer, Transcript
from voxfit.audio.files import read_audio
from voxfit.results import Verification
from voxfit_server.catalogue import Catalogue
from voxfit_server.errors import BusyError, Failure, NotReadyError, explain
from voxfit_server.holdings import Holdings
from voxfit_server.metrics import Metrics
from voxfit_server.pool import Pool
from voxfit_server.settings import Settings
from voxfit_server.store import Database, Store
from voxfit_server.store.jobs import Schedule
from voxfit_server.store.records import Job, Method, Receipt
from voxfit_server.store.utterances import Upload
from voxfit_server.streams import AudioFormat, Pipeline, Stream
from voxfit_server.worker.supervisor import Supervisor
from voxfit_server.worker.waking import Waker

T = TypeVar("T")
R = TypeVar("R", Transcript, Verification)


class Engine:
    """Call its methods on the event loop; they hand all computing to bounded pools.

    `store` and `holdings` block, and are for other threads.
    """

    def __init__(self, settings: Settings, load: Callable[[], Catalogue] | None = None) -> None:
        self.settings = settings
        self.store = Store(Database.open(settings))
        self.holdings = Holdings(self.store, settings)
        self._waker: Waker = Supervisor(settings)
        self.metrics = Metrics()
        self.open_sessions = 0
        self.metrics.open_sessions.set_function(lambda: self.open_sessions)
        self.loading: Future[Catalogue] = Future()
        self._load = load or (lambda: Catalogue.load([settings.model, *settings.extra_models]))
        # Separate pools, so that live audio never queues behind a long file or a large grammar.
        self._live_pool = Pool(settings.threads, "live")
        self._opening_pool = Pool(settings.threads, "opening")
        self._file_pool = Pool(settings.threads, "file")
        self._upload_pool = Pool(settings.threads, "upload")
        self._pools = self._live_pool, self._opening_pool, self._file_pool, self._upload_pool

    def start(self) -> None:
        """Load the models in the background. `loading` holds the outcome."""
        for pool in self._pools:
            pool.start()
        self._waker.start()
        self.loading.set_running_or_notify_cancel()
        # A daemon, so that stopping the server need not wait for the compiler.
        threading.Thread(target=self._load_models, name="voxfit-loading", daemon=True).start()

    def stop(self) -> None:
        for pool in self._pools:
            pool.stop()
        self._waker.stop()
        self.store.database.close()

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

            def open_pipeline() -> Pipeline:
                stored = self.holdings.resolve(tenant, options, recognizer.model, live=True)
                return Pipeline(recognizer, options, audio, **stored)

            pipeline = await self._opening_pool.run(open_pipeline)
            stream = Stream(pipeline, self._live_pool, self.metrics.audio_seconds.labels("stream"))
            try:
                yield stream
            finally:
                stream.close()

    async def recognize(self, tenant: str, file: BinaryIO, options: Options) -> Transcript:
        """Recognise a whole recording in any container."""
        return await self._hear(tenant, file, options, Recognizer.recognize)

    async def verify(
        self, tenant: str, file: BinaryIO, text: str | None, options: Options
    ) -> Verification:
        """Judge whether a recording says a text or, given none, what the options allow."""
        return await self._hear(tenant, file, options, Recognizer.verify, text)

    async def _hear(
        self, tenant: str, file: BinaryIO, options: Options, method: Callable[..., R], *claim: Any
    ) -> R:
        def work(recognizer: Recognizer) -> R:
            stored = self.holdings.resolve(tenant, options, recognizer.model, live=False)
            audio = read_audio(file, max_seconds=self.settings.max_audio_seconds)
            result = method(recognizer, audio, *claim, options, **stored)
            self.metrics.audio_seconds.labels("file").inc(audio.duration)
            return result

        async with self._admit("file", options) as recognizer:
            return await self._file_pool.run(work, recognizer)

    async def compute(self, work: Callable[..., T], *arguments: Any) -> T:
        """Check, compile or store what was uploaded, on threads that no recognition waits for."""
        return await self._upload_pool.run(work, *arguments)

    async def enrol(
        self, tenant: str, speaker: str, uploads: Sequence[Upload], options: Options | None
    ) -> list[Receipt]:
        """Keep recordings and, given options, adapt to them once the uploads pause."""
        delay = self.settings.adapt_delay
        schedule = Schedule(delay, await self._job_options(tenant, options)) if options else None
        receipts = await self.compute(self.store.utterances.add, tenant, speaker, uploads, schedule)
        if receipts[0].job:
            self._waker.wake(delay)
        return receipts

    async def adapt(self, tenant: str, speaker: str, method: Method, options: Options) -> Job:
        checked = await self._job_options(tenant, options)
        job = await self.compute(self.store.jobs.add, tenant, speaker, method, checked)
        self._waker.wake(0)
        return job

    async def _job_options(self, tenant: str, options: Options) -> dict[str, Any]:
        """Options as a job keeps them. They are tried now, while the caller can hear of a fault."""
        options = options.model_copy(update={"speaker": None})

        def rehearse(recognizer: Recognizer) -> None:
            stored = self.holdings.resolve(tenant, options, recognizer.model, live=False)
            recognizer.session(options, **stored)

        given = options.model_dump(mode="json", exclude_defaults=True)
        if given:
            await self.compute(rehearse, (await self.catalogue()).choose(options.model))
        return given

    def report(self, error: Exception) -> Failure:
        """Count an error, and say how to show it to the client."""
        failure = explain(error)
        self.metrics.errors.labels(failure.problem.code).inc()
        return failure
