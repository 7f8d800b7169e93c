"""Calls workers on other machines, through Celery on Redis.

A message says only that a job is due: the job itself is a row. So Redis holds no personal data,
a message that comes twice does no harm, and one that is lost delays a job until a worker looks.
"""

import heapq
import logging
import threading
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import parse_qsl, urlencode

from voxfit_server.config.backends import import_extra
from voxfit_server.config.settings import Settings
from voxfit_server.worker.supervisor import Supervisor

log = logging.getLogger(__name__)

QUEUE = "voxfit"
TASK = "voxfit.run_due_jobs"
SOCKET_SECONDS = 5


def _verifying(url: str) -> str:
    """Unless its query says otherwise, have TLS check the server, which Celery does not."""
    if not url.startswith("rediss://"):
        return url
    address, _, query = url.partition("?")
    given = {"ssl_cert_reqs": "required"} | dict(parse_qsl(query))
    if given["ssl_cert_reqs"] in ("required", "CERT_REQUIRED"):
        given.setdefault("ssl_check_hostname", "true")
    return f"{address}?{urlencode(given)}"


def _celery(settings: Settings) -> Any:
    import_extra("redis", "--broker-url")
    app = import_extra("celery", "--broker-url").Celery("voxfit", set_as_current=False)
    app.conf.update(
        broker_url=_verifying(settings.broker_url or ""),
        broker_transport_options={
            "socket_connect_timeout": SOCKET_SECONDS,
            "socket_timeout": SOCKET_SECONDS,
            "socket_keepalive": True,
        },
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
        worker_cancel_long_running_tasks_on_connection_loss=True,
    )
    return app


class Broker:
    """A `Waker` for workers anywhere, this server's own among them.

    Calls wait here until they are due, because Celery would hand a delayed one to a worker at once,
    and that worker might be busy when the time came.
    """

    def __init__(self, settings: Settings) -> None:
        self._app = _celery(settings)
        self._own_workers = Supervisor(settings)
        self._due: list[float] = []  # A heap.
        self._changed = threading.Condition()
        self._stopped = False

    def start(self) -> None:
        self._own_workers.start()
        threading.Thread(target=self._send_calls, name="voxfit-broker", daemon=True).start()

    def wake(self, delay: float) -> None:
        with self._changed:
            heapq.heappush(self._due, time.monotonic() + delay)
            self._changed.notify()

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()
        self._own_workers.stop()

    def _send_calls(self) -> None:
        while count := self._await_due():
            try:
                for _ in range(count):
                    # One retry, for a connection that was made before Redis restarted.
                    self._app.send_task(TASK, retry_policy={"max_retries": 1})
            except Exception as error:
                log.warning("Redis failed, so workers must find jobs by looking: %s", error)
        self._app.close()

    def _await_due(self) -> int:
        """How many calls have fallen due; 0 once stopped."""
        count = 0
        with self._changed:
            while not self._stopped:
                now = time.monotonic()
                while self._due and self._due[0] <= now:
                    heapq.heappop(self._due)
                    count += 1
                if count:
                    break
                self._changed.wait(self._due[0] - now if self._due else None)
        return count


def listener(settings: Settings, run_due_jobs: Callable[[], None]) -> Callable[[], None]:
    """A function that answers calls for ever, one at a time, and outlasts any outage of Redis."""
    app = _celery(settings)
    app.set_default()  # It is there that Celery looks tasks up.

    @app.task(name=TASK, shared=False)
    def answer() -> None:
        run_due_jobs()

    consumer = app.WorkController(
        pool_cls="solo",
        concurrency=1,
        without_gossip=True,
        without_heartbeat=True,
        without_mingle=True,
    )
    return consumer.start
