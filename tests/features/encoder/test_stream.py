"""The shipped encoder, from samples to features."""

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from voxfit.audio.files import Audio
from voxfit.features.encoder.network import Network
from voxfit.features.mel import SHIFT

SPEECH = SAMPLES["weather"].samples


@pytest.fixture
def steps(monkeypatch):
    """The first frame and the cached length of each call of the network."""
    calls, step = [], Network.step

    def counted(self, window, first_frame, caches):
        calls.append((first_frame, caches[0].shape[2]))
        return step(self, window, first_frame, caches)

    monkeypatch.setattr(Network, "step", counted)
    return calls


@pytest.mark.parametrize("rate", [16000, 44100])
@pytest.mark.parametrize("size", [97, 1600, 30011])
def test_chunking_changes_no_bit(model, rate, size):
    stream = model.front_end.stream(rate)
    parts = [*map(stream.accept, chunks(SPEECH, size)), stream.flush()]
    whole = model.front_end.features(Audio(SPEECH, rate))
    np.testing.assert_array_equal(np.concatenate(parts), whole)


@pytest.mark.parametrize("count", [0, 1, 159, 160, 5119, 5120, 7681, 20000])
def test_there_is_a_frame_for_every_ten_milliseconds(model, count):
    features = model.front_end.features(Audio(SPEECH[4000:][:count], 16000))
    assert features.shape == (count // SHIFT, model.front_end.dimension)
    assert np.isfinite(features).all()


def test_gain_changes_next_to_nothing(model):
    loud, quiet = (model.front_end.features(Audio(SPEECH * gain, 16000)) for gain in (1, 2**-6))
    assert np.abs(loud - quiet).mean() < 0.15  # a Gaussian's deviation is one


@pytest.mark.parametrize("level", [0, 1e-4, 0.05])
def test_silence_and_steady_noise_never_reach_the_network(model, steps, level):
    noise = np.random.default_rng(0).normal(0, level, 10 * 16000).astype(np.float32)
    assert len(model.front_end.features(Audio(noise, 16000))) == 1000
    assert not steps


def test_speech_that_never_pauses_keeps_its_cost_and_its_words(recognizer, steps):
    loud = np.flatnonzero(np.abs(SPEECH) > 0.01)
    sentence, repeats = SPEECH[loud[0] : loud[-1]], 33
    found = recognizer.recognize(Audio(np.tile(sentence, repeats), 16000))
    assert found.text.count("in the morning") >= repeats - 1

    chunking = recognizer.model.front_end.network.chunking
    frames = repeats * len(sentence) / SHIFT
    assert frames > 2 * chunking.positions
    assert len(steps) < 1.25 * frames / chunking.chunk
    first_frames, cached = np.array(steps).T
    assert first_frames.max() < chunking.positions
    assert 2 * cached.max() == chunking.past_chunks * chunking.chunk


def test_a_word_shows_in_a_partial_soon_after_its_end(recognizer):
    sample = SAMPLES["weather"]
    words = [w for s in recognizer.recognize(sample.path).segments for w in s.words]
    session, shown = recognizer.session(), {}
    for chunk in chunks(np.pad(sample.samples, (0, 16000)), 1600):
        finals = session.accept(chunk)
        text = " ".join([*(final.text for final in finals), session.partial])
        for index in range(len(text.split())):
            shown.setdefault(index, session.duration)
    assert max(shown[index] - word.end for index, word in enumerate(words)) <= 0.8
