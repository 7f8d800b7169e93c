"""Real PostgreSQL and Redis servers of our own, each on a free port of the loopback address."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from benchmarks.support.waiting import wait_for


def postgres_programs() -> Path | None:
    """The folder of `initdb`, which Debian keeps off the path."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    return Path(found).resolve().parent if found else None


class _Service:
    crash_signal = signal.SIGKILL

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="voxfit-"))
        self._account: dict[str, Any] = {}
        self._process: subprocess.Popen[bytes] | None = None
        # Bound but not listening: the service can bind it too, and the system gives it to nobody
        # else, even between a crash and the next start.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port = self._reservation.getsockname()[1]

    def _command(self) -> list[str]:
        raise NotImplementedError

    def _answers(self) -> bool:
        raise NotImplementedError

    def start(self) -> None:
        log = self._folder / "log"
        with log.open("ab") as output:
            process = self._process = subprocess.Popen(
                self._command(), stdout=output, stderr=output, cwd=self._folder, **self._account
            )
        wait_for(lambda: process.poll() is not None or self._answers(), type(self).__name__)
        if process.poll() is not None:
            raise RuntimeError(f"{type(self).__name__} did not start:\n{log.read_text()}")

    def crash(self) -> None:
        """Stop at once, saving nothing."""
        if self._process:
            self._process.send_signal(self.crash_signal)
            self._process.wait()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.crash()
        self._reservation.close()
        shutil.rmtree(self._folder)


class Postgres(_Service):
    crash_signal = signal.SIGQUIT  # All its processes abort, and the next start must recover.

    def __init__(self, programs: Path) -> None:
        super().__init__()
        self._programs = programs
        self.url = f"postgresql://voxfit@127.0.0.1:{self.port}/postgres"
        if os.geteuid() == 0:  # It refuses to run as root.
            self._account = {"user": "postgres", "group": "postgres", "extra_groups": []}
            shutil.chown(self._folder, "postgres", "postgres")
        flags = "--username=voxfit", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync"
        subprocess.run(
            [programs / "initdb", *flags, "data"],
            cwd=self._folder,
            stdout=subprocess.DEVNULL,
            check=True,
            **self._account,
        )

    def _command(self) -> list[str]:
        address = "-h", "127.0.0.1", "-p", str(self.port), "-k", ""
        return [str(self._programs / "postgres"), "-D", "data", *address, "--shared_buffers=16MB"]

    def _answers(self) -> bool:
        import psycopg

        with suppress(psycopg.OperationalError), psycopg.connect(self.url):
            return True
        return False

    def empty(self) -> None:
        import psycopg

        with psycopg.connect(self.url) as connection:
            connection.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public")


class Redis(_Service):
    """Keeps nothing on disk, so each start is empty."""

    @property
    def url(self) -> str:
        return f"redis://127.0.0.1:{self.port}/0"

    def _command(self) -> list[str]:
        return ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]

    def _answers(self) -> bool:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False
