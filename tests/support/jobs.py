"""Jobs whose work is scripted. As a program, a real worker that kills itself at a chosen point."""

import logging
import os
import signal
import sys

from sqlalchemy import Engine, event

from voxfit_server.config.settings import Settings
from voxfit_server.store import Database, Store
from voxfit_server.store.profiles import NewProfile
from voxfit_server.store.utterances import Upload
from voxfit_server.worker import broker
from voxfit_server.worker.runner import Outcome, Worker

TENANT = "default"
# Larger than SQLite's page cache, so that part of it is on disk before the commit.
PROFILE = NewProfile(bytes(range(256)) * 12_000, "toy", "auto")


def upload(name, text=None, audio=b"audio"):
    return Upload(name, audio, 1.0, text)


def succeed(lease, progress):
    return Outcome({"reason": "better"}, PROFILE)


def relay_calls(settings, to):
    """A worker that never looks for jobs, and only passes on the broker's calls."""
    logging.disable(logging.ERROR)
    broker.listener(settings, lambda: to.send("called"))()


def _die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    point = sys.argv[1]
    settings = Settings(data_dir=sys.argv[2], database_url=sys.argv[3] or None, lease_seconds=0.05)

    @event.listens_for(Engine, "after_cursor_execute")
    def _die_after(connection, cursor, statement, *_):
        if statement.lstrip().startswith(point):
            _die()

    store = Store(Database.open(settings))
    Worker(store, settings, _die if point == "working" else succeed).run_one()
    _die()
