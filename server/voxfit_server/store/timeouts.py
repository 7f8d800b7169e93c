"""Queries from the threads that decode live audio, which all streams share."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from voxfit_server.errors import StorageError

T = TypeVar("T")

TIMEOUT_SECONDS = 2.0


class QueryTimeout:
    """Waits only briefly and, after one failure, not at all until the database answers again."""

    def __init__(self, seconds: float = TIMEOUT_SECONDS) -> None:
        self._seconds = seconds
        self._probe: Future[Any] | None = None

    def ask(self, query: Callable[[], T]) -> T:
        if probe := self._probe:
            if probe.done() and isinstance(probe.exception(), StorageError):
                self._probe = _in_background(query)
                raise StorageError("the database has failed")
            if not probe.done():
                raise StorageError("the database has yet to answer")
            self._probe = None
        answer = _in_background(query)
        try:
            return answer.result(self._seconds)
        except (StorageError, TimeoutError) as error:
            self._probe = answer
            raise StorageError("the database did not answer") from error


def _in_background(query: Callable[[], T]) -> Future[T]:
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(query())
        except Exception as error:
            answer.set_exception(error)

    # Not an executor, whose threads are awaited at exit: this one may never end.
    threading.Thread(target=run, name="voxfit-query", daemon=True).start()
    return answer
