"""Connections, transactions and migrations: all that differs from one database to another."""

import logging
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from filelock import FileLock
from sqlalchemy import URL, Connection, create_engine, event, exc

from voxfit_server.errors import StorageError
from voxfit_server.settings import Settings

log = logging.getLogger(__name__)

FILE_NAME = "voxfit.sqlite"
LOCK_WAIT_SECONDS = 30
_PRAGMAS = "journal_mode=WAL", "synchronous=FULL", "secure_delete=ON", "foreign_keys=ON"
_migrating = threading.Lock()  # Alembic keeps its context in a global.


class Database:
    def __init__(self, url: URL | str) -> None:
        # Parameters are hidden because they would put transcripts in the log. Connections are not
        # capped, so that a session's read never waits behind writers; thread pools bound them.
        self._engine = create_engine(url, hide_parameters=True, max_overflow=-1)
        self._is_sqlite = self._engine.dialect.name == "sqlite"
        if self._is_sqlite:
            event.listen(self._engine, "connect", _configure_sqlite)

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """The database that the settings name, created or migrated as needed."""
        folder = settings.data_dir
        file = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(folder / "opening.lock"):
                if not file.exists():
                    file.touch(mode=0o600)
                database = cls(URL.create("sqlite", database=str(file)))
                database.migrate()
        except OSError as error:
            raise StorageError(
                f"cannot keep data in {folder} ({error.strerror}); choose another --data-dir"
            ) from None
        database.scrub()  # A crash may have come between a deletion and its scrubbing.
        return database

    def migrate(self) -> None:
        config = Config()
        scripts = Path(__file__).with_name("migrations")
        config.set_main_option("script_location", str(scripts).replace("%", "%%"))
        with _migrating, self.writing() as connection:
            config.attributes["connection"] = connection
            try:
                command.upgrade(config, "head")
            except CommandError as error:
                raise StorageError(
                    f"the database was written by a newer voxfit ({error}); upgrade this one"
                ) from None

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection for queries, which waits for no writer."""
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.IntegrityError, exc.ProgrammingError):
            raise  # A bug, not an outage.
        except exc.DBAPIError as error:
            log.error("The database failed: %s", error.orig)
            raise StorageError(
                "the database cannot be used at present; the server's log has the details"
            ) from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction, which is on disk when the block ends."""
        with self.reading() as connection, connection.begin():
            if self._is_sqlite:  # It has no FOR UPDATE, so writers take turns from the start.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def scrub(self) -> None:
        """Leave no trace of deleted rows. SQLite zeroes them, but its log keeps older pages."""
        if not self._is_sqlite:
            return
        with self.reading() as connection:
            if connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").scalar():
                log.warning("The database is busy: deleted data stays in its log for now")

    def close(self) -> None:
        self._engine.dispose()


def _configure_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # Transactions are begun by `writing`, not by the driver.
    for pragma in (f"busy_timeout={LOCK_WAIT_SECONDS * 1000}", *_PRAGMAS):
        connection.execute(f"PRAGMA {pragma}")


class Repository:
    """One kind of stored thing."""

    def __init__(self, database: Database) -> None:
        self._database = database
