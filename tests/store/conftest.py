import pytest

from voxfit_server.settings import Settings
from voxfit_server.store import Database, Store


@pytest.fixture
def settings(tmp_path):
    return Settings(data_dir=tmp_path / "data", job_attempts=3)


@pytest.fixture
def store(settings):
    database = Database.open(settings)
    yield Store(database)
    database.close()
