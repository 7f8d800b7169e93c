"""A bounded cache for threads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from concurrent.futures import Future
from typing import Generic, TypeVar

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


class Cache(Generic[K, V]):
    """Keeps the values used last. One thread makes a missing value while others wait for it."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._values: OrderedDict[K, Future[V]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: K, make: Callable[[], V]) -> V:
        mine: Future[V] = Future()
        with self._lock:
            value = self._values.setdefault(key, mine)
            self._values.move_to_end(key)
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        if value is mine:
            try:
                mine.set_result(make())
            except Exception as error:
                self.drop(lambda other: other == key)
                mine.set_exception(error)
        return value.result()

    def drop(self, unwanted: Callable[[K], bool]) -> None:
        with self._lock:
            for key in list(filter(unwanted, self._values)):
                del self._values[key]
