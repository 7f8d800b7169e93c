"""A worker as a whole process: its priority, its signals and its end."""

import logging
import os
import signal
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import TYPE_CHECKING, NoReturn

from voxfit_server import logs
from voxfit_server.config.settings import Settings
from voxfit_server.worker import broker

if TYPE_CHECKING:
    from voxfit_server.worker.runner import Worker

log = logging.getLogger(__name__)

NICENESS = 15


def work(settings: Settings, supervisor: int | None = None) -> NoReturn:
    """Run jobs until a signal, or until the pipe from the `supervisor` closes."""
    if hasattr(os, "nice"):
        os.nice(NICENESS)  # Before any thread starts or any library loads.
    logs.configure(settings)

    from voxfit_server.store import Database, Store
    from voxfit_server.worker.adapting import Adapter
    from voxfit_server.worker.runner import Worker
    from voxfit_server.worker.upgrading import Upgrader

    store = Store(Database.open(settings))
    adapter = Adapter(store, settings)
    worker = Worker(store, settings, adapter, Upgrader(store, lambda: adapter.registry))
    run_until_ended(worker, settings, supervisor)


def run_until_ended(
    worker: "Worker", settings: Settings, supervisor: int | None = None
) -> NoReturn:
    endings: SimpleQueue[int] = SimpleQueue()  # Unlike an event, safe in a signal handler.

    def start(duty: Callable[[], None], status: int) -> None:
        def run() -> None:
            try:
                duty()
            except BaseException:
                log.exception("The worker failed")
            endings.put(status)

        threading.Thread(target=run, daemon=True).start()

    def listen() -> None:
        while supervisor is not None and os.read(supervisor, 4096):
            worker.wake()

    if settings.broker_url:
        start(broker.listener(settings, worker.run_due_jobs), status=1)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: endings.put(0))
    log.info("Worker %d is waiting for jobs", os.getpid())
    start(worker.run, status=1)
    if supervisor is not None:
        start(listen, status=0)
    status = endings.get()
    worker.stop()
    os._exit(status)  # A kernel cannot be interrupted, and nothing is left to save.
