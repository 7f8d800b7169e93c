"""What each release wrote opens and works, through the public interface alone.

Without its transforms, each profile's model mishears `high.flac`: `stored.py` checks that as it
writes them. So the right words show that the transforms were applied.
"""

import json
import shutil
import tarfile
from contextlib import suppress

import pytest

from tests.compatibility.serving import serving
from tests.compatibility.stored import BUILT_IN, DIGITS, LIST, PHRASES, SAID, SPEAKER
from tests.compatibility.surface import RELEASES
from voxfit import ModelError, Profile, Recognizer

PARTS = ("acoustic", "front_end", "lexicon", "ngram", "word_graph")


@pytest.fixture(params=sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    with tarfile.open(request.param / "stored.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def heard(transcript):
    """The words, and the versions of the profiles with which they were heard."""
    return transcript.text, {segment.profile for segment in transcript.segments}


@pytest.mark.parametrize(
    ("model", "name"), [(None, "en-us"), ("en-us", "en-us"), ("en-us-read", "en-us-read")]
)
def test_a_profile_is_applied(stored, model, name):
    recognizer, profile = Recognizer(model), Profile.load(stored / f"{name}.profile")
    audio = stored / "high.flac"
    assert heard(recognizer.recognize(audio, DIGITS, profile=profile)) == (SAID, {7})
    verdict = recognizer.verify(audio, SAID, profile=profile)
    assert (verdict.accepted, verdict.profile) == (True, 7)
    saved_again = Profile.from_bytes(profile.to_bytes())
    assert heard(recognizer.recognize(audio, DIGITS, profile=saved_again)) == (SAID, {7})


def test_a_trained_model_works_with_each_of_its_scorers(stored):
    recognizer, audio = Recognizer(stored / "trained"), stored / "plain.flac"
    assert recognizer.recognize(audio).text == SAID
    # The first three exist only where a model's tables were read.
    for scorer in ("refitted", "regression", "cohort", "raw", "rank", "all-others", "wmr"):
        assert recognizer.recognize(audio, DIGITS | {"scorer": scorer}).text == SAID, scorer
    # So small a model has poor confidences, but it can tell which of two claims is better.
    true, false = (recognizer.verify(audio, text) for text in (SAID, "six six one eight zero nine"))
    assert [each.word for each in true.words if each.status == "ok"] == SAID.split()
    assert true.llr > false.llr


def built_in_folder(fingerprint):
    """Where the arrays of a released model are, whatever it is called now."""
    for name in ("en-us-classic", *BUILT_IN):
        with suppress(ModelError):
            if (model := Recognizer(name).model).fingerprint == fingerprint:
                return model.folder
    pytest.fail(f"no built-in model has the fingerprint {fingerprint}, which profiles name")


@pytest.mark.parametrize(("name", "scorer"), [("en-us", "regression"), ("en-us-read", None)])
def test_a_copy_of_a_built_in_folder_finds_its_tables(stored, name, scorer):
    header, copy = stored / f"{name}.json", stored / "copy"
    original = built_in_folder(json.loads(header.read_text())["meta"]["fingerprint"])
    copy.mkdir()
    shutil.copy(header, copy / "meta.json")
    for part in PARTS:
        (copy / part).symlink_to(original / part)

    recognizer, profile = Recognizer(copy), Profile.load(stored / f"{name}.profile")
    audio, options = stored / "high.flac", DIGITS | {"scorer": scorer}
    assert heard(recognizer.recognize(audio, options, profile=profile)) == (SAID, {7})
    confidences = [
        each.verify(audio, SAID, profile=profile).confidence
        for each in (recognizer, Recognizer(name))
    ]
    assert confidences[0] == pytest.approx(confidences[1])


def test_a_data_folder_is_served_whole(stored):
    with serving(stored / "data", workers=0) as client:
        uploads = {
            each.text: client.utterance_audio(SPEAKER, each.id)
            for each in client.every(client.utterances, SPEAKER)
        }
        assert uploads == {take.stem: take.read_bytes() for take in (stored / "takes").iterdir()}
        assert json.loads(client.language_model_source(LIST)) == PHRASES
        (profile,) = client.profiles(SPEAKER).items
        assert (profile.version, profile.active) == (1, True)
        assert client.job(profile.job).result.published

        for task in (DIGITS, {"language_model": LIST}):
            transcript = client.recognize(stored / "high.flac", speaker=SPEAKER, **task)
            assert heard(transcript) == (SAID, {1})
        assert client.recognize(stored / "plain.flac", language_model=LIST).text == SAID
