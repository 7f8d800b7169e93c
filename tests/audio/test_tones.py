import numpy as np
import pytest

from benchmarks.support.tones import CALL_TONES, KEYPAD, dialled, played
from tests.support.samples import SAMPLES, chunks
from voxfit.audio.tones import ToneFilter, without_tones
from voxfit.corpus.reader import read_corpus

ALL_KEYS = "".join(KEYPAD) + "1100"


def on_a_line(cadence, rate=8000, hiss=0.003):
    samples = played([((), 0.203), *cadence, ((), 0.2)], rate)
    return samples + np.random.default_rng(0).normal(0, hiss, len(samples)).astype(np.float32)


def filtered(samples, rate=8000, size=None):
    tones = ToneFilter(rate)
    parts = [tones.accept(chunk) for chunk in chunks(samples, size or len(samples))]
    return np.concatenate([*parts, tones.flush()]), tones.take_keys()


def keys_in(samples, rate=8000):
    return "".join(press.key for press in filtered(samples, rate)[1])


@pytest.mark.parametrize("name", CALL_TONES)
def test_a_call_tone_is_muted_and_is_no_key(name):
    samples, keys = filtered(on_a_line(CALL_TONES[name]))
    assert np.abs(samples).max() < 0.02
    assert not keys


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("seconds", [0.04, 0.1, 0.7])
def test_every_key_is_reported_once_with_its_times(rate, seconds):
    samples, keys = filtered(on_a_line(dialled(ALL_KEYS, seconds, 0.05), rate), rate)
    assert "".join(press.key for press in keys) == ALL_KEYS
    starts = 0.203 + (seconds + 0.05) * np.arange(len(keys))
    assert [press.start for press in keys] == pytest.approx(starts, abs=0.02)
    assert [press.end for press in keys] == pytest.approx(starts + seconds, abs=0.02)
    assert np.abs(samples).max() < 0.02


@pytest.mark.parametrize(("error", "heard"), [(-0.015, "5"), (0.015, "5"), (0.035, "")])
def test_a_keys_frequencies_have_a_tolerance(error, heard):
    assert keys_in(on_a_line([(tuple(f * (1 + error) for f in KEYPAD["5"]), 0.1)])) == heard


def test_a_key_is_heard_when_faint_uneven_noisy_or_interrupted():
    row, column = (on_a_line([((pitch,), 0.1)]) for pitch in KEYPAD["8"])
    assert keys_in(row + 0.4 * column) == keys_in((0.6 * row + column) / 100) == "8"
    assert keys_in(on_a_line(dialled("88"), hiss=0.027)) == "88"  # 15 dB below
    assert keys_in(on_a_line(dialled("88", pause=0.01))) == "8"
    assert keys_in(on_a_line(dialled("8", 0.015))) == ""


def test_chunks_change_nothing():
    cadence = [*dialled("42"), *CALL_TONES["number unobtainable"], *CALL_TONES["short beep"]]
    call = np.concatenate([on_a_line(cadence, 16000), SAMPLES["yes"].samples]) + 0.1
    whole, keys = filtered(call, 16000)
    assert len(whole) == len(call)
    for size in (37, 160, 4001):
        samples, again = filtered(call, 16000, size)
        assert np.array_equal(samples, whole)
        assert again == keys


def test_a_key_that_is_down_when_the_audio_stops_is_reported():
    samples, keys = filtered(played([(KEYPAD["#"], 0.1)]))
    assert [press.key for press in keys] == ["#"]
    assert not samples.any()


def test_speech_is_untouched():
    for sample in SAMPLES.values():
        assert np.array_equal(without_tones(sample.samples, 16000), sample.samples)


def test_childrens_high_voices_are_not_tones(corpus):
    for utterance in read_corpus(corpus("learners-train"))[::40]:
        audio = utterance.read()
        samples, keys = filtered(audio.samples, audio.sample_rate)
        assert np.array_equal(samples, audio.samples), utterance.id
        assert not keys
