"""The embedded database: one SQLite file."""

import logging
import os
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine

log = logging.getLogger(__name__)

FILE_NAME = "voxfit.sqlite"
OPENING_LOCK = "opening.lock"
LOCK_WAIT_SECONDS = 30
SCRUB_WAIT_SECONDS, SCRUB_RETRY_SECONDS = 0.1, 1.0
_PRAGMAS = "journal_mode=WAL", "synchronous=FULL", "secure_delete=ON", "foreign_keys=ON"


def connect(file: Path, mode: str = "rw", wait: float = LOCK_WAIT_SECONDS) -> sqlite3.Connection:
    """Never creates the file, and leaves the beginning of transactions to its caller."""
    uri = f"{file.absolute().as_uri()}?mode={mode}"
    return sqlite3.connect(uri, wait, isolation_level=None, check_same_thread=False, uri=True)


class Sqlite:
    """A `Backend` on a file that exists."""

    def __init__(self, file: Path, *, read_only: bool = False) -> None:
        self._file = file
        self._opened = file.stat()
        self._scrub_is_due = threading.Lock()
        # Connections are not capped, so that a session's read never waits behind writers; thread
        # pools bound them.
        self.engine = create_engine(
            "sqlite://",
            creator=(lambda: connect(file, "ro")) if read_only else self._connect,
            poolclass=QueuePool,
            max_overflow=-1,
            hide_parameters=True,
        )

    def _connect(self) -> sqlite3.Connection:
        connection = connect(self._file)
        for pragma in _PRAGMAS:
            connection.execute(f"PRAGMA {pragma}")
        return connection

    def begin_writing(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")  # There is no FOR UPDATE: writers take turns.

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def take_over(self, connection: Connection) -> None:
        """A writer is alone already."""

    def resume_numbering(self, connection: Connection) -> None:
        """SQLite counts on from the highest number."""

    def is_in_place(self) -> bool:
        # SQLite goes on writing to a file that was deleted or replaced, and says that all is well.
        try:
            return os.path.samestat(self._file.stat(), self._opened)
        except OSError:
            return False

    def scrub(self, connection: Connection) -> None:
        """Deleted rows are zeroed, but the log keeps older copies of their pages: empty it.

        That must wait for every reader, such as a backup, and holds up all writers while it does.
        So it waits only briefly, and is then tried again in the background.
        """
        if not self._empty_log():
            log.info("The database is busy: deleted data stays in its log until it is not")
            self._scrub_later()

    def _scrub_later(self) -> None:
        def retry() -> None:
            self._scrub_is_due.release()
            if self.is_in_place() and not self._empty_log():
                self._scrub_later()

        if self._scrub_is_due.acquire(blocking=False):
            timer = threading.Timer(SCRUB_RETRY_SECONDS, retry)
            timer.daemon = True
            timer.start()

    def _empty_log(self) -> bool:
        with suppress(sqlite3.Error), closing(connect(self._file, wait=SCRUB_WAIT_SECONDS)) as own:
            own.execute("PRAGMA wal_checkpoint(PASSIVE)")  # The copying, which stops no writer.
            return not own.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        return False
