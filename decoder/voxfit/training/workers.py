"""Spreads a pass over the cores, and tells how far it has come.

Threads suffice, because the kernels and the matrix products release the interpreter.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TypeVar

Job = TypeVar("Job")
Total = TypeVar("Total")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """`note` hears of results; `progress` hears a pass's name and the share of it that is done."""

    count: int | None = None  # None: all cores
    note: Callable[[str], None] = lambda _: None
    progress: Callable[[str, float], None] = lambda *_: None

    def fold(
        self,
        label: str,
        jobs: Sequence[Job],
        start: Callable[[], Total],
        add: Callable[[Total, Job], object],
    ) -> list[Total]:
        """One total for each thread. Jobs are dealt in a fixed order, so that runs repeat."""
        count = max(1, min(self.count or _cores(), len(jobs)))
        stop, lock, done = threading.Event(), threading.Lock(), 0

        def work(first: int) -> Total:
            nonlocal done
            total = start()
            for job in jobs[first::count]:
                if stop.is_set():
                    break
                add(total, job)
                with lock:
                    done += 1
                    self.progress(label, done / len(jobs))
            return total

        with ThreadPoolExecutor(count) as pool:
            try:
                futures = [pool.submit(work, first) for first in range(count)]
                wait(futures, return_when=FIRST_EXCEPTION)
            finally:
                stop.set()
        return [future.result() for future in futures]

    def map(self, label: str, jobs: Sequence[Job], work: Callable[[Job], Total]) -> list[Total]:
        results: dict[int, Total] = {}
        self.fold(label, range(len(jobs)), dict, lambda _, i: results.update({i: work(jobs[i])}))
        return [results[index] for index in range(len(jobs))]
