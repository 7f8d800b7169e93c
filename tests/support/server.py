"""A real server on loopback, in a thread of the test process."""

import tempfile
import threading
from contextlib import contextmanager

from benchmarks.support.waiting import UNHURRIED, wait_for
from voxfit_server.config.settings import Settings
from voxfit_server.resources.model_registry import ModelRegistry
from voxfit_server.runtime.engine import Engine
from voxfit_server.web.server import Server


class RunningServer(Server):
    @property
    def stream_url(self):
        return self.url.replace("http", "ws", 1) + "/v1/stream"


@contextmanager
def running_server(*recognizers, load=None, **settings):
    """Serve the recognisers, or whatever registry `load` returns. Jobs need `workers=1`."""
    scratch = tempfile.TemporaryDirectory(
        ignore_cleanup_errors=True
    )  # A query may still be running.
    defaults = {"host": "127.0.0.1", "port": 0, "data_dir": scratch.name, "workers": 0}
    settings = Settings(**defaults | UNHURRIED | settings)
    server = RunningServer(Engine(settings, load or (lambda: ModelRegistry(recognizers))))
    thread = threading.Thread(target=server.run, daemon=True)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()
        scratch.cleanup()


def wait_until(condition):
    wait_for(condition, "a condition to come true")
