import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.jobs import PROFILE, TENANT, succeed, upload
from tests.support.needs import ROOT
from tests.support.server import wait_until
from voxfit.errors import OptionsError
from voxfit_server.errors import ConflictError, QueueFullError
from voxfit_server.store.jobs import Schedule
from voxfit_server.store.paging import Paging
from voxfit_server.store.tables import jobs
from voxfit_server.worker.runner import LeaseLostError, Worker


@pytest.fixture
def job(store):
    """Reads the present state of a job that starts out queued."""
    store.utterances.add(TENANT, "ann", [upload("a")], None)
    added = store.jobs.add(TENANT, "ann", "auto", {})
    return lambda: store.jobs.get(TENANT, added.id)


def versions(store):
    return [profile.version for profile in store.profiles.page(TENANT, "ann", Paging()).items]


def test_a_worker_that_was_taken_over_can_change_nothing(store, job):
    stale = store.leases.take(0, 3)
    fresh = store.leases.take(60, 3)
    assert not store.leases.renew(stale, 60, 0.5, "late")
    assert not store.leases.finish(stale, {}, PROFILE)
    store.leases.hand_back(stale)
    assert (job().state, job().attempts, versions(store)) == ("running", 2, [])
    assert store.leases.finish(fresh, {}, PROFILE)
    assert not store.leases.finish(fresh, {}, PROFILE)
    assert (job().result, versions(store)) == ({"published": True, "profile": 1}, [1])
    with pytest.raises(ConflictError):
        store.jobs.cancel(TENANT, job().id)


def test_a_speakers_jobs_run_one_at_a_time_and_hold_up_nobody_else(store, job):
    store.jobs.add(TENANT, "ann", "map", {})
    store.utterances.add(TENANT, "bob", [upload("b")], None)
    store.jobs.add(TENANT, "bob", "auto", {})
    first, second, third = (store.leases.take(60, 3) for _ in range(3))
    assert (first.speaker, second.speaker, third) == ("ann", "bob", None)
    store.leases.finish(first, {}, PROFILE)
    following = store.leases.take(60, 3)
    assert (following.method, following.profile) == ("map", 1)


def test_jobs_that_fell_due_together_are_taken_in_the_order_of_asking(store, job):
    later = store.jobs.add(TENANT, "ann", "map", {})
    with store.database.writing() as connection:
        for each in (later, job()):  # PostgreSQL finds rows in the order of their last change.
            connection.execute(jobs.update().where(jobs.c.id == each.id).values(due=0))
    assert store.leases.take(60, 3).job == job().id


def test_a_job_does_not_replace_a_profile_that_it_was_never_compared_with(store, job):
    lease = store.leases.take(60, 3)
    store.profiles.add(TENANT, "ann", PROFILE)
    store.leases.finish(lease, {}, PROFILE)
    assert (job().result["published"], versions(store)) == (False, [1])


def test_workers_that_race_never_share_a_job_or_a_speaker(store):
    for speaker in "abcd":
        store.utterances.add(TENANT, speaker, [upload("u")], Schedule(0, {}))
        store.jobs.add(TENANT, speaker, "map", {})
    with ThreadPoolExecutor(8) as pool:
        leases = list(pool.map(lambda _: store.leases.take(600, 3), range(8)))
    assert sorted(lease.speaker for lease in leases if lease) == list("abcd")


def test_a_worker_whose_clock_is_ahead_takes_over_nothing(store, job, monkeypatch):
    store.leases.take(600, 3)
    tomorrow = time.time() + 86400
    monkeypatch.setattr(time, "time", lambda: tomorrow)
    assert store.leases.take(600, 3) is None


def test_a_tenants_queue_is_bounded_and_the_census_counts_all(store, job):
    store.utterances.add(TENANT, "ann", [upload("b")], Schedule(-100, {}), max_queued=2)
    store.utterances.add(TENANT, "ann", [upload("c")], Schedule(-100, {}), max_queued=2)
    store.utterances.add("other", "bob", [upload("d")], Schedule(600, {}), max_queued=2)
    with pytest.raises(QueueFullError):
        store.jobs.add(TENANT, "ann", "map", {}, max_queued=2)
    store.jobs.cancel(TENANT, job().id)
    counts, longest_wait = store.jobs.census()
    assert counts == {"queued": 2, "running": 0, "succeeded": 0, "failed": 0, "cancelled": 1}
    assert 100 <= longest_wait < 1000


def test_a_job_that_keeps_killing_workers_fails(store, job):
    assert [store.leases.take(0, 3) is None for _ in range(4)] == [False, False, False, True]
    assert (job().state, job().error.code) == ("failed", "worker_lost")


@pytest.mark.parametrize(
    ("error", "attempts", "code"),
    [(RuntimeError("bug"), 3, "internal"), (OptionsError("wrong"), 1, "bad_options")],
)
def test_only_what_may_pass_is_retried(store, settings, job, error, attempts, code):
    def fail(lease, progress):
        raise error

    while Worker(store, settings, fail).run_one():
        with store.database.writing() as connection:  # Spares the wait between attempts.
            connection.execute(jobs.update().values(due=0))
    assert (job().state, job().attempts, job().error.code) == ("failed", attempts, code)


def test_progress_shows_and_cancelling_interrupts(store, settings, job):
    steps = []

    def work(lease, progress):
        progress(0.25, "listening")
        wait_until(lambda: job().stage == "listening")
        steps.append(job().progress)
        store.jobs.cancel(TENANT, lease.job)
        with pytest.raises(LeaseLostError) as interruption:
            wait_until(lambda: progress(0.5, "going on"))
        steps.append("interrupted")
        raise interruption.value

    Worker(store, settings.model_copy(update={"lease_seconds": 0.1}), work).run_one()
    assert (steps, job().state, versions(store)) == ([0.25, "interrupted"], "cancelled", [])


def test_a_stopping_worker_hands_its_job_back(store, settings, job):
    worker = Worker(store, settings, lambda *given: worker.stop() or succeed(*given))
    worker.run()
    assert (job().state, job().attempts, versions(store)) == ("queued", 0, [])


@pytest.mark.parametrize(
    ("point", "is_published"),
    [("working", False), ("UPDATE speakers", False), ("the end", True)],
)
def test_a_killed_worker_publishes_all_or_nothing(store, settings, job, point, is_published):
    place = settings.data_dir, settings.database_url or ""
    command = [sys.executable, "-m", "tests.support.jobs", point, *place]
    assert subprocess.run(command, cwd=ROOT, check=False).returncode == -signal.SIGKILL
    expected = ("succeeded", [1]) if is_published else ("running", [])
    assert (job().state, versions(store)) == expected

    worker = Worker(store, settings, succeed)
    wait_until(lambda: not worker.run_one() and job().state == "succeeded")
    assert versions(store) == [1]
    assert store.profiles.data(TENANT, store.profiles.locate(TENANT, "ann")) == PROFILE.data
