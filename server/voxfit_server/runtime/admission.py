"""Decides whether there is room for another session, so that those admitted keep real time.

Lag alone would tell too late: a burst of streams is admitted before any of them has spoken. So
each stream reserves the CPU time that its like have been measured to need. Lag then catches what
that cannot see, such as other programs on the machine. Everything here is for the event loop.
"""

import math
import time
from collections import Counter
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from voxfit_server.config.settings import Settings
from voxfit_server.errors import BusyError
from voxfit_server.runtime.costs import Costs, Workload

K = TypeVar("K", bound=Hashable)

TRANSPORT_COST = 0.003  # CPU seconds for a second of audio
LAG_MEMORY_SECONDS = 1.0
SPREAD_SECONDS = 0.5  # over which a burst that fills the threads is started


class Admission:
    def __init__(self, settings: Settings) -> None:
        self.sessions = 0
        self.costs = Costs()
        self._settings = settings
        self._streams: Counter[Workload] = Counter()
        self._custom_dictations: Counter[Hashable] = Counter()
        self._lag, self._lag_time = 0.0, time.monotonic()
        self._next_start = 0.0

    @property
    def streams(self) -> int:
        return self._streams.total()

    @property
    def load(self) -> float:
        """The share of the threads that the open streams need, at the pace of speech."""
        return sum(count * self._share(each) for each, count in self._streams.items())

    @property
    def lag(self) -> float:
        """How long live audio has lately waited for a thread. It fades when there is none."""
        return self._lag * self._fading()

    @contextmanager
    def session(self) -> Iterator[None]:
        """Hold a slot, for a stream or a file."""
        if self.sessions >= (most := self._settings.max_sessions):
            raise BusyError(f"all {most} sessions are in use; try again shortly")
        if self.streams and self.lag > self._settings.max_lag:
            raise BusyError("the open streams are falling behind; try again shortly")
        self.sessions += 1
        try:
            yield
        finally:
            self.sessions -= 1

    @contextmanager
    def stream(self, workload: Workload, *, was_let_in: bool = False) -> Iterator[None]:
        """Hold a share of the CPU. One stream is always let in, so that costs are measured anew.

        A stream that changes its task in mid-call is turned away only from dictation.
        """
        may_refuse = self.streams and (workload.kind.activity == "dictation" or not was_let_in)
        if may_refuse and self.load + self._share(workload) > self._settings.max_load:
            raise BusyError("there is no CPU time left for another stream; try again shortly")
        with _counted(self._streams, workload):
            yield

    def start_delay(self, workload: Workload) -> float:
        """Seconds to wait before saying "ready", so that callers in a burst do not keep in step."""
        now = time.monotonic()
        delay = min(max(self._next_start - now, 0.0), SPREAD_SECONDS)
        self._next_start = now + delay + SPREAD_SECONDS * min(self._share(workload), 1.0)
        return delay

    @contextmanager
    def custom_dictation(self, network: Hashable) -> Iterator[None]:
        """Hold memory for a search network of its own, which sessions that ask alike share."""
        held, most = self._custom_dictations, self._settings.max_custom_dictations
        if network not in held and len(held) >= most:
            raise BusyError(
                f"dictation may use {most} different sets of pronunciations at once; try again "
                "shortly, or leave them out"
            )
        with _counted(held, network):
            yield

    def measure(self, workload: Workload, audio: float, cpu: float, lag: float) -> None:
        """Learn from one turn of a stream that comes at the pace of speech. All are seconds."""
        # A turn that had to compile a kernel says nothing about the next.
        self.costs.learn(workload, audio, min(cpu, 1.0))
        kept = self._fading()
        self._lag, self._lag_time = kept * self._lag + (1 - kept) * lag, time.monotonic()

    def _fading(self) -> float:
        return math.exp((self._lag_time - time.monotonic()) / LAG_MEMORY_SECONDS)

    def _share(self, workload: Workload) -> float:
        return (self.costs.of(workload) + TRANSPORT_COST) / self._settings.threads


@contextmanager
def _counted(counts: Counter[K], key: K) -> Iterator[None]:
    counts[key] += 1
    try:
        yield
    finally:
        counts[key] -= 1
        if not counts[key]:
            del counts[key]
