"""`voxfit serve`, run as a user runs it."""

import re
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from benchmarks.support.waiting import TIMEOUT, wait_for
from voxfit_client import Client

VOXFIT = [sys.executable, "-m", "voxfit_server"]


@contextmanager
def serving(data_dir, workers):
    """A client of a server on loopback."""
    flags = ["--host=127.0.0.1", "--port=0", f"--data-dir={data_dir}", f"--workers={workers}"]
    with tempfile.NamedTemporaryFile() as log:
        server = subprocess.Popen([*VOXFIT, "serve", *flags], stdout=log, stderr=log)

        def announced():
            written = Path(log.name).read_text()
            assert server.poll() is None, written
            return re.search(r"Ready on (http://127\.0\.0\.1:\d+)\D", written)

        try:
            with Client(wait_for(announced, "the server")[1], timeout=TIMEOUT) as client:
                yield client
        finally:
            server.terminate()
            server.wait()
