"""Connections, transactions and migrations, and what an outage looks like to their callers."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol, Self

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from alembic.util import CommandError
from filelock import FileLock
from sqlalchemy import Connection, Engine, exc

from voxfit_server.config.settings import Settings
from voxfit_server.errors import RequestError, StorageError
from voxfit_server.store.postgres import Postgres
from voxfit_server.store.sqlite import FILE_NAME, OPENING_LOCK, Sqlite

log = logging.getLogger(__name__)

_UNAVAILABLE = (
    "the database is out of reach or its disk is full; try again later. "
    "The server's log has the details"
)
_migrating = threading.Lock()  # Alembic keeps its context in a global.


class Backend(Protocol):
    """All that differs between databases. Engines hide parameters, which can be transcripts."""

    engine: Engine

    def begin_writing(self, connection: Connection) -> None: ...

    def begin_snapshot(self, connection: Connection) -> None: ...

    def take_over(self, connection: Connection) -> None:
        """Let a transaction run for any time, while any other that takes over waits."""

    def resume_numbering(self, connection: Connection) -> None:
        """Have new rows follow those that came with numbers of their own."""

    def is_in_place(self) -> bool:
        """Whether what has been committed would be found after a restart."""

    def scrub(self, connection: Connection) -> None: ...


class Database:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._is_down = False
        self._probing = threading.Lock()

    @classmethod
    def open(cls, settings: Settings) -> Self:
        """The database that the settings name, created or migrated as needed."""
        if settings.database_url:
            return cls(Postgres(settings)).migrated()
        folder = settings.data_dir
        file = folder / FILE_NAME
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            with FileLock(folder / OPENING_LOCK):
                if not file.exists():
                    file.touch(mode=0o600)
                database = cls(Sqlite(file)).migrated()
        except OSError as error:
            raise StorageError(
                f"cannot keep data in {folder} ({error.strerror}); choose another --data-dir"
            ) from None
        with suppress(StorageError):  # A full disk need not stop the start.
            database.scrub()  # A crash may have come between a deletion and its scrubbing.
        return database

    def migrated(self) -> Self:
        """Bring the schema up to date. Of processes that start together, one does the work."""
        config = _migrations()
        try:
            with _migrating, self.rewriting() as connection:
                config.attributes["connection"] = connection
                command.upgrade(config, "head")
        except CommandError as error:
            self.close()
            raise StorageError(
                f"the database was written by a newer voxfit ({error}); upgrade this one"
            ) from None
        except StorageError as error:
            self.close()
            raise StorageError(f"cannot open the database: {reason(error)}") from None
        return self

    def revision(self) -> str | None:
        """Of the schema. None if voxfit has never written here."""
        with self.reading() as connection:
            return MigrationContext.configure(connection).get_current_revision()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection for queries, which waits for no writer."""
        try:
            with self._connect() as connection:
                yield connection
        except exc.IntegrityError:
            raise  # A bug, not an outage.
        except exc.DataError:
            raise RequestError(
                "the database cannot hold a value of this request, such as a NUL character"
            ) from None
        except (exc.DBAPIError, exc.TimeoutError) as error:
            log.error("The database failed: %s", reason(error))
            raise StorageError(_UNAVAILABLE) from error

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        """A transaction, which is on disk when the block ends."""
        with self.reading() as connection, connection.begin():
            self._backend.begin_writing(connection)
            yield connection
        self._check_place()

    @contextmanager
    def rewriting(self) -> Iterator[Connection]:
        """A transaction for work on the whole database, of which there is one at a time."""
        with self.writing() as connection:
            self._backend.take_over(connection)
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A connection on which all queries see one moment, while writers carry on."""
        with self.reading() as connection, connection.begin():
            self._backend.begin_snapshot(connection)
            yield connection

    def resume_numbering(self, connection: Connection) -> None:
        self._backend.resume_numbering(connection)

    def scrub(self) -> None:
        """Leave no trace of deleted rows, as far as the database allows."""
        with self.reading() as connection:
            self._backend.scrub(connection)

    def close(self) -> None:
        self._backend.engine.dispose()

    def _connect(self) -> Connection:
        """In an outage one thread at a time waits to learn if it is over. The rest are refused."""
        self._check_place()
        is_probe = self._is_down
        if is_probe and not self._probing.acquire(blocking=False):
            raise StorageError(_UNAVAILABLE)
        try:
            connection = self._backend.engine.connect()
            self._is_down = False
            return connection
        except exc.DBAPIError:
            self._is_down = True
            raise
        finally:
            if is_probe:
                self._probing.release()

    def _check_place(self) -> None:
        if not self._backend.is_in_place():
            log.error("The database's file was deleted or replaced: put it back, or restart")
            raise StorageError(_UNAVAILABLE)


def reason(error: BaseException) -> str:
    """The first line of what the driver said. Further lines can quote stored text."""
    while error.__cause__ and isinstance(error, StorageError | exc.DBAPIError):
        error = error.__cause__
    return str(error).partition("\n")[0]


def latest_revision() -> str | None:
    return ScriptDirectory.from_config(_migrations()).get_current_head()


def _migrations() -> Config:
    config = Config()
    scripts = Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


class Repository:
    """One kind of stored thing."""

    def __init__(self, database: Database) -> None:
        self._database = database
