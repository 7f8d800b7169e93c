"""What every route shares: the models, the store, the session slots and the threads."""

import asyncio
import threading
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial
from typing import Any, BinaryIO, NamedTuple, TypeVar

from threadpoolctl import threadpool_limits

from voxfit import Assessment, Options, Recognizer, Transcript
from voxfit.assessment.assessor import check_no_task
from voxfit.audio.files import Audio
from voxfit.results import Verification
from voxfit_server import logs
from voxfit_server.config.methods import Method
from voxfit_server.config.settings import Settings
from voxfit_server.errors import Failure, NotReadyError, StoppingError, StorageError, explain
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.resources.stored import Resources
from voxfit_server.runtime.admission import Admission
from voxfit_server.runtime.costs import Kind, Workload, try_out, workload_of
from voxfit_server.runtime.metrics import Metrics
from voxfit_server.runtime.pool import Pool
from voxfit_server.runtime.readings import Reading, ReadingPipeline
from voxfit_server.runtime.recordings import Progress, RecordingScheduler
from voxfit_server.runtime.stopping import Stopping
from voxfit_server.runtime.streams import AudioFormat, Pipeline, Stream, Turn, Update
from voxfit_server.store import Database, Store
from voxfit_server.store.jobs import Schedule
from voxfit_server.store.records import Job, Receipt
from voxfit_server.store.utterances import Upload
from voxfit_server.worker.waking import waker_for

T = TypeVar("T")
R = TypeVar("R", Transcript, Verification, Assessment)

LOOKUP_THREADS = 8
CENSUS_SECONDS = 3


class _Pools(NamedTuple):
    """Apart, so that live audio never queues behind a long file, a large grammar or the store."""

    live: Pool
    hurried: Pool
    upload: Pool
    opening: Pool
    building: Pool
    lookup: Pool


class _Admitted(NamedTuple):
    recognizer: Recognizer
    decoder: Recognizer
    """The one that will decode, which for a classic profile is not the one asked for."""
    stored: dict[str, Any]
    """The profile and the language model that the options name."""
    workload: Workload
    task: ExitStack
    """Holds what the task needs, beside the session's slot."""


