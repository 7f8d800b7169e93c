"""Each limit, set low on a real server: what is at it passes, and what is past it is refused."""

import errno
import io
import json
import tarfile
import tempfile
import tracemalloc
import zipfile
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import numpy as np
import pytest
import soundfile
from starlette.formparsers import MultiPartParser

from benchmarks.support.waiting import TIMEOUT
from tests.support.http import http
from tests.support.samples import SAMPLES
from tests.support.server import running_server, wait_until
from tests.support.sockets import converse, open_socket, start
from voxfit.adaptation.profile import Profile
from voxfit.audio import files
from voxfit.errors import LimitError
from voxfit_client import Client, ServerError
from voxfit_server.config.settings import Settings
from voxfit_server.runtime.engine import Engine

YES, DIGITS, WEATHER = SAMPLES["yes"], SAMPLES["digits"], SAMPLES["weather"]
FORM = {"Content-Type": "multipart/form-data; boundary=b"}
FORM_START = b'--b\r\nContent-Disposition: form-data; name="audio"; filename="a"\r\n\r\n'


@pytest.fixture(scope="module")
def strict(recognizer):
    with running_server(
        recognizer,
        max_upload_bytes=200_000,
        max_pending_bytes=250_000,
        max_options_bytes=2000,
        max_lm_bytes=3000,
        max_lm_words=20,
        max_text_characters=20,
        max_phrases=2,
        max_pronunciations=2,
        max_pronunciation_characters=8,
        max_alternatives=1,
        max_archive_entries=2,
        max_speaker_seconds=YES.duration + DIGITS.duration,
        max_queued_jobs=1,
    ) as running:
        yield running


@pytest.fixture
def client(strict):
    with Client(strict.url) as client:
        yield client


def refusal(call, *arguments, **keywords):
    with pytest.raises(ServerError) as caught:
        call(*arguments, **keywords)
    return caught.value


def begin_upload(server, declared, sent=b""):
    connection = HTTPConnection(server.url.removeprefix("http://"), timeout=TIMEOUT)
    connection.request("POST", "/v1/recognize", sent, FORM | {"Content-Length": str(declared)})
    return closing(connection)


def pending_bytes(server):
    return server.engine.metrics.registry.get_sample_value("voxfit_pending_bytes")


def test_a_body_declared_too_large_is_refused_before_any_of_it_is_sent(strict):
    with begin_upload(strict, 200_001) as connection:
        answer = connection.getresponse()
        assert answer.status == 413
        assert "--max-upload-bytes" in json.load(answer)["error"]["message"]


@pytest.mark.parametrize("route", ["recognize", "audio/transcriptions", "speakers/a/profiles"])
def test_a_body_of_undeclared_length_is_cut_off(strict, route):
    body = iter([FORM_START, *[bytes(50_000)] * 5])
    answer = http.post(f"{strict.url}/v1/{route}", content=body, headers=FORM)
    assert (answer.status_code, answer.json()["error"]["code"]) == (413, "too_large")
    wait_until(lambda: pending_bytes(strict) == 0)


def test_bodies_share_one_budget(strict):
    with begin_upload(strict, 190_000, FORM_START + bytes(150_000)):
        wait_until(lambda: pending_bytes(strict) > 150_000)
        with begin_upload(strict, 190_000) as second:
            answer = second.getresponse()
            assert (answer.status, answer.headers["Retry-After"]) == (503, "2")
    wait_until(lambda: pending_bytes(strict) == 0)


def test_a_body_that_stalls_is_given_up(recognizer):
    with (
        running_server(recognizer, idle_timeout=0.2) as server,
        begin_upload(server, 1000, FORM_START) as connection,
    ):
        assert connection.getresponse().status == 408


