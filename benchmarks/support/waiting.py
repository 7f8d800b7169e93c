"""Waiting for other threads and processes, in a way that no machine is too slow for."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

TIMEOUT = 600
"""Seconds that only turn a hang into a failure. A cold start or a starved worker fits in them."""

UNHURRIED = {
    "max_load": 1000,
    "max_lag": TIMEOUT,
    "idle_timeout": TIMEOUT,
    "startup_wait": TIMEOUT,
    "stop_timeout": TIMEOUT,
    "database_timeout": TIMEOUT,
}
"""Settings with which a server gives up on nothing merely because the machine is busy."""

_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 0.1


def wait_for(condition: Callable[[], T | None], what: str) -> T:
    """Ask ever less often, so that the asking takes no processor from what is awaited."""
    deadline, pause = time.monotonic() + TIMEOUT, _FIRST_PAUSE
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
    return found
