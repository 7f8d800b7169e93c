"""`voxfit train` with an encoder, and with no lexicon, on a corpus laid out as Common Voice's."""

import json

import numpy as np
import pytest
import soundfile

from tests.support.hums import LEXICON, RATE, say
from voxfit import Audio, Recognizer
from voxfit.errors import ModelError
from voxfit.features.encoder.front_end import EncoderFrontEnd
from voxfit.training import pretrained
from voxfit.training.pretrained import EncoderSettings, find_whisper
from voxfit_cli import run

SENTENCE = ["uma", "sam", "isa", "sumi"]
QUICK = "--lm-order", "1", "--copies", "0", "--no-sat", "--no-mnle", "--no-mce", "--jobs", "1"
CONFIG = {
    "d_model": 32,
    "encoder_attention_heads": 2,
    "encoder_layers": 2,
    "max_source_positions": 1500,
    "num_mel_bins": 80,
}


def voxfit(*arguments):
    with pytest.raises(SystemExit) as exit_:
        run([str(argument) for argument in arguments])
    return exit_.value.code


def heard_by(folder):
    recognizer = Recognizer(folder)
    assert isinstance(recognizer.model.front_end, EncoderFrontEnd)
    assert recognizer.model.lexicon["sam"] == (("s", "a", "m"),)
    return recognizer.recognize(Audio(say(SENTENCE, np.random.default_rng(9)), RATE)).text.split()


@pytest.fixture(scope="module")
def manifest(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("cv"), np.random.default_rng(0)
    (folder / "clips").mkdir()
    rows = ["client_id\tpath\tsentence\tup_votes"]
    for take in range(36):
        words = rng.choice([word for word in LEXICON if word != "missu"], 4)
        soundfile.write(folder / "clips" / f"{take}.mp3", say(words, rng), RATE)
        rows.append(f"speaker{take % 6}\t{take}.mp3\t{' '.join(words).capitalize()}.\t2")
    (folder / "train.tsv").write_text("\n".join(rows))
    return folder / "train.tsv"


@pytest.fixture
def whisper(tmp_path):
    """A tiny one with random weights, under Hugging Face's names."""
    pytest.importorskip("torch")
    from safetensors.numpy import save_file

    shapes = {"conv1": (32, 80, 3), "conv2": (32, 32, 3)}
    for layer in "layers.0", "layers.1":
        shapes |= {f"{layer}.self_attn.{name}_proj": (32, 32) for name in ("q", "k", "v", "out")}
        shapes |= {f"{layer}.{name}_layer_norm": (32,) for name in ("self_attn", "final")}
        shapes |= {f"{layer}.fc1": (128, 32), f"{layer}.fc2": (32, 128)}
    rng, tensors = np.random.default_rng(0), {}
    for name, shape in shapes.items():
        spread = (3 if "conv" in name else 0.3) / np.prod(shape[1:]) ** 0.5
        tensors[f"model.encoder.{name}.weight"] = rng.normal(0, spread, shape).astype(np.float32)
        tensors[f"model.encoder.{name}.bias"] = np.zeros(shape[0], np.float32)
    (folder := tmp_path / "whisper").mkdir()
    save_file(tensors, folder / "model.safetensors")
    (folder / "config.json").write_text(json.dumps(CONFIG))
    return folder


def test_a_frozen_encoder_gets_new_gaussians(manifest, tmp_path):
    assert voxfit("train", manifest, "--frozen-encoder", "--out", tmp_path / "m", *QUICK) == 0
    assert heard_by(tmp_path / "m") == SENTENCE


def test_an_encoder_is_trained_and_a_second_run_goes_on(manifest, whisper, tmp_path, capsys):
    out, flags = tmp_path / "m", ["--encoder-from", whisper, "--epochs", "2", *QUICK]
    assert voxfit("train", manifest, "--out", out, "--keep-work", *flags) == 0
    assert "min left" in capsys.readouterr().err
    assert voxfit("train", manifest, "--out", out, *flags) == 0
    assert "min left" not in capsys.readouterr().err
    assert heard_by(out) == SENTENCE
    assert Recognizer(out).model.acoustic.has_one_variance


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"num_mel_bins": 128}, "128 mel bands"),
        ({"d_model": 64}, "does not have the sizes"),
        ({"encoder_layers": 3}, "model.safetensors"),
        ({"d_model": None}, "not a Whisper model"),
    ],
)
def test_a_model_that_cannot_be_used_is_refused_with_the_cause(whisper, change, cause):
    (whisper / "config.json").write_text(json.dumps(CONFIG | change))
    with pytest.raises(ModelError, match=cause):
        find_whisper(whisper)


def test_without_the_extra_it_says_how_to_install_that(manifest, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(pretrained, "find_spec", lambda _: None)
    assert voxfit("train", manifest, "--encoder", "--out", tmp_path / "m") == 1
    assert "pip install 'voxfit[train]'" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [["--encoder", "--frozen-encoder"], ["--epochs", "3"]])
def test_flags_that_contradict_each_other_are_refused(manifest, tmp_path, flags):
    assert voxfit("train", manifest, "--out", tmp_path / "m", *flags) == 2


@pytest.mark.parametrize(("hours", "epochs"), [(0.5, 12), (2, 9), (100, 1)])
def test_a_small_corpus_is_heard_more_often(hours, epochs):
    assert EncoderSettings().epochs_for(3600 * hours) == epochs
