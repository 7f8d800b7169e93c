"""Backups, restoring, moving, and databases that earlier releases wrote."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.jobs import PROFILE, TENANT, upload
from voxfit import Profile
from voxfit_cli import run
from voxfit_server.config.settings import Settings
from voxfit_server.errors import ConflictError, StorageError
from voxfit_server.store import Database, Store, copying
from voxfit_server.store.jobs import Schedule
from voxfit_server.store.paging import Paging
from voxfit_server.store.sqlite import FILE_NAME

# Each schema that was released has a dump here, and what the store showed of it. Never edit one.
RELEASES = sorted(Path(__file__).with_name("releases").glob("*.sql"))
TENANTS = TENANT, "clinic"


def contents(settings):
    """All that the store shows of a database, as JSON."""

    def listed(repository, *owners):
        return [item.model_dump(mode="json") for item in repository.page(*owners, Paging()).items]

    def of_speaker(tenant, name):
        return {
            "utterances": [
                each | {"audio": store.utterances.audio(tenant, name, each["id"]).hex()}
                for each in listed(store.utterances, tenant, name)
            ],
            "profiles": [
                each | {"names": read_profile(store.profiles.locate(tenant, name, each["version"]))}
                for each in listed(store.profiles, tenant, name)
            ],
        }

    def read_profile(key):
        profile = Profile.from_bytes(store.profiles.data(tenant, key))
        return [profile.model_name, profile.model_fingerprint, profile.method]

    shown = {}
    with closing(Database.open(settings)) as database:
        store = Store(database)
        for tenant in TENANTS:
            shown[tenant] = {
                "speakers": [
                    s | of_speaker(tenant, s["id"]) for s in listed(store.speakers, tenant)
                ],
                "jobs": listed(store.jobs, tenant),
                "language_models": [
                    each
                    | {"source": store.language_models.source(tenant, each["name"]).content.hex()}
                    for each in listed(store.language_models, tenant)
                ],
            }
    return shown


def holds(actual, expected):
    """Equal, but for fields that a later release has added."""
    if isinstance(expected, dict):
        return all(holds(actual[name], value) for name, value in expected.items())
    if isinstance(expected, list):
        return len(actual) == len(expected) and all(map(holds, actual, expected))
    return actual == expected


def unpack(dump, folder):
    folder.mkdir()
    with closing(sqlite3.connect(folder / FILE_NAME)) as connection:
        connection.executescript(dump.read_text(encoding="utf-8"))
    return Settings(data_dir=folder)


def voxfit_data(*arguments, on):
    flags = ["--data-dir", on.data_dir]
    if on.database_url:
        flags += ["--database-url", on.database_url]
    with pytest.raises(SystemExit) as ending:
        run(["data", *map(str, [*arguments, *flags])])
    return ending.value.code


@pytest.fixture
def old(tmp_path):
    """A data directory with something of every kind."""
    return unpack(RELEASES[-1], tmp_path / "old")


@pytest.fixture
def backup(old):
    return old.data_dir / FILE_NAME


@pytest.mark.parametrize("dump", RELEASES, ids=lambda dump: dump.stem)
def test_what_any_release_stored_opens_whole_and_restores_whole(dump, settings, tmp_path):
    expected = json.loads(dump.with_suffix(".json").read_text(encoding="utf-8"))
    old = unpack(dump, tmp_path / "old")
    copying.restore(settings, old.data_dir / FILE_NAME)
    assert holds(contents(old), expected)
    assert holds(contents(settings), expected)


def test_work_goes_on_in_a_restored_database(store, settings, backup):
    copying.restore(settings, backup)
    store.utterances.add(TENANT, "zoë", [upload("new")], Schedule(600, {}))
    assert store.utterances.page(TENANT, "zoë", Paging()).items[-1].id == "new"
    interrupted = store.leases.take(60, 3)
    assert (interrupted.attempt, interrupted.options) == (2, {"phrases": ["yes"]})
    assert store.leases.finish(interrupted, {}, PROFILE)
    assert store.speakers.get(TENANT, "zoë").profile == 3


def test_a_backup_is_of_one_moment_while_writers_go_on(
    store, settings, backup, tmp_path, monkeypatch
):
    copying.restore(settings, backup)
    before, digest = contents(settings), copying._digest

    def write_meanwhile(row):
        store.utterances.add(TENANT, "late", [upload("u")], Schedule(0, {}))
        return digest(row)

    file = tmp_path / "nightly"
    monkeypatch.setattr(copying, "_digest", write_meanwhile)
    assert voxfit_data("backup", file, on=settings) == 0
    assert contents(settings) != before
    assert [(f.name, f.stat().st_mode & 0o777) for f in tmp_path.glob("night*")] == [
        ("nightly", 0o600)
    ]
    written = file.read_bytes()
    assert voxfit_data("backup", file, on=settings) == 1
    elsewhere = Settings(data_dir=tmp_path / "elsewhere")
    assert voxfit_data("restore", file, on=elsewhere) == 0
    assert (contents(elsewhere), file.read_bytes()) == (before, written)


def test_nothing_is_restored_over_data(store, settings, backup):
    store.utterances.add(TENANT, "ann", [upload("a")], None)
    with pytest.raises(ConflictError, match="already holds data"):
        copying.restore(settings, backup)


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: data[: len(data) // 2], "malformed"),
        (lambda data: b"RIFF" * 500, "not a database"),
        (lambda data: b"", "not a backup"),
        (lambda data: data.replace(RELEASES[-1].stem.encode(), b"9999"), "newer voxfit"),
    ],
)
def test_a_bad_backup_is_refused(backup, tmp_path, capsys, damage, complaint):
    backup.write_bytes(damage(backup.read_bytes()))
    assert voxfit_data("restore", backup, on=Settings(data_dir=tmp_path / "new")) == 1
    assert complaint in capsys.readouterr().err


def test_a_data_directory_moves_once_its_server_has_stopped(old, postgres, capsys):
    both = old.model_copy(update={"database_url": postgres.url})
    with closing(Database.open(old)):
        assert voxfit_data("move", on=both) == 1
    assert "in use" in capsys.readouterr().err
    assert voxfit_data("move", on=both) == 0
    assert "utterances 3" in capsys.readouterr().out
    assert contents(both) == contents(old)


def test_a_move_that_alters_a_byte_keeps_nothing(old, postgres):
    both = old.model_copy(update={"database_url": postgres.url})
    with closing(Database.open(both)) as database:
        with database.writing() as connection:
            connection.exec_driver_sql(
                """CREATE FUNCTION spoil() RETURNS trigger LANGUAGE plpgsql AS
                'BEGIN NEW.audio = set_byte(NEW.audio, 3, 7); RETURN NEW; END';
                CREATE TRIGGER spoil BEFORE INSERT ON utterances
                FOR EACH ROW EXECUTE FUNCTION spoil()"""
            )
        with pytest.raises(StorageError, match="utterances differs"):
            copying.move(both)
        assert Store(database).speakers.page(TENANT, Paging()).items == []