def test_a_full_temporary_folder_is_a_503(client, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(MultiPartParser, "spool_max_size", 1000)
    monkeypatch.setattr(tempfile.SpooledTemporaryFile, "rollover", full)
    error = refusal(client.recognize, YES.path)
    assert (error.status, error.code) == (503, "storage_unavailable")


@pytest.mark.parametrize(
    ("options", "setting"),
    [
        ({"phrases": ["a", "b", "c"]}, "--max-phrases"),
        ({"alternatives": 2}, "--max-alternatives"),
        ({"pronunciations": {"a": ["AH", "EY", "AA"]}}, "--max-pronunciations"),
        ({"pronunciations": {"a": ["AH AH AH AH"]}}, "--max-pronunciation-characters"),
        ({f"x{n}": 0 for n in range(103)}, "--max-pronunciations"),
        ({"endpointing": {f"x{n}": 0 for n in range(103)}}, "--max-pronunciations"),
        ({"grammar": " " * 2001}, "--max-options-bytes"),
    ],
)
def test_options_are_bounded_wherever_they_go(strict, client, options, setting):
    for error in (
        refusal(client.recognize, YES.path, **options),
        refusal(client.upload, "nobody", YES.path, **options),
        refusal(client.adapt, "nobody", **options),
    ):
        assert (error.status, setting in error.message) == (413, True)
    replies, code = converse(strict, start(**options))
    assert (code, setting in replies[-1]["error"]["message"]) == (1009, True)


@pytest.mark.parametrize("route", ["adaptations", "rollback"])
@pytest.mark.parametrize(("fields", "status"), [(100, 422), (103, 413)])
def test_many_unknown_fields_get_a_short_answer(strict, route, fields, status):
    body = {f"x{n}": 0 for n in range(fields)}
    answer = http.post(f"{strict.url}/v1/speakers/ann/{route}", json=body)
    assert (answer.status_code, len(answer.text) < 400) == (status, True)


def test_what_is_at_the_limits_passes(client):
    ways = {"yes": ["Y EH S", "Y AE S"]}
    heard = client.recognize(YES.path, phrases=["yes", "no"], alternatives=1, pronunciations=ways)
    assert heard.text == "yes"
    assert client.verify(YES.path, "yes".ljust(20, "!")).accepted


def test_texts_language_models_and_archives_are_bounded(client):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as zipped:
        for name in "abc":
            zipped.writestr(name, "")
    for error, cause in [
        (refusal(client.verify, YES.path, "y" * 21), "--max-text-characters"),
        (refusal(client.upload, "ann", YES.path, "y" * 21), "--max-text-characters"),
        (refusal(client.upload_archive, "ann", archive.getvalue()), "--max-archive-entries"),
        (refusal(client.put_language_model, "a", b"a " * 1501), "--max-lm-bytes"),
        (refusal(client.put_language_model, "a", b"go " * 21), "20 spoken words"),
    ]:
        assert (error.status, cause in error.message) == (413, True)


@pytest.mark.parametrize("compression", ["gz", "bz2", "xz"])
def test_an_archive_may_not_expand_past_the_limits(client, compression):
    def packed(*entries):
        with tarfile.open(fileobj=(file := io.BytesIO()), mode=f"w:{compression}") as tar:
            for name, content in entries:
                (member := tarfile.TarInfo(name)).size = len(content)
                tar.addfile(member, io.BytesIO(content))
        return file.getvalue()

    soundfile.write(silence := io.BytesIO(), np.zeros(160_000), 16000, format="FLAC")
    for entry, setting in [
        (("a" * 200_000, b""), "--max-upload-bytes"),
        (("a.flac", silence.getvalue()), "seconds of audio in the archive"),
    ]:
        assert setting in refusal(client.upload_archive, "cy", packed(entry)).message
    receipt = client.upload_archive("cy", packed(("a.wav", YES.path.read_bytes())), adapt=False)
    assert [item.file for item in receipt.items] == ["a.wav"]


def test_a_speakers_audio_and_the_queue_are_bounded(client):
    for sample in (YES, DIGITS, YES):
        client.upload("bob", sample.path, adapt=False)
    assert refusal(client.upload, "bob", WEATHER.path, adapt=False).status == 413
    assert client.speaker("bob").utterances == 2

    job = client.adapt("bob")
    error = refusal(client.adapt, "bob")
    assert (error.status, error.code) == (429, "queue_full")
    client.cancel_job(job.id)
    assert client.adapt("bob").state == "queued"


def test_the_numbers_of_speakers_and_language_models_are_bounded(recognizer):
    profile = Profile(recognizer.model.name, recognizer.model.fingerprint, "mllr").to_bytes()
    with (
        running_server(recognizer, max_speakers=1, max_language_models=1) as server,
        Client(server.url) as client,
    ):
        for sample in (YES, DIGITS):  # What is there already may still change.
            client.upload("ann", sample.path, adapt=False)
            client.put_language_model("a", [sample.text])
        for error, setting in [
            (refusal(client.upload, "bob", YES.path), "--max-speakers"),
            (refusal(client.import_profile, "bob", profile), "--max-speakers"),
            (refusal(client.put_language_model, "b", ["no"]), "--max-language-models"),
        ]:
            assert (error.status, setting in error.message) == (413, True)
        assert [stored.name for stored in client.language_models().items] == ["a"]
        client.delete_speaker("ann")
        assert client.import_profile("bob", profile).version == 1


def test_the_grammar_settings_reach_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setattr("voxfit.Recognizer.warm_up", lambda *_, **__: None)
    engine = Engine(Settings(data_dir=tmp_path, workers=0, port=0, max_grammar_nesting=2))
    engine.start()
    try:
        recognizer = engine.loading.result().default
        recognizer.session({"grammar": "public <a> = (yes);"})
        with pytest.raises(LimitError):
            recognizer.session({"grammar": "public <a> = (((yes)));"})
    finally:
        engine.stop()


def test_sockets_that_never_start_are_bounded(recognizer):
    with (
        running_server(recognizer, max_sessions=1, max_waiting_sockets=1) as server,
        Client(server.url) as client,
        ExitStack() as held,
    ):
        for _ in range(2):
            held.enter_context(open_socket(server))
        error = refusal(client.stream().__enter__)
    assert (error.status, error.code) == (503, "busy")


def test_a_small_file_that_expands_is_refused_without_being_kept(monkeypatch):
    monkeypatch.setattr(files, "_KEPT_UNMEASURED", 100_000)
    ramp = (np.arange(4_000_000) // 10_000).astype(np.int16)
    soundfile.write(flac := io.BytesIO(), ramp, 16000, format="FLAC")
    for limit in ({"max_seconds": 249}, {"max_samples": len(ramp) - 1}):
        tracemalloc.start()
        with pytest.raises(LimitError):
            files.read_audio(flac.getvalue(), **limit)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < ramp.nbytes / 2
    audio = files.read_audio(flac.getvalue(), max_seconds=250, max_samples=len(ramp))
    assert np.array_equal(audio.samples * 32768, ramp)


def test_a_form_field_is_bounded_by_our_limits_alone(server, strict):
    options = {"options": json.dumps({"phrases": ["yes"]}).ljust(2**21)}
    for each, status in ((server, 200), (strict, 413)):
        audio = {"audio": YES.path.read_bytes()}
        assert (
            http.post(f"{each.url}/v1/recognize", data=options, files=audio).status_code == status
        )
    for fields in ({"options": " " * 9000}, {"text": ["a"] * 1001}):
        answer = http.post(f"{strict.url}/v1/verify", data=fields, files=audio)
        assert (answer.status_code, answer.json()["error"]["code"]) == (413, "too_large")
