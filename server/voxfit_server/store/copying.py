"""Backing up, restoring and moving: each a verified copy of one database into an empty one."""

import hashlib
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from filelock import FileLock
from sqlalchemy import Connection, Row, Table, func, select

from voxfit.errors import OptionsError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import ConflictError, StorageError
from voxfit_server.store.database import Database, latest_revision, reason
from voxfit_server.store.postgres import Postgres
from voxfit_server.store.sqlite import FILE_NAME, OPENING_LOCK, Sqlite, connect
from voxfit_server.store.tables import metadata

Counts = dict[str, int]
"""Rows by table."""

_ROWS_AT_ONCE = 8  # A row can hold a long recording.


def back_up(settings: Settings, file: Path) -> Counts:
    """Write the database as it is at one moment to a new SQLite file. Servers may keep running."""
    if file.exists():
        raise ConflictError(f"{file} exists; name a new file")
    backend = Postgres(settings) if settings.database_url else Sqlite(_embedded(settings))
    with (
        closing(Database(backend)) as source,
        TemporaryDirectory(dir=file.parent, prefix=f"{file.name}.") as folder,
    ):
        with _explained():
            if source.revision() != latest_revision():
                raise ConflictError("this database is not one that this release of voxfit serves")
        draft = Path(folder, FILE_NAME)
        draft.touch(mode=0o600)
        with closing(Database(Sqlite(draft)).migrated()) as target:
            counts = copy(source, target)
        _fold_in_log(draft)
        draft.rename(file)
    return counts


def restore(settings: Settings, file: Path) -> Counts:
    """Fill an empty database from a backup, which may be an earlier release's and is only read."""
    with _opened_backup(file) as source, closing(Database.open(settings)) as target:
        return copy(source, target)


def move(settings: Settings) -> Counts:
    """Fill an empty PostgreSQL from the data directory, which keeps its own copy."""
    if not settings.database_url:
        raise OptionsError("name the PostgreSQL to move to with --database-url")
    file = _embedded(settings)
    with FileLock(settings.data_dir / OPENING_LOCK):  # No server can start on it meanwhile.
        _fold_in_log(file)
        return restore(settings, file)


def copy(source: Database, target: Database) -> Counts:
    """Copy every row, read it back and compare. Unless all is the same, nothing is kept."""
    counts = {}
    with _explained(), source.snapshot() as old, target.rewriting() as new:
        if any(new.scalar(select(func.count()).select_from(t)) for t in metadata.sorted_tables):
            raise ConflictError("the database to be filled already holds data; name an empty one")
        for table in metadata.sorted_tables:
            digests = []
            for row in _rows(old, table):
                new.execute(table.insert(), row._asdict())
                digests.append(_digest(row))
            if sorted(digests) != sorted(map(_digest, _rows(new, table))):
                raise StorageError(f"the copy of the {table.name} differs from the original")
            counts[table.name] = len(digests)
        target.resume_numbering(new)
    return counts


def _rows(connection: Connection, table: Table) -> Iterator[Row[Any]]:
    with connection.execute(select(table).execution_options(yield_per=_ROWS_AT_ONCE)) as rows:
        yield from rows


def _digest(row: Row[Any]) -> bytes:
    values = [hashlib.sha256(v).digest() if isinstance(v, bytes) else v for v in row]
    return hashlib.sha256(repr(values).encode()).digest()


@contextmanager
def _explained() -> Iterator[None]:
    """An operator, unlike a client, is told what the database said."""
    try:
        yield
    except StorageError as error:
        raise StorageError(f"nothing was copied: {reason(error)}") from None


def _embedded(settings: Settings) -> Path:
    file = settings.data_dir / FILE_NAME
    if not file.is_file():
        raise OptionsError(f"there is no database in {settings.data_dir}; check --data-dir")
    return file


def _fold_in_log(file: Path) -> None:
    """Make the file stand alone. SQLite refuses while any other process has it open."""
    try:
        with closing(connect(file, wait=0)) as connection:
            connection.execute("PRAGMA journal_mode=DELETE")
    except sqlite3.Error as error:
        if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
            raise ConflictError(f"{file} is in use; stop its server and workers first") from None
        raise StorageError(f"cannot use {file}: {error}") from None


@contextmanager
def _opened_backup(file: Path) -> Iterator[Database]:
    with ExitStack() as stack:
        backup = stack.enter_context(closing(Database(Sqlite(file, read_only=True))))
        with _explained():
            revision = backup.revision()
        if revision is None:
            raise OptionsError(f"{file} is not a backup; make one with `voxfit data backup`")
        if revision != latest_revision():
            draft = Path(stack.enter_context(TemporaryDirectory()), FILE_NAME)
            with closing(connect(file, "ro")) as connection:
                connection.execute("VACUUM INTO ?", [str(draft)])
            backup = stack.enter_context(closing(Database(Sqlite(draft)).migrated()))
        yield backup
