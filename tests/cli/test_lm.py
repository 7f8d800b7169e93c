"""`voxfit lm`, and recognition with what it writes."""

import subprocess

import pytest

from tests.support import needs
from voxfit.language.lexicon.dictionary import read_lexicon
from voxfit.language.ngram.files import read_ngram

TEXT = "Turn on the kitchen light. Turn off the zorplight!\r\nSet it to 42.\r\n"


@pytest.fixture
def text(tmp_path):
    path = tmp_path / "home.txt"
    path.write_bytes(TEXT.encode("utf-16"))
    return path


def test_text_becomes_arpa_and_a_dictionary_of_guesses(voxfit, model, text, tmp_path):
    out, dictionary = tmp_path / "home.arpa.gz", tmp_path / "new.dict"
    outcome = voxfit("lm", text, "--out", out, "--order", 2, "--dictionary", dictionary)
    assert (outcome.status, outcome.out) == (0, f"{out}\n")
    assert "zorplight\tZ AO R P L AY T" in outcome.err
    assert out.read_bytes().startswith(b"\x1f\x8b")
    ngram = read_ngram(out)
    assert ngram.order == 2
    assert ngram.logp("two", ["forty"]) > ngram.logp("light", ["forty"])
    assert list(read_lexicon(dictionary, model.acoustic.phones)) == ["zorplight"]


def test_sphinx_reads_the_same_probabilities(voxfit, text, tmp_path):
    out, sentence = tmp_path / "home.arpa", "turn off the kitchen light to forty"
    voxfit("lm", text, "--out", out)
    command = [needs.program("sphinx_lm_eval"), "-lm", out, "-text", f"<s> {sentence} </s>"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    score = int(printed.split("lm score:")[1].split()[0]) * 1e-4  # its logs are to base 1.0001
    assert score == pytest.approx(read_ngram(out).score(sentence.split()), abs=0.01)


def test_recognition_keeps_to_the_written_model(voxfit, recognizer, text, tmp_path, pytestconfig):
    text.write_text("Turn on the kitchin lyte.\nTurn off the radio.\n")
    voxfit("lm", text, "--out", tmp_path / "home.arpa")
    custom = recognizer.language_model(tmp_path / "home.arpa")
    heard = recognizer.recognize(
        pytestconfig.rootpath / "samples/lights.wav", language_model=custom
    )
    assert heard.text == "turn on the kitchin lyte"


@pytest.mark.parametrize(
    ("content", "message"),
    [("", "no words"), ("go to Москва or 東京", "москва, 東京"), ("public <a> = b;", "is jsgf")],
)
def test_unusable_text_is_explained(voxfit, text, tmp_path, content, message):
    text.write_text(content, "utf-8")
    outcome = voxfit("lm", text, "--out", tmp_path / "out.arpa")
    assert outcome.status == 1
    assert message in outcome.err
    assert not (tmp_path / "out.arpa").exists()


def test_the_text_is_not_overwritten(voxfit, text):
    assert voxfit("lm", text, "--out", text).status == 2
    assert text.read_bytes() == TEXT.encode("utf-16")
