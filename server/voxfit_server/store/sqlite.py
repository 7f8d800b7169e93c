"""The embedded database: one SQLite file."""

import logging
import os
import sqlite3
from pathlib import Path

from sqlalchemy import Connection, QueuePool, create_engine

log = logging.getLogger(__name__)

FILE_NAME = "voxfit.sqlite"
OPENING_LOCK = "opening.lock"
LOCK_WAIT_SECONDS = 30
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
        # Deleted rows are zeroed, but the log keeps older copies of their pages.
        if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
            log.warning("The database is busy: deleted data stays in its log for now")
