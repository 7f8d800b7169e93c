from contextlib import closing

import pytest

from benchmarks.support import services
from tests.support import needs
from voxfit_server.config.settings import Settings
from voxfit_server.store import Database, Store


@pytest.fixture(scope="session")
def _postgres_server():
    pytest.importorskip("psycopg", reason="needs psycopg")
    with services.Postgres(services.postgres_programs() or pytest.skip("needs postgresql")) as ours:
        yield ours


@pytest.fixture
def postgres(_postgres_server):
    """A real PostgreSQL with nothing in it. A test that crashes it starts it again."""
    _postgres_server.empty()
    return _postgres_server


@pytest.fixture
def redis():
    pytest.importorskip("celery", reason="needs celery")
    needs.program("redis-server")
    with services.Redis() as ours:
        yield ours


@pytest.fixture(params=["sqlite", "postgres"])
def settings(request, tmp_path):
    """Each kind of database in turn."""
    url = request.getfixturevalue("postgres").url if request.param == "postgres" else None
    return Settings(data_dir=tmp_path / "data", database_url=url, job_attempts=3)


@pytest.fixture
def store(settings):
    with closing(Database.open(settings)) as database:
        yield Store(database)
