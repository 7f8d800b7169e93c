"""`en-us` was CMU's model in 0.1.0. What was made for that one works under today's default."""

import json
import tarfile
from dataclasses import replace

import numpy as np
import pytest

from tests.cli.conftest import voxfit  # noqa: F401
from tests.compatibility.stored import DIGITS, PHRASES, SAID, SPEAKER
from tests.compatibility.surface import RELEASES
from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit import ModelError, Profile, Recognizer, Recording, read_audio
from voxfit.adaptation.transforms import SpeakerTransforms
from voxfit_client import Client
from voxfit_server.worker.adapting import Adapter
from voxfit_server.worker.runner import Worker
from voxfit_server.worker.upgrading import Upgrader

YES = SAMPLES["yes"]
YES_OR_NO = {"phrases": ["yes", "no"], "reject": False}


@pytest.fixture
def stored(tmp_path):
    with tarfile.open(RELEASES / "0.1.0" / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


@pytest.fixture
def released(stored):
    return Profile.load(stored / "en-us.profile")


@pytest.fixture
def deaf(released):
    """A classic profile that any model beats: it makes every frame the same."""
    constant = np.zeros_like(released.changes.feature_transform)
    return replace(released, changes=SpeakerTransforms(constant), sources=frozenset())


def takes(stored, *, with_texts=True):
    return [
        Recording(path.stem, read_audio(path), path.stem if with_texts else None)
        for path in sorted((stored / "takes").iterdir())
    ]


def work(server):
    """Do what a newly started worker does, until it is idle."""
    store, settings = server.engine.store, server.engine.settings
    adapter = Adapter(store, settings)
    Worker(store, settings, adapter, Upgrader(store, lambda: adapter.registry)).run_due_jobs()


def test_the_classic_model_decodes_for_its_own_profiles_alone(recognizer, released, classic_model):
    assert classic_model.fingerprint != recognizer.model.fingerprint
    assert recognizer.for_profile(released).model.fingerprint == classic_model.fingerprint
    with pytest.raises(ModelError, match="not 'en-us' "):
        recognizer.recognize(YES.path, profile=replace(released, model_fingerprint="0" * 16))
    with pytest.raises(ModelError, match="not 'en-us-read'"):
        Recognizer("en-us-read").recognize(YES.path, YES_OR_NO, profile=released)


def test_the_default_recognisers_language_models_serve_a_classic_profile(
    recognizer, stored, released
):
    codes, audio = recognizer.language_model(json.dumps(PHRASES).encode()), stored / "high.flac"
    given = {"options": {"model": "en-us"}, "profile": lambda: released}
    assert recognizer.recognize(audio, language_model=codes, **given).text == SAID
    assert recognizer.verify(audio, language_model=codes, **given).accepted
    assert recognizer.align(audio, SAID, **given).profile == released.version


@pytest.mark.parametrize("step", [1, -1], ids=["classic first", "default first"])
def test_an_open_stream_keeps_its_model(recognizer, model, classic_model, step):
    own, other = [classic_model, model][::step]
    turns = [
        Profile(each.name, each.fingerprint, "map", version=version) if each else None
        for version, each in enumerate([own, other, own, None], 1)
    ]
    hush = np.random.default_rng(0).normal(0, 2e-4, 32000).astype(np.float32)
    current, segments = turns[:1], []
    session = recognizer.session(YES_OR_NO, profile=lambda: current[0])
    for current[0] in turns:
        segments += session.accept(np.concatenate([hush[:8000], YES.samples, hush]))
    assert [(each.text, each.profile) for each in segments + session.finish()] == [
        ("yes", version) for version in (1, 1, 3, None)
    ]


def test_a_speaker_moves_to_the_default_if_it_is_better(recognizer, stored, deaf):
    shares = []
    profile, report = recognizer.adapt(
        takes(stored), "fmllr", DIGITS, current=deaf, progress=lambda share, _: shares.append(share)
    )
    assert profile.model_fingerprint == recognizer.model.fingerprint
    assert report.after.errors < report.before.errors
    assert (shares, shares[-1]) == (sorted(shares), 1.0)


def test_a_speaker_stays_if_the_classic_profile_makes_no_errors(recognizer, stored, released):
    only_the_takes = {"phrases": [take.text for take in takes(stored)]}
    profile, report = recognizer.adapt(takes(stored), options=only_the_takes, current=released)
    assert (profile, report.published, report.before.errors) == (None, False, 0)
    assert "Staying with en-us-classic" in report.reason


def test_without_texts_the_classic_model_goes_on_learning(recognizer, stored, deaf):
    recordings = takes(stored, with_texts=False)
    profile, report = recognizer.adapt(recordings, "fmllr", DIGITS, current=deaf)
    assert "speech with texts" in report.reason
    assert profile.model_fingerprint == deaf.model_fingerprint


def test_the_command_line(voxfit, stored, deaf):  # noqa: F811
    (grammar := stored / "digits.gram").write_text(DIGITS["grammar"])
    task = "--grammar", grammar, "--no-reject"
    heard = voxfit("transcribe", stored / "high.flac", *task, "--profile", stored / "en-us.profile")
    assert heard.out == f"{SAID}\n"
    deaf.save(stored / "deaf")
    flags = "--text=yes", "--current", stored / "deaf", "--out", stored / "new"
    assert "Staying with en-us-classic" in voxfit("adapt", YES.path, *task, *flags).out


def test_a_server_opens_the_classic_model_only_when_it_is_asked_for(model):
    recognizer = Recognizer(model)
    with running_server(recognizer) as server, Client(server.url) as client:
        assert client.recognize(YES.path, **YES_OR_NO).text == "yes"
        assert "classic" not in vars(recognizer)
        assert client.recognize(YES.path, model="en-us-classic", **YES_OR_NO).text == "yes"
        assert "classic" in vars(recognizer)


def test_a_server_tries_each_stored_speaker_once(recognizer, stored, deaf):
    with (
        running_server(recognizer, data_dir=stored / "data") as server,
        Client(server.url) as client,
    ):
        client.import_profile("bob", deaf.to_bytes())
        for take in (stored / "takes").iterdir():
            client.upload("bob", take, take.stem, adapt=False)
        work(server)
        ann, bob = (client.jobs(speaker=name).items[0] for name in (SPEAKER, "bob"))
        assert [(job.state, job.automatic) for job in (ann, bob)] == [("succeeded", True)] * 2
        assert "current profile on en-us-classic" in ann.result.reason
        moved = Profile.from_bytes(client.export_profile("bob"))
        assert (moved.version, moved.model_fingerprint) == (2, recognizer.model.fingerprint)

        client.roll_back("bob")
        client.roll_back(SPEAKER, 1)
        work(server)
        assert (len(client.jobs().items), client.speaker("bob").profile) == (3, 1)
        (segment,) = client.recognize(stored / "high.flac", speaker=SPEAKER, **DIGITS).segments
        assert (segment.text, segment.profile) == (SAID, 1)
