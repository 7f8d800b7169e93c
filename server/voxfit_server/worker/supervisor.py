"""Keeps the server's own worker processes running.

A worker's standard input carries its settings and then a byte for each wake-up. The pipe closes
however the server ends, even by `kill -9`, and at that the worker hands back its job and exits.
"""

import logging
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress

from voxfit_server.config.settings import Settings

log = logging.getLogger(__name__)

STOP_SECONDS = 5
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 30.0
_COMMAND = sys.executable, "-P", "-m", "voxfit_server.worker"


class Supervisor:
    """A `Waker` for workers on this machine."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def start(self) -> None:
        for _ in range(self._settings.workers):
            threading.Thread(target=self._keep_one, name="voxfit-supervisor", daemon=True).start()

    def wake(self, delay: float) -> None:
        if not delay:  # A later job is found by looking.
            for process in self._processes.copy():
                _tell(process, b"\n")

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
            processes = self._processes.copy()
        for process in processes:
            process.terminate()
        for process in processes:
            with suppress(subprocess.TimeoutExpired):
                process.wait(STOP_SECONDS)
            process.kill()

    def _keep_one(self) -> None:
        pause = FIRST_PAUSE_SECONDS
        while True:
            began = time.monotonic()
            try:
                outcome: object = f"status {self._run_one()}"
            except OSError as error:
                outcome = error
            if time.monotonic() - began > LONGEST_PAUSE_SECONDS:
                pause = FIRST_PAUSE_SECONDS
            if self._stopping.wait(pause):
                return
            log.warning("A worker ended (%s); starting another", outcome)
            pause = min(2 * pause, LONGEST_PAUSE_SECONDS)

    def _run_one(self) -> int | None:
        with self._lock:
            if self._stopping.is_set():
                return None
            # In a group of its own, so that Ctrl-C reaches the server alone.
            process = subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, bufsize=0, process_group=0)
            _tell(process, self._settings.model_dump_json().encode() + b"\n")
            assert process.stdin
            os.set_blocking(process.stdin.fileno(), False)
            self._processes.add(process)
        with process:
            process.wait()
            self._processes.remove(process)
        return process.returncode


def _tell(process: subprocess.Popen[bytes], message: bytes) -> None:
    with suppress(OSError, ValueError):  # It has died, and is about to be replaced.
        assert process.stdin
        process.stdin.write(message)
