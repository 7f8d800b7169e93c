"""The shared database: PostgreSQL, through psycopg."""

from typing import Any

from sqlalchemy import Connection, create_engine, event, exc, func, make_url, select

from voxfit.errors import OptionsError
from voxfit_server.config.backends import BackendSettings, import_extra
from voxfit_server.store.tables import metadata

# Also how long a stalled process can keep a speaker locked.
STATEMENT_SECONDS = 60
_TIMEOUTS = "statement_timeout", "idle_in_transaction_session_timeout"
_TAKE_OVER_LOCK = int.from_bytes(b"voxfit")


class Postgres:
    """A `Backend` on the database that the settings name."""

    def __init__(self, settings: BackendSettings) -> None:
        import_extra("psycopg", "--database-url")
        try:
            url = make_url(settings.database_url or "").set(drivername="postgresql+psycopg")
        except (exc.ArgumentError, ValueError):
            raise OptionsError(
                "--database-url must look like postgresql://USER:PASSWORD@HOST:PORT/NAME"
            ) from None
        seconds = settings.database_timeout
        defaults = {
            "application_name": "voxfit",
            "client_encoding": "utf8",
            "connect_timeout": seconds,
            # These three find out a host that has gone without a word.
            "keepalives_idle": seconds // 2,
            "keepalives_interval": 1,
            "tcp_user_timeout": seconds * 1000,
        }
        self.engine = create_engine(
            url,
            connect_args={name: value for name, value in defaults.items() if name not in url.query},
            isolation_level="READ COMMITTED",  # Whoever takes a lock sees its last holder's work.
            pool_size=settings.database_connections,
            max_overflow=0,
            pool_timeout=seconds,
            pool_pre_ping=True,  # A restart between two requests then costs neither of them.
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _configure)

    def begin_writing(self, connection: Connection) -> None:
        """Writers lock the rows that they need."""

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        _lift_timeouts(connection)

    def take_over(self, connection: Connection) -> None:
        _lift_timeouts(connection)
        connection.execute(select(func.pg_advisory_xact_lock(_TAKE_OVER_LOCK)))

    def resume_numbering(self, connection: Connection) -> None:
        for table in metadata.sorted_tables:
            if (column := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, column.name)
                connection.execute(select(func.setval(sequence, func.max(column))))

    def is_in_place(self) -> bool:
        return True

    def scrub(self, connection: Connection) -> None:
        """Deleted rows are left to the server's vacuum."""


def _configure(connection: Any, _: object) -> None:
    for name in _TIMEOUTS:
        connection.execute(f"SET {name} = '{STATEMENT_SECONDS}s'")
    # Whatever the server's default, a commit that is acknowledged is on disk.
    if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
        connection.execute("SET synchronous_commit = on")
    connection.commit()


def _lift_timeouts(connection: Connection) -> None:
    for name in _TIMEOUTS:
        connection.exec_driver_sql(f"SET LOCAL {name} = 0")
