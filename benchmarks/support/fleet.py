"""Servers and workers as processes that are quick to start, so that they can be killed often.

They run the product's code, but are forked from a process that has imported it. A server does not
warm its model up, and a job only reads its speaker's recordings, pauses, and offers a profile.
"""

import logging
import multiprocessing
import os
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, NamedTuple, Self

from benchmarks.support.waiting import TIMEOUT, UNHURRIED
from voxfit import Profile, Recognizer
from voxfit_server.config.settings import Settings
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.runtime.engine import Engine
from voxfit_server.store import Database, Store
from voxfit_server.store.leases import Lease
from voxfit_server.store.profiles import NewProfile
from voxfit_server.web.server import Server
from voxfit_server.worker.process import run_until_ended
from voxfit_server.worker.runner import Outcome, Progress, Worker

STALLING_METHOD = "map"
"""The first attempt at such a job never ends, and shows its worker's process id as its stage."""

_JOB_SECONDS = 0.05
_forks = multiprocessing.get_context("forkserver")
_forks.set_forkserver_preload(
    ["voxfit_server.web.server", "voxfit_client", "voxfit.recognizer", "psycopg", "celery.worker"]
)


class Replica(NamedTuple):
    process: BaseProcess
    url: str


class Fleet:
    """Leaving the block kills all that it started."""

    def __init__(self, **settings: Any) -> None:
        self.settings = Settings(host="127.0.0.1", port=0, workers=0, **UNHURRIED, **settings)
        self._processes: list[BaseProcess] = []

    def start(self, role: Callable[..., None], *arguments: Any) -> BaseProcess:
        process = _forks.Process(target=role, args=(self.settings, *arguments))
        process.start()
        self._processes.append(process)
        return process

    def replicas(self, count: int) -> list[Replica]:
        """Start servers all at once, and wait until they listen."""
        pipes = [_forks.Pipe(duplex=False) for _ in range(count)]
        processes = [self.start(serve, sender) for _, sender in pipes]
        replicas = []
        for process, (receiver, sender) in zip(processes, pipes, strict=True):
            sender.close()
            if not receiver.poll(TIMEOUT):
                raise TimeoutError("a server did not start")
            replicas.append(Replica(process, receiver.recv()))
        return replicas

    def worker(self, profile: Profile, *, wait: bool = False) -> BaseProcess:
        """`wait` until it has opened the database, without which a worker refuses to start."""
        offered = NewProfile(profile.to_bytes(), profile.model_name, profile.method)
        if not wait:
            return self.start(_work, offered)
        receiver, sender = _forks.Pipe(duplex=False)
        with receiver, sender:
            process = self.start(_work, offered, sender)
            if not receiver.poll(TIMEOUT):
                raise TimeoutError("a worker did not start")
        return process

    def kill_all(self) -> None:
        for process in self._processes:
            process.kill()
        while self._processes:
            self._processes.pop().join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill_all()


def serve(settings: Settings, announce: Connection | None = None) -> None:
    logging.disable(logging.ERROR)  # Outages are the point here.
    server = Server(Engine(settings, lambda: ModelRegistry([Recognizer()])))
    if announce:
        announce.send(server.url)
    server.run()


def _work(settings: Settings, profile: NewProfile, announce: Connection | None = None) -> None:
    logging.disable(logging.ERROR)
    store = Store(Database.open(settings))
    if announce:
        announce.send(True)

    def perform(lease: Lease, progress: Progress) -> Outcome:
        for utterance in store.utterances.newest(lease.tenant, lease.speaker, 1):
            store.utterances.audio(lease.tenant, lease.speaker, utterance.id)
        time.sleep(_JOB_SECONDS)
        while lease.method == STALLING_METHOD and lease.attempt == 1:
            progress(0.5, str(os.getpid()))
            time.sleep(_JOB_SECONDS)
        return Outcome({"reason": "scripted", "method": lease.method}, profile)

    run_until_ended(Worker(store, settings, perform), settings)
