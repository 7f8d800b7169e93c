import subprocess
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


class _TlsRedis(services.Redis):
    """Its certificate is signed by itself, and names 127.0.0.1 alone."""

    def _command(self):
        self.certificate = self._folder / "certificate"
        request = "req -x509 -newkey ed25519 -nodes -keyout key -out certificate -subj /CN=test"
        names = "-addext", "subjectAltName=IP:127.0.0.1"
        subprocess.run(
            [needs.program("openssl"), *request.split(), *names], cwd=self._folder, check=True
        )
        flags = "--tls-cert-file certificate --tls-key-file key --tls-auth-clients no --port 0"
        return [*super()._command(), "--tls-port", str(self.port), *flags.split()]


@pytest.fixture(scope="module")
def tls_redis():
    pytest.importorskip("celery", reason="needs celery")
    needs.program("redis-server")
    with _TlsRedis() as ours:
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
