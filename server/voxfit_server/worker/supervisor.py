"""Keeps the server's own worker processes running.

A worker's standard input carries its settings and then a byte for each wake-up. The pipe closes
however the server ends, even by `kill -9`, and at that the worker hands back its job and exits.
"""

import logging
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

from voxfit_server.config.settings import Settings

log = logging.getLogger(__name__)

STOP_SECONDS = 5
FIRST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.5, 30.0
_COMMAND = sys.executable, "-P", "-m", "voxfit_server.worker"
# A group of its own, so that Ctrl-C reaches the server alone.
if sys.platform == "win32":
    _APART: dict[str, Any] = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
else:
    _APART: dict[str, Any] = {"process_group": 0}


class Supervisor:
    """A `Waker` for workers on this machine."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._processes: dict[subprocess.Popen[bytes], threading.Event] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def start(self) -> None:
        for _ in range(self._settings.workers):
            threading.Thread(target=self._keep_one, name="voxfit-supervisor", daemon=True).start()

    def wake(self, delay: float) -> None:
        if not delay:  # A later job is found by looking.
            for is_wanted in self._processes.copy().values():
                is_wanted.set()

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
            process = subprocess.Popen(_COMMAND, stdin=subprocess.PIPE, bufsize=0, **_APART)
            is_wanted = self._processes[process] = threading.Event()
        writer = threading.Thread(
            target=self._write_to, args=(process, is_wanted), name="voxfit-waker", daemon=True
        )
        with process:
            writer.start()
            process.wait()
            del self._processes[process]
            is_wanted.set()
            writer.join()
        return process.returncode

    def _write_to(self, process: subprocess.Popen[bytes], is_wanted: threading.Event) -> None:
        """On a thread, as a full pipe blocks, and Windows before Python 3.12 cannot prevent it."""
        assert process.stdin
        with suppress(OSError):  # It has died, and is about to be replaced.
            process.stdin.write(self._settings.model_dump_json().encode() + b"\n")
            while is_wanted.wait():
                is_wanted.clear()
                if process.returncode is not None:
                    return
                process.stdin.write(b"\n")
