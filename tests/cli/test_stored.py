"""The commands that manage what a server stores."""

import json
import shutil

import pytest

from tests.support.samples import SAMPLES
from tests.support.server import running_server
from voxfit import Profile

YES = SAMPLES["yes"]


@pytest.fixture(autouse=True)
def _own_server(recognizer, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    with running_server(recognizer) as server:
        monkeypatch.setenv("VOXFIT_URL", server.url)
        yield


def test_recordings_and_jobs(voxfit, tmp_path):
    shutil.copy(YES.path, "a.wav")
    (tmp_path / "a.txt").write_text("Yes.\n")
    status, out, err = voxfit("speaker", "upload", "ann", "a.wav", "lost.wav", "--format=json")
    receipt = json.loads(out)
    assert (status, receipt["text"], "lost.wav" in err) == (1, "Yes.", True)
    assert receipt["file"] == "a.wav"
    assert voxfit("speaker", "list").out.splitlines()[1].split()[:2] == ["ann", "1"]
    assert receipt["id"] in voxfit("speaker", "utterances", "ann").out
    voxfit("speaker", "download", "ann", receipt["id"], "--out=b.wav")
    assert (tmp_path / "b.wav").read_bytes() == YES.path.read_bytes()

    job = voxfit("speaker", "adapt", "ann", "--method=map", "--phrase=yes").out.strip()
    voxfit("job", "cancel", job)
    assert voxfit("job", "wait", job) == (1, "", "error: the job was cancelled\n")
    assert receipt["job"] in voxfit("job", "list", "--state=queued").out
    assert voxfit("speaker", "delete", "ann").status == 0
    assert "no speaker 'ann'" in voxfit("speaker", "show", "ann").err


def test_a_profile_and_a_language_model_here_and_on_the_server(voxfit, model, tmp_path):
    Profile(model.name, model.fingerprint, "map").save("made")
    (tmp_path / "menu").write_text('["Yes", "No"]')
    voxfit("speaker", "import", "ann", "made")
    voxfit("language-model", "put", "menu", "menu")
    flags = "--speaker=ann", "--language-model=menu", "--format=json"
    final = json.loads(voxfit("stream", YES.path, *flags).out.splitlines()[-1])
    assert (final["text"], final["profile"]) == ("Yes", 1)

    voxfit("speaker", "export", "ann", "--out=exported")
    flags = "--profile=exported", "--lm=menu", "--format=json", "--no-reject"
    (segment,) = json.loads(voxfit("transcribe", YES.path, *flags).out)["segments"]
    assert (segment["text"], segment["profile"]) == ("Yes", 1)
    assert json.loads(voxfit("speaker", "rollback", "ann", "--format=json").out)["profile"] is None
    voxfit("language-model", "delete", "menu")
    assert voxfit("language-model", "list", "--format=json").out == ""


def test_an_upload_alone_starts_a_job_that_explains_itself(voxfit, recognizer):
    with running_server(recognizer, workers=1, adapt_delay=0.1) as server:
        flags = "--text=yes", "--phrase=yes", "--wait", "--url", server.url
        status, out, _ = voxfit("speaker", "upload", "ann", YES.path, *flags)
    assert status == 0
    assert out.splitlines()[-1].startswith("Nothing published: too little usable speech")
