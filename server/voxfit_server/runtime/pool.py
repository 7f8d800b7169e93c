"""Threads that compute for the event loop."""

import asyncio
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from itertools import count
from queue import PriorityQueue
from typing import Any, TypeVar

T = TypeVar("T")
_Job = tuple[asyncio.Future[Any], Callable[..., Any], tuple[Any, ...]]

NICENESS = 5


class Pool:
    """A fixed number of threads, which take the call that is due first.

    A live stream comes here ten times a second. `run_in_executor`, with its second future and its
    locks, would cost a fair part of what the decoding does.
    """

    def __init__(self, size: int, name: str, *, yields: bool = False) -> None:
        """A pool that `yields` gets less of a busy CPU than the others do."""
        self.name = name
        self._yields = yields
        self._jobs: PriorityQueue[tuple[float, int, _Job | None]] = PriorityQueue()
        self._arrivals = count()
        # Daemons, so that stopping the server need not wait for work that nobody will read.
        self._threads = [
            threading.Thread(target=self._work, name=f"voxfit-{name}-{number}", daemon=True)
            for number in range(size)
        ]

    def waiting(self) -> int:
        return self._jobs.qsize()

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        for _ in self._threads:
            self._jobs.put((math.inf, next(self._arrivals), None))

    def run(self, work: Callable[..., T], *arguments: Any, slack: float = 0.0) -> asyncio.Future[T]:
        """Queue a call that is due in `slack` seconds. Cancelling drops it, unless it has begun."""
        future = asyncio.get_running_loop().create_future()
        in_context = copy_context().run  # which the log needs
        job = future, in_context, (work, *arguments)
        self._jobs.put((time.monotonic() + slack, next(self._arrivals), job))
        return future

    def _work(self) -> None:
        if self._yields and sys.platform == "linux":  # Elsewhere it would be the whole process.
            os.nice(NICENESS)
        while job := self._jobs.get()[-1]:
            _perform(*job)
            del job  # An idle thread must not keep a recording or a session alive.


def _perform(future: asyncio.Future[T], work: Callable[..., T], arguments: tuple[Any, ...]) -> None:
    if future.cancelled():
        return
    hand_over = future.get_loop().call_soon_threadsafe
    with suppress(RuntimeError):  # The loop has closed.
        try:
            result = work(*arguments)
        except Exception as error:
            hand_over(_settle, future, future.set_exception, error)
        else:
            hand_over(_settle, future, future.set_result, result)


def _settle(future: asyncio.Future[Any], setter: Callable[[Any], None], outcome: object) -> None:
    if not future.cancelled():
        setter(outcome)