class Engine:
    """Call its methods on the event loop; they hand all computing to bounded pools.

    `store` and `resources` block, and are for other threads.
    """

    def __init__(self, settings: Settings, load: Callable[[], ModelRegistry] | None = None) -> None:
        self.settings = settings
        self.store = Store(Database.open(settings))
        self.resources = Resources(self.store, settings)
        self._waker = waker_for(settings)
        self.metrics = Metrics()
        self.admission = Admission(settings)
        self.stopping = Stopping()
        self._admitted: dict[Stream, _Admitted] = {}
        self._trials: dict[Kind, asyncio.Future[float]] = {}
        self.loading: Future[ModelRegistry] = Future()
        folders = [settings.model, *settings.extra_models]
        self._load = load or (lambda: ModelRegistry.load(folders, settings.grammar_limits))
        self._pools = _Pools(
            live=Pool(settings.threads, "live"),
            hurried=Pool(settings.threads, "hurried", yields=True),
            upload=Pool(settings.threads, "upload", yields=True),
            opening=Pool(settings.threads, "opening"),
            building=Pool(1, "building", yields=True),
            lookup=Pool(LOOKUP_THREADS, "lookup"),
        )
        self._recordings = RecordingScheduler(settings)
        self._all_pools = *self._pools, *self._recordings.pools
        self.metrics.open_sessions.set_function(lambda: self.open_sessions)
        self.metrics.load.set_function(lambda: self.admission.load)
        for pool in self._all_pools:
            self.metrics.queued_work.labels(pool.name).set_function(pool.waiting)

    @property
    def open_sessions(self) -> int:
        return self.admission.sessions

    def start(self) -> None:
        """Load the models in the background. `loading` holds the outcome."""
        for pool in self._all_pools:
            pool.start()
        self._waker.start()
        self.loading.set_running_or_notify_cancel()
        # A daemon, so that stopping the server need not wait for the compiler.
        threading.Thread(target=self._load_models, name="voxfit-loading", daemon=True).start()

    def stop(self) -> None:
        for pool in self._all_pools:
            pool.stop()
        self._waker.stop()
        self.store.database.close()

    def _load_models(self) -> None:
        try:
            registry = self._load()
            # Sessions are the unit of parallelism. Set last, as loading brings in BLAS libraries.
            threadpool_limits(1, user_api="blas")
        except Exception as error:
            self.loading.set_exception(error)
        else:
            self.loading.set_result(registry)

    async def registry(self, *, wait: bool = True) -> ModelRegistry:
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

    async def recognizer(self, name: str | None) -> Recognizer:
        """That of the model called `name`, or of the default."""
        registry = await self.registry()
        if registry.opens_on_demand(name):
            return await self._pools.opening.run(registry.choose, name)
        return registry.choose(name)

    @asynccontextmanager
    async def _admit(
        self, tenant: str, options: Options, *, live: bool = False, decodes: bool = True
    ) -> AsyncIterator[_Admitted]:
        """Hold a session's slot and, unless it only aligns a text, the memory for its task."""
        self.settings.check_options(options)
        if self.stopping.has_begun:
            raise StoppingError
        with ExitStack() as held:
            held.enter_context(self.admission.session())
            recognizer = await self.recognizer(options.model)
            stored = await self._look_up(tenant, options, recognizer, live=live)
            decoder = await self._warm_decoder(recognizer, stored)
            workload = (
                workload_of(decoder.model.name, options, stored.get("language_model"))
                if decodes
                else Workload(Kind(recognizer.model.name, "reading"))
            )
            task = held.enter_context(ExitStack())
            admitted = _Admitted(
                recognizer, decoder if decodes else recognizer, stored, workload, task
            )
            if live:
                await self._find_cost(admitted)
                task.enter_context(self.admission.stream(workload))
                await asyncio.sleep(self.admission.start_delay(workload))
            if decodes:
                await self._hold_network(admitted, options)
            yield admitted

    async def _find_cost(self, admitted: _Admitted) -> None:
        """The first streams of a kind wait for one trial of it."""
        kind, costs = admitted.workload.kind, self.admission.costs
        if costs.knows(kind):
            return
        if (trial := self._trials.get(kind)) is None:
            trying = partial(try_out, admitted.decoder, kind, admitted.stored.get("language_model"))
            trial = self._trials[kind] = self._pools.opening.run(trying)
            trial.add_done_callback(lambda _: self._trials.pop(kind))
        costs.start_from(kind, await asyncio.shield(trial))

    async def _hold_network(self, admitted: _Admitted, options: Options) -> None:
        """Build the search network that dictation with pronunciations needs for itself."""
        recognizer, _, stored, (kind, _), task = admitted
        if kind.activity == "dictation" and options.pronunciations:
            words = frozenset((w, tuple(ways)) for w, ways in options.pronunciations.items())
            network = kind.model, stored.get("language_model"), options.obscenities, words
            task.enter_context(self.admission.custom_dictation(network))
            # The recogniser keeps what this builds, for the session to find.
            await self._pools.building.run(partial(recognizer.session, options, **stored))

    async def _warm_decoder(self, recognizer: Recognizer, stored: dict[str, Any]) -> Recognizer:
        if "profile" in stored:
            recognizer = await self._pools.lookup.run(
                recognizer.for_profile, stored["profile"].last
            )
        registry = await self.registry()
        if not registry.is_warm(recognizer):
            await self._pools.building.run(registry.warm_up, recognizer)
        return recognizer

    async def _look_up(
        self, tenant: str, options: Options, recognizer: Recognizer, *, live: bool
    ) -> dict[str, Any]:
        if options.speaker is None and options.language_model is None:
            return {}  # So it goes on, whatever has become of the database.
        resolve = partial(self.resources.resolve, tenant, options, recognizer.model, live=live)
        return await self._pools.lookup.run(resolve)

    @asynccontextmanager
    async def stream(
        self, tenant: str, options: Options, audio: AudioFormat
    ) -> AsyncIterator[Stream]:
        """Open a live recognition. Leaving the block, in whatever way, releases all it holds."""
        pools = self._pools
        async with self._admit(tenant, options, live=True) as admitted:
            recognizer, _, stored, workload, _ = admitted
            self.metrics.sessions.labels("stream").inc()
            pipeline = await pools.opening.run(
                partial(Pipeline, recognizer, options, audio, **stored)
            )
            stream = Stream(pipeline, pools.live, pools.hurried, partial(self._observe, workload))
            self._admitted[stream] = admitted
            try:
                yield stream
            finally:
                del self._admitted[stream]
                stream.close()

    async def configure(self, tenant: str, stream: Stream, options: Options) -> Update:
        """Give an open stream a new task. If that is refused, the old one stands."""
        self.settings.check_options(options)
        options, old = stream.options.followed_by(options), self._admitted[stream]
        stored = {name: value for name, value in old.stored.items() if name != "language_model"}
        task_alone = options.model_copy(update={"speaker": None})
        stored |= await self._look_up(tenant, task_alone, old.recognizer, live=True)
        workload = workload_of(old.decoder.model.name, options, stored.get("language_model"))
        new = old._replace(stored=stored, workload=workload)
        await self._find_cost(new)
        old.task.close()
        new.task.enter_context(self.admission.stream(workload, was_let_in=True))
        await self._hold_network(new, options)
        # Compiled here, where no live audio waits for it.
        await self._pools.opening.run(partial(new.recognizer.session, options, **stored))
        return await stream.configure(
            options, stored.get("language_model"), partial(self._observe, workload)
        )

    @asynccontextmanager
    async def reading(
        self, tenant: str, text: str, options: Options, audio: AudioFormat
    ) -> AsyncIterator[Reading]:
        """Open a live assessment, as `stream` opens a recognition."""
        pools = self._pools
        self.settings.check_text(text)
        check_no_task(options)
        async with self._admit(tenant, options, live=True, decodes=False) as admitted:
            recognizer, _, stored, workload, _ = admitted
            self.metrics.sessions.labels("stream").inc()
            pipeline = await pools.opening.run(
                partial(ReadingPipeline, recognizer, text, options, audio, **stored)
            )
            reading = Reading(pipeline, pools.live, pools.hurried, partial(self._observe, workload))
            try:
                yield reading
            finally:
                reading.close()

    def _observe(self, workload: Workload, turn: Turn) -> None:
        self.metrics.streamed_seconds.inc(turn.audio)
        if turn.is_live:
            lag = max(0.0, turn.elapsed - turn.cpu)
            self.admission.measure(workload, turn.audio, turn.cpu, lag)
            self.metrics.lag.observe(lag)
            if turn.has_finals:
                self.metrics.final_latency.observe(turn.elapsed)

    async def recognize(self, tenant: str, file: BinaryIO, options: Options) -> Transcript:
        """Recognise a whole recording in any container."""
        return await self._hear(tenant, file, options, Recognizer.recognize)

    async def verify(
        self, tenant: str, file: BinaryIO, text: str | None, options: Options
    ) -> Verification:
        """Judge whether a recording says a text or, given none, what the options allow."""
        self.settings.check_text(text)
        return await self._hear(tenant, file, options, Recognizer.verify, text)

    async def assess(self, tenant: str, file: BinaryIO, text: str, options: Options) -> Assessment:
        """Grade a recording of a text being read."""
        self.settings.check_text(text)
        check_no_task(options)
        return await self._hear(tenant, file, options, Recognizer.assess, text)

    async def _hear(
        self, tenant: str, file: BinaryIO, options: Options, method: Callable[..., R], *claim: Any
    ) -> R:
        recognizer: Recognizer
        stored: dict[str, Any]

        def work(audio: Audio, progress: Progress) -> R:
            result = method(recognizer, audio, *claim, options, progress=progress, **stored)
            self.metrics.audio_seconds.labels("file").inc(audio.duration)
            return result

        async with self._admit(tenant, options, decodes=not claim) as (recognizer, _, stored, *_):
            self.metrics.sessions.labels("file").inc()
            return await self._recordings.run(file, work, split_channels=options.split_channels)

    async def compute(self, work: Callable[..., T], *arguments: Any) -> T:
        """Check, compile or store what was uploaded, on threads that no recognition waits for."""
        return await self._pools.upload.run(work, *arguments)

    async def enrol(
        self, tenant: str, speaker: str, uploads: Sequence[Upload], options: Options | None
    ) -> list[Receipt]:
        """Keep recordings and, given options, adapt to them once the uploads pause."""
        delay = self.settings.adapt_delay
        schedule = Schedule(delay, await self._job_options(tenant, options)) if options else None
        add = partial(
            self.store.utterances.add,
            max_seconds=self.settings.max_speaker_seconds,
            max_speakers=self.settings.max_speakers,
            max_queued=self.settings.max_queued_jobs,
        )
        receipts = await self.compute(add, tenant, speaker, uploads, schedule)
        if receipts[0].job:
            self._waker.wake(delay)
        return receipts

    async def adapt(self, tenant: str, speaker: str, method: Method, options: Options) -> Job:
        checked = await self._job_options(tenant, options)
        add = partial(self.store.jobs.add, max_queued=self.settings.max_queued_jobs)
        job = await self.compute(add, tenant, speaker, method, checked)
        self._waker.wake(0)
        return job

    async def _job_options(self, tenant: str, options: Options) -> dict[str, Any]:
        """Options as a job keeps them. They are tried now, while the caller can hear of a fault."""
        options = options.model_copy(update={"speaker": None})
        given = options.model_dump(mode="json", exclude_defaults=True)
        if given:
            async with self._admit(tenant, options) as (recognizer, _, stored, *_):
                await self.compute(partial(recognizer.session, options, **stored))
        return given

    async def take_census(self) -> None:
        """Bring the metrics of the jobs up to date, or note that the database does not answer."""
        try:
            async with asyncio.timeout(CENSUS_SECONDS):
                self.metrics.store.census = await self._pools.lookup.run(self.store.jobs.census)
        except (StorageError, TimeoutError):
            self.metrics.store.census = None

    def report(self, error: Exception) -> Failure:
        """Count an error, and say how to show it to the client."""
        failure = explain(error)
        self.metrics.errors.labels(failure.problem.code).inc()
        if trace := logs.trace.get():
            trace.error = failure.problem.code
        return failure
