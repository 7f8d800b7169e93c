"""Speakers, profiles, jobs and language models on a real server, through the client."""

import asyncio
import io
import tarfile
import zipfile

import pytest
import soundfile

from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http
from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit import Profile
from voxfit_client import AsyncClient, Client, ClientError, ServerError
from voxfit_server.errors import StorageError
from voxfit_server.store.timeouts import QueryTimeout

YES, LIGHTS, DIGITS = (SAMPLES[name] for name in ("yes", "lights", "digits"))
PHRASES = [YES.text, LIGHTS.text]


@pytest.fixture
def own_server(recognizer):
    with running_server(recognizer, max_upload_bytes=2**20) as running:
        yield running


@pytest.fixture
def client(own_server):
    with Client(own_server.url) as opened:
        yield opened


@pytest.fixture
def profile(model):
    return Profile(model.name, model.fingerprint, "map").to_bytes()


def refusal(call, *arguments, **keywords):
    with pytest.raises(ServerError) as caught:
        call(*arguments, **keywords)
    return caught.value.status, caught.value.code


def pack(kind, files):
    data = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return data.getvalue()
    with tarfile.open(fileobj=data, mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def test_a_recording_from_upload_to_erasure(client):
    name = "Zoë #1?"
    first = client.upload(name, YES.path, "no")
    flac = io.BytesIO()
    soundfile.write(flac, soundfile.read(YES.path, dtype="int16")[0], 16000, format="FLAC")
    again = client.upload(name, flac.getvalue(), "yes")
    other = client.upload(name, LIGHTS.path)
    assert (first.duplicate, again.duplicate, again.id) == (False, True, first.id)
    assert [job.id for job in client.jobs(name).items] == [first.job] == [other.job]
    assert [u.text for u in client.every(client.utterances, name, limit=1)] == ["yes", None]
    assert client.speaker(name).duration == pytest.approx(YES.duration + LIGHTS.duration)
    assert client.utterance_audio(name, first.id) == YES.path.read_bytes()

    client.delete_utterance(name, first.id)
    assert refusal(client.utterance, name, first.id) == (404, "not_found")
    client.delete_speaker(name)
    assert client.speakers().items == client.jobs().items == []
    assert refusal(client.utterances, name) == (404, "unknown_speaker")


def test_a_refused_upload_leaves_nothing(client):
    assert refusal(client.upload, "ann", b"not audio") == (422, "bad_audio")
    assert refusal(client.upload, "ann", bytes(2**20 + 1)) == (413, "too_large")
    assert refusal(client.upload, "ann", YES.path, scorer="none") == (422, "bad_options")
    assert refusal(client.upload, "a" * 200, YES.path) == (422, "bad_request")
    assert refusal(client.upload_archive, "ann", b"no archive") == (422, "bad_corpus")
    large = pack("zip", {"a.wav": bytes(2**21)})
    assert refusal(client.upload_archive, "ann", large) == (413, "too_large")
    with pytest.raises(ClientError, match="cannot be a name"):
        client.delete_utterance("ann", "..")
    assert client.speakers().items == []


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_an_archive_pairs_recordings_with_their_texts(client, kind):
    files = {
        "a/one.wav": YES.path.read_bytes(),
        "a/one.txt": "Yes.\r\n".encode("utf-16"),
        "a/._one.wav": b"litter",
        "b/two.wav": LIGHTS.path.read_bytes(),
        "b/untold.wav": DIGITS.path.read_bytes(),
        "text": f"two {LIGHTS.text}\n".encode(),
        "notes.pdf": b"not audio",
    }
    receipt = client.upload_archive("ann", pack(kind, files), adapt=False)
    assert [item.text for item in receipt.items] == ["Yes.", LIGHTS.text, None]
    assert [(s.file, s.error.code) for s in receipt.skipped] == [("notes.pdf", "bad_audio")]
    assert (receipt.job, client.speaker("ann").utterances) == (None, 3)


def test_jobs_are_checked_queued_and_cancelled(client):
    assert refusal(client.adapt, "ann") == (404, "unknown_speaker")
    client.upload("ann", YES.path, adapt=False)
    assert refusal(client.adapt, "ann", "magic") == (422, "bad_request")
    assert refusal(client.adapt, "ann", language_model="x") == (404, "unknown_language_model")
    job = client.adapt("ann", "mllr", phrases=PHRASES)
    assert client.jobs(state="queued").items == [job]
    assert client.cancel_job(job.id).state == client.wait(job).state == "cancelled"


def test_profiles_are_imported_used_exported_and_rolled_back(client, profile):
    def version_used():
        return client.recognize(YES.path, speaker="ann", phrases=PHRASES).segments[0].profile

    assert refusal(version_used) == (404, "unknown_speaker")
    client.upload("ann", YES.path, adapt=False)
    assert version_used() is None
    assert refusal(client.export_profile, "ann") == (404, "not_found")
    assert refusal(client.import_profile, "ann", profile[:-9]) == (422, "bad_model")
    with pytest.raises(ServerError, match="made for the model 'other'"):
        client.import_profile("ann", Profile("other", "0", "map").to_bytes())

    client.import_profile("ann", profile)
    client.import_profile("ann", client.export_profile("ann"))
    assert version_used() == 2
    assert client.roll_back("ann").profile == version_used() == 1
    listed = client.every(client.profiles, "ann", limit=1)
    assert [(p.version, p.active) for p in listed] == [(2, False), (1, True)]
    assert Profile.from_bytes(client.export_profile("ann", 2)).version == 2


def test_a_stream_follows_its_speakers_profile(client, own_server, profile, monkeypatch):
    def outage(*_):
        raise StorageError("down")

    monkeypatch.setattr(own_server.engine.resources, "_timeout", QueryTimeout(TIMEOUT))
    client.upload("ann", YES.path, adapt=False)
    with client.stream(speaker="ann", phrases=PHRASES, partials=False) as stream:
        finals = iter(stream)

        def version_used():
            stream.send(LIGHTS.pcm)
            stream.flush()
            return next(finals).profile

        assert version_used() is None
        client.import_profile("ann", profile)
        assert version_used() == 1
        client.delete_speaker("ann")
        assert version_used() is None
        client.import_profile("ann", profile)
        assert version_used() == 1
        monkeypatch.setattr(own_server.engine.store.profiles, "locate", outage)
        assert version_used() == 1
    assert refusal(client.recognize, YES.path, speaker="ann") == (503, "storage_unavailable")


def test_any_fifteen_prompts_in_a_row_hold_every_phone(client, model):
    texts = [prompt.text for prompt in client.every(client.prompts, limit=25)]
    words = [[word.strip(",.?") for word in text.lower().split()] for text in texts]
    phones = [{p for word in line for p in model.lexicon[word][0]} for line in words]
    counts = {len(set().union(*phones[start : start + 15])) for start in range(len(texts) - 14)}
    assert (len(set(texts)), counts) == (60, {39})
    client.upload("ann", YES.path, texts[0])
    assert client.prompts("ann").items[0].text == texts[1]


@pytest.mark.parametrize(
    ("kind", "source"),
    [
        ("phrases", PHRASES),
        ("jsgf", b"#JSGF V1.0; grammar g; public <a> = turn (on | off) the kitchen light;"),
        ("text", b"Turn on the radio.\nTurn off the kitchen light."),
    ],
)
def test_a_stored_language_model_is_chosen_by_name(client, kind, source):
    assert client.put_language_model("home", source).kind == kind
    assert client.recognize(LIGHTS.path, language_model="home").text.lower() == LIGHTS.text
    client.put_language_model("home", ["Turn on the KITCHEN light"])
    assert client.recognize(LIGHTS.path, language_model="home").text == "Turn on the KITCHEN light"
    assert client.language_models().items == [client.language_model("home")]
    client.delete_language_model("home")
    gone = refusal(client.recognize, YES.path, language_model="home")
    assert gone == (404, "unknown_language_model")


def test_a_language_model_outlives_its_server_and_a_faulty_replacement(recognizer, tmp_path):
    with running_server(recognizer, data_dir=tmp_path) as first, Client(first.url) as client:
        url = f"{first.url}/v1/language-models/home"
        assert [http.put(url, json=PHRASES).status_code for _ in range(2)] == [201, 200]
        assert http.put(url, json={"phrases": PHRASES}).status_code == 422
        faulty = b"#JSGF V1.0; grammar g; public <a> = <b>;"
        assert refusal(client.put_language_model, "home", faulty) == (422, "bad_grammar")
    with running_server(recognizer, data_dir=tmp_path) as second, Client(second.url) as client:
        assert client.recognize(YES.path, language_model="home").text == "yes"


def test_verification_matches_the_librarys(client, recognizer, profile):
    right = client.verify(LIGHTS.path, LIGHTS.text)
    assert right.model_dump() == recognizer.verify(LIGHTS.path, LIGHTS.text).model_dump()
    assert right.accepted
    assert not client.verify(LIGHTS.path, DIGITS.text).accepted
    client.import_profile("ann", profile)
    client.put_language_model("home", PHRASES)
    chosen = client.verify(LIGHTS.path, speaker="ann", language_model="home")
    assert (chosen.text, chosen.profile) == (LIGHTS.text, 1)
    assert refusal(client.verify, LIGHTS.path)[0] == 422


def test_the_async_client_has_the_same_routes(own_server):
    async def use():
        async with AsyncClient(own_server.url) as client:
            jobs = [(await client.upload(name, YES.path)).job for name in ("bob", "ann")]
            await client.cancel_job(jobs[0])
            names = [speaker.id async for speaker in client.every(client.speakers, limit=1)]
            return names, (await client.wait(jobs[0])).state

    assert asyncio.run(use()) == (["ann", "bob"], "cancelled")
