"""A tiny model, trained from audio and then served."""

import io
import shutil

import httpx
import numpy as np
import pytest
import soundfile

from tests.support.hums import RATE, say, write_corpus
from tests.support.server import running_server
from voxfit import Recognizer
from voxfit.errors import ModelError
from voxfit.language.lexicon.dictionary import read_lexicon
from voxfit.training.settings import Settings
from voxfit.training.train import train
from voxfit.training.workers import Workers
from voxfit_cli import run

SENTENCE = ["uma", "sam", "isa", "missu", "sumi"]


def recording():
    file = io.BytesIO()
    soundfile.write(file, say(SENTENCE, np.random.default_rng(9), 1.02), RATE, format="WAV")
    return file.getvalue()


def status_of(*arguments):
    with pytest.raises(SystemExit) as exit_:
        run([str(argument) for argument in arguments])
    return exit_.value.code


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    corpus, lexicon = write_corpus(tmp_path_factory.mktemp("hums"))
    (corpus / "s0" / "0.txt").write_text("sam " * 40)
    return corpus, lexicon


@pytest.fixture(scope="module")
def trained(sources, tmp_path_factory):
    """The model, and the notes of a run that follows an interrupted one."""
    corpus, lexicon = sources
    out, settings, notes = (
        tmp_path_factory.mktemp("out") / "hums",
        Settings(lm_order=1, copies=1),
        [],
    )

    def interrupt(note):
        if note.startswith("LDA"):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(corpus, read_lexicon(lexicon), out, settings, workers=Workers(note=interrupt))
    assert not out.exists()
    return train(
        corpus, read_lexicon(lexicon), out, settings, workers=Workers(note=notes.append)
    ), notes


def test_an_interrupted_run_resumes_and_cleans_up(trained):
    model, notes = trained
    assert {"Monophones: done before", "Triphones: done before", "LDA and MLLT"} <= set(notes)
    assert [path.name for path in model.folder.parent.iterdir()] == ["hums"]


def test_a_text_that_does_not_align_is_reported(trained):
    assert [note.split(":")[0] for note in trained[1] if "align" in note] == ["  Skipped s0/0"]


def test_the_model_is_whole_and_serves(trained):
    model, _ = trained
    assert all(model.part(name) for name in ("ngram", "scorers", "guesser", "verification"))
    assert model.g2p.guess("mas")[0] == ("M", "A", "S")
    with (
        running_server(Recognizer(model.folder)) as server,
        httpx.Client(base_url=server.url, timeout=120) as client,
    ):
        heard = client.post("/v1/recognize", files={"audio": recording()})
        assert heard.json()["text"].split() == SENTENCE
        true, false = (
            client.post("/v1/verify", files={"audio": recording()}, data={"text": " ".join(words)})
            for words in (SENTENCE, SENTENCE[::-1])
        )
        assert true.json()["confidence"] > false.json()["confidence"]
        assert not false.json()["accepted"]


def test_the_refine_command(trained, sources, tmp_path):
    model, out = trained[0], tmp_path / "refined"
    assert status_of("model", "refine", sources[0], "--model", model.folder, "--out", out) == 0
    refined = Recognizer(out)
    assert refined.model.fingerprint != model.fingerprint
    assert refined.recognize(recording()).text.split() == SENTENCE


def test_the_train_command_lists_problems_and_writes_nothing(sources, tmp_path, capsys):
    corpus = shutil.copytree(sources[0], tmp_path / "corpus")
    (corpus / "s1" / "1.txt").write_text("")
    (corpus / "s2" / "2.txt").unlink()
    assert status_of("train", corpus, "--lexicon", sources[1], "--out", tmp_path / "model") == 1
    heading, *problems = capsys.readouterr().err.splitlines()[-3:]
    assert heading == "error: the corpus has 2 problems:"
    assert "no transcript" in problems[0]
    assert problems[1].startswith("s1/1: the text is empty")
    assert [path.name for path in tmp_path.iterdir()] == ["corpus"]


def test_a_folder_of_the_users_is_never_taken_for_a_workspace(sources, tmp_path):
    (tmp_path / "model.work" / "notes").mkdir(parents=True)
    with pytest.raises(ModelError, match="in the way"):
        train(sources[0], read_lexicon(sources[1]), tmp_path / "model")
    assert (tmp_path / "model.work" / "notes").exists()


@pytest.mark.parametrize(
    ("asked", "hours", "copies"),
    [({}, 1, 2), ({}, 3, 0), ({"noise": 0.5}, 3, 1), ({"copies": 0}, 1, 0), ({"copies": 4}, 3, 4)],
)
def test_a_small_corpus_is_copied_unless_told_otherwise(asked, hours, copies):
    assert Settings(**asked).for_corpus(3600 * hours).copies == copies
