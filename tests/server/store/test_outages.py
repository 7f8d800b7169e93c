"""A full disk, a lost database and a lost broker, under real servers."""

import resource
import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from benchmarks import durability
from benchmarks.support.fleet import Fleet
from benchmarks.support.uploads import SPEAKERS, Ledger
from tests.support.jobs import PROFILE, TENANT, upload
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from voxfit import Options, Profile
from voxfit_client import Client, ServerError
from voxfit_server.config.settings import Settings
from voxfit_server.errors import StorageError
from voxfit_server.store import Database, Store
from voxfit_server.store.timeouts import QueryTimeout

YES = SAMPLES["yes"]
PHRASES = ["yes", "no"]
UNAVAILABLE = "503 storage_unavailable"


@contextmanager
def speaking(client, speaker):
    """A function that says a word in one open stream, and gives the profile that heard it."""
    with client.stream(speaker=speaker, phrases=PHRASES, partials=False) as stream:
        finals = iter(stream)

        def say():
            stream.send(YES.pcm)
            stream.flush()
            final = next(finals)
            assert final.text == YES.text
            return final.profile

        yield say


def test_kills_of_the_embedded_server_lose_nothing(model, tmp_path):
    findings = durability.kill_embedded(tmp_path, kills=3, seed=1)
    assert findings.is_sound, findings
    assert findings.audit.published > 0


def test_a_cluster_outlives_a_worker_redis_and_postgres(recognizer, postgres, redis):
    recognizer.recognize(YES.path, Options(phrases=PHRASES))  # Compiles for both replicas.
    findings = durability.break_cluster(postgres, redis, rounds=1, seed=1)
    assert findings.is_sound, findings
    assert findings.audit.retried > 0
    assert set(findings.refusals) == {UNAVAILABLE}


def test_the_audit_misses_no_profile_but_those_that_are_too_old_to_keep(recognizer, monkeypatch):
    for module in ("voxfit_server.store.profiles", "benchmarks.support.uploads"):
        monkeypatch.setattr(f"{module}.KEPT_VERSIONS", 2)
    ledger = Ledger(seed=4)
    with running_server(recognizer, adapt_delay=0) as server, Client(server.url) as client:
        store = server.engine.store
        for _ in range(3 * len(SPEAKERS)):
            ledger.upload(client)
            store.leases.finish(store.leases.take(600, 1), {}, PROFILE._replace(data=b""))
        assert ledger.audit(client).mispublished == 0
        with store.database.writing() as connection:
            connection.exec_driver_sql("DELETE FROM profiles WHERE version = 2")
        assert ledger.audit(client).mispublished == len(SPEAKERS)


def test_a_full_disk_refuses_uploads_until_there_is_room(model, tmp_path):
    ledger = Ledger(seed=2)
    with Fleet(data_dir=tmp_path, adapt_delay=0) as fleet:
        (server,) = fleet.replicas(1)
        with Client(server.url) as client:
            client.models()
            usual = resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (500_000, usual[1]))
            wait_until(lambda: not ledger.upload(client))
            assert ledger.refusals == [UNAVAILABLE]
            assert client.speaker("ann").utterances > 0
            resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, usual)
            assert ledger.upload(client)
        fleet.kill_all()
        with Client(fleet.replicas(1)[0].url) as client:
            for job in client.jobs().items:
                client.cancel_job(job.id)
            assert ledger.audit(client).lost == 0
            assert sum(s.utterances for s in client.speakers().items) == len(ledger.uploads)


def test_a_deleted_data_directory_takes_no_more_uploads(recognizer, tmp_path):
    ledger = Ledger(seed=3)
    with (
        running_server(recognizer, data_dir=tmp_path / "data") as server,
        Client(server.url) as client,
    ):
        assert ledger.upload(client)
        shutil.rmtree(tmp_path / "data")
        ledger.upload(client)
        assert ledger.refusals == [UNAVAILABLE]
        assert client.recognize(YES.path, phrases=PHRASES).text == YES.text


def test_streams_go_on_without_postgres_and_then_follow_it_again(recognizer, model, postgres):
    profile = Profile(model.name, model.fingerprint, "map").to_bytes()
    with (
        running_server(recognizer, database_url=postgres.url) as one,
        running_server(recognizer, database_url=postgres.url) as other,
        Client(one.url) as writer,
        Client(other.url) as listener,
    ):
        writer.import_profile("ann", profile)
        with speaking(listener, "ann") as say:
            writer.import_profile("ann", profile)
            wait_until(lambda: say() == 2)
            postgres.crash()
            try:
                assert say() == 2
                assert listener.recognize(YES.path, phrases=PHRASES).text == YES.text
                with speaking(listener, None) as say_unadapted:
                    assert say_unadapted() is None
                with pytest.raises(ServerError, match="out of reach") as refusal:
                    writer.upload("ann", YES.path)
                assert refusal.value.status == 503
            finally:
                postgres.start()
            writer.roll_back("ann")
            wait_until(lambda: say() == 1)


def test_live_audio_waits_once_for_a_database_that_hangs():
    timeout, answered, asked = QueryTimeout(0.05), threading.Event(), []

    def query():
        asked.append(True)
        return answered.wait()

    def succeeds():
        try:
            return timeout.ask(query)
        except StorageError:
            return False

    assert [succeeds() for _ in range(5)] == [False] * 5
    wait_until(lambda: asked)
    assert len(asked) == 1
    answered.set()
    wait_until(succeeds)


def test_a_database_that_never_answers_is_given_up_without_showing_its_password():
    pytest.importorskip("psycopg", reason="needs psycopg")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://voxfit:sesame@127.0.0.1:{silent.getsockname()[1]}/voxfit"
        settings = Settings(database_url=url, database_timeout=2)
        with pytest.raises(StorageError, match="timeout") as refusal:
            Database.open(settings)
    assert "sesame" not in f"{refusal.value} {settings!r}"


def test_a_migration_waits_for_another_in_progress(postgres):
    settings = Settings(database_url=postgres.url)
    waiting = "SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"
    with closing(Database.open(settings)) as first, ThreadPoolExecutor(1) as pool:
        with first.rewriting() as connection:
            second = pool.submit(Database.open, settings)
            wait_until(lambda: second.done() or connection.exec_driver_sql(waiting).scalar())
            assert not second.done()
        with closing(second.result()) as database:
            store = Store(database)
            store.utterances.add(TENANT, "ann", [upload("a")], None)
            assert store.profiles.add(TENANT, "ann", PROFILE).version == 1


def test_a_commit_that_postgres_has_no_room_for_is_a_storage_error(postgres, caplog):
    with closing(Database.open(Settings(database_url=postgres.url))) as database:
        with database.writing() as connection:
            connection.exec_driver_sql(
                """CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS
                'BEGIN RAISE disk_full USING DETAIL = NEW.text; END';
                CREATE CONSTRAINT TRIGGER no_room AFTER INSERT ON utterances INITIALLY DEFERRED
                FOR EACH ROW EXECUTE FUNCTION no_room()"""
            )
        store = Store(database)
        with pytest.raises(StorageError, match="disk is full"):
            store.utterances.add(TENANT, "ann", [upload("a", "a private sentence")], None)
        assert store.utterances.texts(TENANT, "ann") == set()
    assert "disk_full" in caplog.text
    assert "private" not in caplog.text
