"""A tiny encoder, trained for a few steps on the sample recordings."""

import numpy as np
import pytest

pytest.importorskip("torch", reason="needs the train extra")
pytest.importorskip("onnx", reason="needs the train extra")

import torch

from tests.support import samples
from voxfit.audio.files import Audio
from voxfit.corpus.check import Item
from voxfit.corpus.reader import Utterance
from voxfit.features import mel
from voxfit.features.encoder.front_end import EncoderFrontEnd
from voxfit.features.encoder.network import Network as Runtime
from voxfit.features.encoder.windows import chunk_windows, padded
from voxfit.training.encoder import fine_tuning
from voxfit.training.encoder.export import to_onnx
from voxfit.training.encoder.fine_tuning import Network, restore
from voxfit.training.encoder.head import Start
from voxfit.training.encoder.network import Encoder, Shape
from voxfit.training.encoder.recipe import Recipe, train_encoder
from voxfit.training.workers import Workers

SHAPE = Shape(width=32, heads=2, layers=2, past_chunks=2, hidden=48, features=12)
RECIPE = Recipe(None, SHAPE, states=150, epochs=2)
SPEECH = samples.SAMPLES["weather"].samples


def train(classic_model, work, note=lambda _: None):
    torch.set_num_threads(1)
    items = [
        Item(Utterance(name, name, s.path, s.text), tuple(s.text.split()), s.duration, 16000)
        for name, s in samples.SAMPLES.items()
    ]
    return train_encoder(items, [1.0] * len(items), classic_model, RECIPE, work, Workers(1, note))


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("encoder")


@pytest.fixture(scope="module")
def trained(classic_model, work):
    return train(classic_model, work)


@pytest.fixture(scope="module")
def network(trained, work):
    start = Start.load(work / "head", SHAPE)
    network = Network(Encoder(SHAPE), start.head, start.gaussians)
    assert restore(work / "checkpoint.safetensors", network) > 1
    return network.eval()


def masked(network, sound):
    """All chunks at once, as in training."""
    chunk, look_ahead, *_ = SHAPE.chunking
    frames = len(sound) // mel.SHIFT
    bands = mel.log_mel(padded(sound, -(-frames // chunk) * chunk + look_ahead))
    windows = torch.from_numpy(chunk_windows(bands, chunk, look_ahead))[None]
    with torch.no_grad():
        encoded = network.encoder(windows, torch.zeros(1, dtype=torch.long))
        return network.head(encoded)[0, :frames].numpy()


def test_the_exported_stream_equals_the_masked_network(network):
    runtime = Runtime(to_onnx(network.encoder, network.head), SHAPE.chunking)
    front_end = EncoderFrontEnd(runtime, np.zeros(SHAPE.features, np.float32))
    assert len(SPEECH) > (SHAPE.past_chunks + 2) * SHAPE.chunking.chunk * mel.SHIFT
    streamed = front_end.features(Audio(SPEECH, 16000))
    np.testing.assert_allclose(streamed, masked(network, SPEECH), atol=1e-3)


def test_eight_bits_and_the_rotation_keep_the_distances_to_the_gaussians(trained, network):
    def distances(features, means):
        return np.linalg.norm(features[:, None] - means, axis=2)

    exact = distances(masked(network, SPEECH), network.gaussians.means.detach().numpy())
    features = trained.front_end.features(Audio(SPEECH, 16000))
    error = distances(features, trained.acoustic.means[:, 0]) - exact
    assert np.abs(error).mean() < 0.05 * exact.std()


def test_a_run_that_is_stopped_and_repeated_ends_the_same(
    trained, classic_model, tmp_path, monkeypatch
):
    def stop_at_a_checkpoint(line):
        if "step 2 of" in line:
            raise KeyboardInterrupt

    monkeypatch.setattr(fine_tuning, "_CHECKPOINT_STEPS", 2)
    with pytest.raises(KeyboardInterrupt):
        train(classic_model, tmp_path, stop_at_a_checkpoint)
    lines = []
    resumed = train(classic_model, tmp_path, lines.append)
    assert not any("step 2 of" in line or "the head" in line for line in lines)
    np.testing.assert_allclose(resumed.acoustic.means, trained.acoustic.means, atol=1e-5)
