"""A real `voxfit serve` in a process of its own, watched from outside."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.support.speech import SAMPLE_RATE, in_chunks
from voxfit_client.client import Client
from voxfit_client.errors import ServerError
from voxfit_client.results import Final

_VOXFIT = [sys.executable, "-m", "voxfit_server"]
_READY = re.compile(r"Ready on (http://127\.0\.0\.1:\d+)")
_START_SECONDS = 600  # The first start converts the model and compiles the kernels.
_POLL_SECONDS = 0.5
_IDLE_CPU_SECONDS = 0.02


class ServerProcess:
    def __init__(self, process: psutil.Process, client: Client) -> None:
        self._process = process
        self.client = client
        self.stream_url = f"{client.url.replace('http', 'ws', 1)}/v1/stream"

    def cpu_seconds(self) -> float:
        """User and system time of all its threads."""
        times = self._process.cpu_times()
        return times.user + times.system

    def loop_cpu_seconds(self) -> float:
        """That of the main thread alone, which runs the event loop."""
        main = min(self._process.threads(), key=lambda thread: thread.id != self._process.pid)
        return main.user_time + main.system_time

    def megabytes(self) -> float:
        """Resident memory, including the mapped pages of the model that it has touched."""
        return self._process.memory_info().rss / 1e6

    def hear_stream(self, pcm: bytes, **options: Any) -> str:
        """Recognise in a new WebSocket session, in chunks sent as fast as the server takes them."""
        with self.client.stream(sample_rate=SAMPLE_RATE, **options) as stream:
            events = stream.transcribe(in_chunks(pcm))
            return " ".join(each.text for each in events if isinstance(each, Final) and each.text)

    def metric(self, name: str) -> float:
        """The value of one that has no labels."""
        lines = httpx.get(f"{self.client.url}/metrics").text.splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith(f"{name} "))

    def room_for(self, options: dict[str, Any], most: int = 1000) -> int:
        """How many such streams the server lets in at once."""
        with ExitStack() as held:
            for count in range(most):
                try:
                    held.enter_context(self.client.stream(**options))
                except ServerError as error:
                    if error.code != "busy":
                        raise
                    return count
        return most

    def wait_until_idle(self) -> None:
        while True:
            before = self.cpu_seconds()
            time.sleep(_POLL_SECONDS)
            if self.cpu_seconds() - before <= _IDLE_CPU_SECONDS:
                return


@contextmanager
def serving(*flags: str, checkout: Path | None = None) -> Iterator[ServerProcess]:
    """Start a server on a free loopback port, and wait until it is ready.

    `checkout` holds the source of another release, to run in place of this one.
    """
    environment = dict(os.environ)
    if checkout:
        parts = (str(checkout.resolve() / part) for part in ("decoder", "server", "clients"))
        environment["PYTHONPATH"] = os.pathsep.join(parts)
    command = [*_VOXFIT, "serve", "--host", "127.0.0.1", "--port", "0", "--log-level", "info"]
    with tempfile.TemporaryDirectory() as folder:
        command += ["--data-dir", f"{folder}/data"]
        log = Path(folder) / "server.log"
        with log.open("wb") as output:
            process = subprocess.Popen(
                [*command, *flags], stdout=output, stderr=output, env=environment
            )
        try:
            with Client(_await_url(process, log)) as client:
                yield ServerProcess(psutil.Process(process.pid), client)
        finally:
            process.terminate()
            process.wait()


def _await_url(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + _START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        if ready := _READY.search(log.read_text(errors="replace")):
            return ready[1]
        time.sleep(_POLL_SECONDS / 10)
    raise RuntimeError(f"the server did not start:\n{log.read_text(errors='replace')}")
