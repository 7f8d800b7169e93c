"""Takes jobs, keeps their leases alive, and records how they end."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, Self

from voxfit.errors import VoxfitError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import StorageError, explain
from voxfit_server.store import Store
from voxfit_server.store.leases import Lease, Leases
from voxfit_server.store.profiles import NewProfile

log = logging.getLogger(__name__)

LOOK_SECONDS = 1.0
LOOK_SECONDS_WITH_BROKER = 5.0  # Then only for a lost call, or the job of a dead worker.
HEARTBEAT_SECONDS = 1.0

Progress = Callable[[float, str], None]


class Outcome(NamedTuple):
    report: dict[str, Any]
    profile: NewProfile | None


class LeaseLostError(Exception):
    """The job was cancelled, erased or taken over."""


class InputChangedError(Exception):
    """A recording was deleted under the job, which has to start again without it."""


class Worker:
    def __init__(
        self,
        store: Store,
        settings: Settings,
        perform: Callable[[Lease, Progress], Outcome],
        find_work: Callable[[], bool] = lambda: False,
    ) -> None:
        """`find_work` is called when no job is due, and says whether it has queued one."""
        self._leases = store.leases
        self._settings = settings
        self._perform = perform
        self._find_work = find_work
        self._woken = threading.Event()
        self._working = threading.Lock()
        self._lock = threading.Lock()
        self._stopped = False
        self._held: Lease | None = None

    def run(self) -> None:
        """Run jobs as they fall due, until `stop`."""
        pause = LOOK_SECONDS_WITH_BROKER if self._settings.broker_url else LOOK_SECONDS
        while not self._stopped:
            self._woken.clear()
            self.run_due_jobs()
            self._woken.wait(min(pause, self._settings.lease_seconds))

    def run_due_jobs(self) -> None:
        """Return when none is left. Whatever threads call this, one job runs at a time."""
        with self._working, suppress(StorageError):  # It is in the log, and any lease will run out.
            while self.run_one() or (not self._stopped and self._find_work()):
                pass

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """Take no more jobs, and hand back the one in progress."""
        with self._lock, suppress(StorageError):
            self._stopped = True
            self.wake()
            if self._held:
                self._leases.hand_back(self._held)

    def run_one(self) -> bool:
        """Make one attempt at the next job that is due, and say whether there was one."""
        seconds, attempts = self._settings.lease_seconds, self._settings.job_attempts
        with self._lock:
            lease = self._held = None if self._stopped else self._leases.take(seconds, attempts)
        if lease is None:
            return False
        log.info("Job %s: attempt %d", lease.job, lease.attempt)
        try:
            with _Heartbeat(self._leases, lease, seconds) as heartbeat:
                outcome = self._perform(lease, heartbeat.report)
            if not self._leases.finish(lease, *outcome):
                raise LeaseLostError
            log.info("Job %s: succeeded", lease.job)
        except LeaseLostError:
            log.info("Job %s: cancelled, erased or taken over", lease.job)
        except InputChangedError:
            self._leases.hand_back(lease)
        except Exception as error:
            self._record_failure(lease, error)
        return True

    def _record_failure(self, lease: Lease, error: Exception) -> None:
        problem = explain(error).problem
        log.warning("Job %s: attempt %d ended in %s", lease.job, lease.attempt, problem.code)
        would_recur = isinstance(error, VoxfitError) and not isinstance(error, StorageError)
        if would_recur or lease.attempt >= self._settings.job_attempts:
            self._leases.fail(lease, problem)
        else:
            self._leases.retry(lease, delay=min(2.0**lease.attempt, 300))


class _Heartbeat:
    """Renews a lease from a thread of its own, since one step of a job can outlast it."""

    def __init__(self, leases: Leases, lease: Lease, seconds: float) -> None:
        self._leases = leases
        self._lease = lease
        self._seconds = seconds
        self._progress: tuple[float, str | None] = 0.0, None
        self._is_lost = False
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._beat, name="voxfit-heartbeat", daemon=True)

    def report(self, share: float, stage: str) -> None:
        if self._is_lost:
            raise LeaseLostError
        self._progress = min(max(self._progress[0], float(share)), 1.0), stage

    def _beat(self) -> None:
        while not self._ended.wait(min(HEARTBEAT_SECONDS, self._seconds / 4)):
            with suppress(StorageError):
                if not self._leases.renew(self._lease, self._seconds, *self._progress):
                    self._is_lost = True
                    return

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ended.set()
        self._thread.join()
