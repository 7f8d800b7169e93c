import pytest

from tests.support.jobs import TENANT, upload
from voxfit_server.store.language_models import Source
from voxfit_server.store.profiles import NewProfile

MODEL = "en-us"
RELEASED = NewProfile(b"profile", MODEL, "auto")


def enrol(store, speaker, options=None, report=None, profile=RELEASED):
    """A speaker with a recording, and a profile from a job."""
    store.utterances.add(TENANT, speaker, [upload("a")], None)
    store.jobs.add(TENANT, speaker, "auto", options or {})
    assert store.leases.finish(store.leases.take(60, 3), report or {}, profile)


@pytest.mark.parametrize("ending", ["cancelled", "succeeded"])
def test_a_speaker_is_tried_once_on_the_task_of_their_profile(store, ending):
    enrol(store, "ann", {"phrases": ["yes"]})
    candidate = store.upgrades.next_candidate(MODEL, "")
    assert store.upgrades.next_candidate(MODEL, candidate.profile.speaker_key) is None
    assert [store.upgrades.add_job(MODEL, candidate) for _ in range(2)] == [True, False]
    lease = store.leases.take(60, 3)
    assert (lease.speaker, lease.options) == ("ann", {"phrases": ["yes"], "model": MODEL})
    if ending == "cancelled":
        store.jobs.cancel(TENANT, lease.job)
    else:
        store.leases.finish(lease, {}, RELEASED)
        assert store.profiles.roll_back(TENANT, "ann").profile == 1
    assert store.upgrades.next_candidate(MODEL, "") is None


def test_speakers_with_nothing_to_try_are_passed_over(store):
    store.profiles.add(TENANT, "without-recordings", RELEASED)
    enrol(store, "without-a-profile", profile=None)
    enrol(store, "of-another-model", profile=RELEASED._replace(model="en-us-classic"))
    enrol(store, "adapted-since", report={"model": MODEL})
    enrol(store, "waiting")
    store.jobs.add(TENANT, "waiting", "auto", {})
    assert store.upgrades.next_candidate(MODEL, "") is None


def test_a_language_model_is_used_only_while_it_is_stored(store):
    store.language_models.put(TENANT, "menu", Source(b'["yes"]', "phrases", 0.0, 3), 1, 10)
    enrol(store, "ann", {"language_model": "menu"})
    assert store.upgrades.next_candidate(MODEL, "").options == {"language_model": "menu"}
    store.language_models.erase(TENANT, "menu")
    assert store.upgrades.next_candidate(MODEL, "").options == {}
