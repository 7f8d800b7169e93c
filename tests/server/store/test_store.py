import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support.jobs import PROFILE, TENANT, upload
from tests.support.server import wait_until
from voxfit.errors import LimitError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import ConflictError, NotFoundError, RequestError, StorageError
from voxfit_server.store import Database, Store, sqlite
from voxfit_server.store.jobs import Schedule
from voxfit_server.store.language_models import Source
from voxfit_server.store.paging import Paging
from voxfit_server.store.profiles import NewProfile
from voxfit_server.store.tables import metadata


def test_the_migrations_build_the_declared_schema(store):
    with store.database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_database_from_a_later_release_is_refused(store, settings):
    with store.database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(StorageError, match="newer voxfit"):
        Database.open(settings)


def test_simultaneous_uploads_make_one_speaker_one_copy_and_one_job(store):
    def send(number):
        return store.utterances.add(TENANT, "ann", [upload(f"u{number % 4}")], Schedule(60, {}))[0]

    with ThreadPoolExecutor(8) as pool:
        receipts = list(pool.map(send, range(16)))
    assert sum(not receipt.duplicate for receipt in receipts) == 4
    assert store.speakers.get(TENANT, "ann").utterances == 4
    assert len(store.jobs.page(TENANT, Paging()).items) == 1


def test_each_new_upload_puts_the_job_off(store):
    store.utterances.add(TENANT, "ann", [upload("a")], Schedule(0, {}))
    store.utterances.add(TENANT, "ann", [upload("b")], Schedule(3600, {}))
    store.utterances.add(TENANT, "ann", [upload("b")], Schedule(0, {}))
    assert store.leases.take(60, 3) is None
    store.utterances.add(TENANT, "ann", [upload("c")], Schedule(0, {}))
    running = store.leases.take(60, 3)
    (later,) = store.utterances.add(TENANT, "ann", [upload("d")], Schedule(0, {}))
    assert later.job != running.job


def test_asking_for_an_auto_job_brings_the_scheduled_one_forward(store):
    (receipt,) = store.utterances.add(TENANT, "ann", [upload("a")], Schedule(3600, {}))
    assert store.jobs.add(TENANT, "ann", "auto", {"scorer": "raw"}).id == receipt.job
    store.utterances.add(TENANT, "ann", [upload("b")], Schedule(3600, {}))  # Puts it off no more.
    lease = store.leases.take(60, 3)
    assert (lease.job, lease.options) == (receipt.job, {"scorer": "raw"})


def test_pages_miss_nothing_when_rows_are_deleted_between_them(store):
    store.utterances.add(TENANT, "ann", [upload(name) for name in "edcba"], None)
    first = store.utterances.page(TENANT, "ann", Paging(2))
    store.utterances.erase(TENANT, "ann", "e")
    rest = store.utterances.page(TENANT, "ann", Paging(3, first.next))
    assert [item.id for item in first.items + rest.items] == list("edcba")
    assert rest.next is None


def test_a_name_is_the_same_however_its_accent_is_encoded(store):
    store.utterances.add(TENANT, "zoe\u0308", [upload("a")], None)
    store.utterances.add(TENANT, "zo\u00eb", [upload("b")], None)
    (speaker,) = store.speakers.page(TENANT, Paging()).items
    assert (speaker.id, speaker.utterances) == ("zo\u00eb", 2)


def test_a_cursor_that_no_page_gave_is_refused(store):
    with pytest.raises(RequestError):
        store.speakers.page(TENANT, Paging(after="a\0"))


def test_audio_past_a_speakers_allowance_is_refused_whole(store):
    store.utterances.add(TENANT, "ann", [upload("a"), upload("b")], None, max_seconds=3)
    with pytest.raises(LimitError):
        store.utterances.add(TENANT, "ann", [upload("c"), upload("d")], None, max_seconds=3)
    assert store.utterances.add(TENANT, "ann", [upload("a")], None, max_seconds=1)[0].duplicate
    assert store.speakers.get(TENANT, "ann").utterances == 2


def test_a_job_learns_from_the_newest_audio(store):
    store.utterances.add(TENANT, "ann", [upload(name) for name in "abcd"], None)
    assert [item.id for item in store.utterances.newest(TENANT, "ann", 1.5)] == ["c", "d"]


def test_rolling_back_retraces_what_was_in_use(store):
    for _ in range(2):
        store.profiles.add(TENANT, "ann", PROFILE)
    assert store.profiles.roll_back(TENANT, "ann").profile == 1
    assert store.profiles.add(TENANT, "ann", PROFILE).version == 3
    assert store.profiles.roll_back(TENANT, "ann").profile == 1
    assert store.profiles.roll_back(TENANT, "ann").profile is None
    with pytest.raises(ConflictError):
        store.profiles.roll_back(TENANT, "ann")
    with pytest.raises(NotFoundError):
        store.profiles.roll_back(TENANT, "ann", 4)
    assert store.profiles.roll_back(TENANT, "ann", 2).profile == 2


