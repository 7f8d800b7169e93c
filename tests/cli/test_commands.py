"""Each command, from its arguments to its output."""

import io
import json
import signal
import sys
import threading
from functools import cache, partial
from types import SimpleNamespace

import pytest

from tests.support import needs
from tests.support.samples import FOLDER, SAMPLES

LIGHTS, YES = SAMPLES["lights"], SAMPLES["yes"]
PHRASES = ("--phrase", LIGHTS.text, "--phrase", "yes", "--phrase", "no")


@pytest.fixture(autouse=True)
def shared_recognizer(monkeypatch, recognizer):
    """Spares each command the building of the default model's networks."""

    def reuse(folder, **keywords):
        return recognizer if folder is None else type(recognizer)(folder, **keywords)

    monkeypatch.setattr("voxfit.Recognizer", reuse)


def test_every_sample_is_transcribed_correctly(voxfit):
    status, out, _ = voxfit("transcribe", *(sample.path for sample in SAMPLES.values()))
    assert (status, out.splitlines()) == (0, [sample.text for sample in SAMPLES.values()])


def test_a_bad_file_keeps_its_line_and_the_rest_go_on(voxfit, tmp_path):
    status, out, err = voxfit("transcribe", tmp_path / "absent.wav", YES.path, *PHRASES)
    assert (status, out) == (1, "\nyes\n")
    assert err.count("\n") == 1
    assert "absent.wav" in err


def test_json_and_ctm_agree(voxfit):
    body = json.loads(voxfit("transcribe", LIGHTS.path, *PHRASES, "--format", "json").out)
    ctm = voxfit("transcribe", LIGHTS.path, *PHRASES, "--format", "ctm").out
    assert body["text"] == LIGHTS.text
    assert [(row[0], float(row[2]), row[4]) for row in map(str.split, ctm.splitlines())] == [
        ("lights", pytest.approx(word["start"], abs=0.005), word["word"])
        for word in body["segments"][0]["words"]
    ]


@pytest.mark.parametrize("form", ["srt", "vtt"])
def test_subtitles_of_several_recordings_go_to_a_folder(voxfit, tmp_path, form):
    arguments = ("transcribe", LIGHTS.path, YES.path, *PHRASES, "--format", form)
    assert "--out" in voxfit(*arguments).err
    assert voxfit(*arguments, "--out", tmp_path).status == 0
    assert (tmp_path / f"lights.{form}").read_text().strip().endswith(LIGHTS.text)
    assert (tmp_path / f"yes.{form}").read_text().strip().endswith("yes")


def test_phrases_grammars_and_pronunciations(voxfit, tmp_path):
    (tmp_path / "phrases").write_text("No\r\n\r\nYes\r\n", "utf-16")
    (tmp_path / "grammar").write_text("#JSGF V1.0; grammar g; public <a> = no | oui;")
    assert voxfit("transcribe", YES.path, "--phrases", tmp_path / "phrases").out == "Yes\n"
    (tmp_path / "phrases").write_text('["No", "Yes"]')
    assert voxfit("transcribe", YES.path, "--phrases", tmp_path / "phrases").out == "Yes\n"
    french = ("--grammar", tmp_path / "grammar", "--pronounce", "oui=Y EH S")
    assert voxfit("transcribe", YES.path, *french).out == "oui\n"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("transcribe", YES.path, YES.path, "--scorer", "absent"), "absent"),
        (("transcribe", YES.path, "--options", '{"colour": 1}'), "colour"),
        (("transcribe", YES.path, "--phrases", "absent.txt"), "absent.txt"),
        (("transcribe", YES.path, "--model", FOLDER), "no model"),
        (("transcribe", FOLDER / "make.sh"), "make.sh"),
        (("evaluate", FOLDER / "absent"), "absent"),
        (("serve", "--port", "70000"), "--port"),
    ],
)
def test_an_error_is_one_line(voxfit, arguments, cause):
    status, out, err = voxfit(*arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert err.startswith("error: ")
    assert cause in err


def test_evaluate_counts_errors_by_speaker(voxfit, tmp_path):
    (tmp_path / "wav.scp").write_text(f"a {LIGHTS.path}\nb {YES.path}\n")
    (tmp_path / "text").write_text(f"a {LIGHTS.text}\nb no\n")
    (tmp_path / "utt2spk").write_text("a right\nb wrong\n")
    report = json.loads(voxfit("evaluate", tmp_path, *PHRASES, "--format", "json").out)
    assert (report["words"], report["errors"]) == (6, 1)
    assert [part["error_rate"] for part in report["speakers"].values()] == [0, 1]
    table = voxfit("evaluate", tmp_path, *PHRASES, "--streamed").out
    assert ["all", "2", "6", "1", "16.7%"] in map(str.split, table.splitlines())


def test_stream_a_file(voxfit, server):
    assert voxfit("stream", LIGHTS.path, "--url", server.url) == (0, LIGHTS.text + "\n", "")
    lines = voxfit("stream", YES.path, "--url", server.url, *PHRASES, "--format", "json").out
    assert json.loads(lines.splitlines()[-1])["words"][0]["word"] == "yes"


def test_ctrl_c_at_the_microphone_keeps_the_last_words(voxfit, server, monkeypatch):
    # To the main thread, as the system sends it. On another, it would not wake this one.
    interrupt_once = cache(partial(signal.pthread_kill, threading.get_ident(), signal.SIGINT))

    class Microphone(io.BytesIO):
        samplerate = 16000.0

        def read(self, frames):
            if not (data := super().read(2 * frames)):
                interrupt_once()
            return data, False

    fake = SimpleNamespace(RawInputStream=lambda **_: Microphone(LIGHTS.pcm))
    monkeypatch.setitem(sys.modules, "sounddevice", fake)
    assert voxfit("stream", "--url", server.url, *PHRASES)[:2] == (0, LIGHTS.text + "\n")


def test_model_info_and_lookup(voxfit):
    facts = json.loads(voxfit("model", "info", "--format", "json").out)
    assert (facts["name"], facts["tied_states"], facts["ngram_order"]) == ("en-us", 2000, 3)
    assert voxfit("model", "lookup", "Yes").out == "Yes\tY EH S\tdictionary\n"
    assert voxfit("model", "lookup", "8").out == "eight\tEY T\tdictionary\n"


def test_an_imported_model_transcribes(voxfit, tmp_path):
    data = needs.sphinx_testdata() / "tidigits"
    parts = ("--lexicon", data / "lm/tidigits.dic", "--lm", data / "lm/tidigits.lm.bin")
    assert voxfit("model", "import", data / "hmm", *parts, "--out", tmp_path / "digits").status == 0
    digits = SAMPLES["digits"]
    assert (
        voxfit("transcribe", digits.path, "--model", tmp_path / "digits").out == digits.text + "\n"
    )