def test_old_profiles_go_but_the_latest_change_can_always_be_undone(store, monkeypatch):
    def versions(speaker):
        return [item.version for item in store.profiles.page(TENANT, speaker, Paging()).items]

    monkeypatch.setattr("voxfit_server.store.profiles.KEPT_VERSIONS", 3)
    for speaker in ("bob", "ann", "ann", "ann", "ann"):
        store.profiles.add(TENANT, speaker, PROFILE)
    assert (versions("ann"), versions("bob")) == ([4, 3, 2], [1])
    with pytest.raises(NotFoundError):
        store.profiles.locate(TENANT, "ann", 1)
    store.profiles.roll_back(TENANT, "ann", 2)
    store.profiles.add(TENANT, "ann", PROFILE)
    assert versions("ann") == [5, 4, 3, 2]
    assert store.profiles.roll_back(TENANT, "ann").profile == 2
    with pytest.raises(NotFoundError):
        store.profiles.roll_back(TENANT, "ann")


@pytest.mark.parametrize("settings", ["sqlite"], indirect=True)
def test_erasing_leaves_no_byte_on_disk_even_with_a_job_running(store, settings):
    def on_disk():
        return b"".join(file.read_bytes() for file in settings.data_dir.iterdir())

    audio, profile = (random.Random(seed).randbytes(32) for seed in (1, 2))
    secrets = [audio, profile, b"a private sentence", b"annabel"]
    store.utterances.add(TENANT, "bob", [upload("b", audio=b"bob's voice")], None)
    for number in range(20):
        recording = upload(f"a{number}", "a private sentence", audio * 50 * number)
        store.utterances.add(TENANT, "annabel", [recording], Schedule(0, {}))
    store.profiles.add(TENANT, "annabel", NewProfile(profile * 5000, "toy", "auto"))
    lease = store.leases.take(60, 3)
    assert all(secret in on_disk() for secret in secrets)

    store.speakers.erase(TENANT, "annabel")
    assert not store.leases.finish(lease, {}, NewProfile(profile, "toy", "auto"))
    assert [secret for secret in secrets if secret in on_disk()] == []
    assert store.utterances.audio(TENANT, "bob", "b") == b"bob's voice"


def test_a_tenant_sees_nothing_of_another(store):
    (receipt,) = store.utterances.add("a", "ann", [upload("u", "words")], Schedule(0, {}))
    store.profiles.add("a", "ann", PROFILE)
    store.language_models.put("a", "menu", Source(b"[]", "phrases", 0, 3), 0)
    for listing in (store.speakers, store.jobs, store.language_models):
        assert [len(listing.page(tenant, Paging()).items) for tenant in "ab"] == [1, 0]
    assert store.utterances.texts("b", "ann") == set()
    for method, *arguments in [
        (store.speakers.erase, "ann"),
        (store.utterances.audio, "ann", "u"),
        (store.utterances.erase, "ann", "u"),
        (store.profiles.data, store.profiles.locate("a", "ann")),
        (store.profiles.roll_back, "ann"),
        (store.jobs.add, "ann", "auto", {}),
        (store.jobs.cancel, receipt.job),
        (store.language_models.source, "menu"),
        (store.language_models.erase, "menu"),
    ]:
        with pytest.raises(NotFoundError):
            method("b", *arguments)
    assert store.jobs.get("a", receipt.job).state == "queued"


def test_new_names_are_trimmed_and_old_ones_stay_reachable(store):
    store.utterances.add(TENANT, " ann ", [upload("a")], None)
    store.language_models.put(TENANT, "list ", Source(b"yes", "phrases", 0, 3), 1)
    assert store.speakers.get(TENANT, "ann").id == store.speakers.get(TENANT, "ann ").id == "ann"
    assert store.language_models.get(TENANT, " list").name == "list"

    with store.database.writing() as connection:  # as 0.1.0 would have stored them
        connection.exec_driver_sql("UPDATE speakers SET id = 'ann '")
        connection.exec_driver_sql("UPDATE language_models SET name = 'list '")
    store.utterances.add(TENANT, "ann", [upload("b")], None)
    store.utterances.add(TENANT, "ann ", [upload("c")], None)
    assert [store.speakers.get(TENANT, name).utterances for name in ("ann", "ann ")] == [1, 2]
    store.speakers.erase(TENANT, "ann ")
    store.language_models.erase(TENANT, "list ")
    assert [speaker.id for speaker in store.speakers.page(TENANT, Paging()).items] == ["ann"]


def test_erasing_during_a_backup_waits_for_nobody_and_is_scrubbed_afterwards(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite, "SCRUB_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(sqlite, "_PRAGMAS", (*sqlite._PRAGMAS, f"busy_timeout={2**30}"))

    def has_trace():
        return any(b"a secret" in path.read_bytes() for path in tmp_path.glob("*.sqlite*"))

    with closing(Database.open(Settings(data_dir=tmp_path))) as database:
        store = Store(database)
        store.utterances.add(TENANT, "ann", [upload("a")._replace(text="a secret")], None)
        with closing(sqlite.connect(tmp_path / sqlite.FILE_NAME)) as backup:
            backup.execute("BEGIN").execute("SELECT * FROM utterances").fetchall()
            store.speakers.erase(TENANT, "ann")
            store.utterances.add(TENANT, "bob", [upload("b")], None)
            assert has_trace()
        wait_until(lambda: not has_trace())
