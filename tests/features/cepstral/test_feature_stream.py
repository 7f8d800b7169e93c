"""The classic model's front end, with its fitted prior."""

import numpy as np
import pytest
import soxr

from tests.support.samples import SAMPLES, chunks
from voxfit.audio.files import Audio
from voxfit.corpus.reader import read_corpus
from voxfit.errors import AudioError
from voxfit.features.cepstral.front_end import CepstralFrontEnd, CepstralMean
from voxfit.features.front_end import Frames
from voxfit.training.mean_prior import fit_mean_prior


def mean_of(front_end, audio):
    return front_end.measure([front_end.analyse(audio)])


def mean_after(stream, audio):
    stream.accept(audio.samples)
    stream.flush()
    return stream.mean


def hiss(seconds, level=1e-3):
    return np.random.default_rng(0).normal(0, level, int(seconds * 16000)).astype(np.float32)


SPEECH = np.concatenate([SAMPLES[name].samples for name in ("weather", "meeting", "lights")])
SPEECH = SPEECH + hiss(60)[: len(SPEECH)]


@pytest.fixture
def front_end(classic_model):
    return classic_model.front_end


def streamed(stream, samples, size=1600):
    return np.concatenate([*map(stream.accept, chunks(samples, size)), stream.flush()])


@pytest.mark.parametrize("rate", [8000, 16000.0, 44100, 96000])
def test_chunking_changes_no_bit(front_end, rate):
    samples = soxr.resample(np.concatenate([hiss(1), SPEECH]), 16000, rate)
    whole = streamed(front_end.stream(rate), samples, len(samples))
    assert len(whole) == pytest.approx(100 * len(samples) / rate, abs=3)
    for size in (97, 1600, 12345):
        np.testing.assert_array_equal(streamed(front_end.stream(rate), samples, size), whole)


def test_a_file_is_a_stream_that_starts_from_its_own_mean(front_end):
    audio = Audio(SPEECH, 16000)
    stored = mean_of(front_end, audio).to_array()
    stream = front_end.stream(16000, CepstralMean.from_array(stored))
    np.testing.assert_array_equal(streamed(stream, SPEECH), front_end.features(audio))


@pytest.mark.parametrize("rate", [16000, 44100])
def test_flushing_keeps_the_clock(front_end, rate):
    samples = soxr.resample(SPEECH, 16000, rate)
    stream, frames, heard = front_end.stream(rate), 0, 0
    for chunk in chunks(samples, 4999):
        frames += len(stream.accept(chunk)) + len(stream.flush())
        heard += len(chunk)
        assert frames == (heard * 16000 // rate - 410) // 160 + 1


def test_speech_is_held_back_for_about_a_second_at_most(front_end):
    stream = front_end.stream(16000)
    given = np.cumsum([len(stream.accept(chunk)) for chunk in chunks(SPEECH, 1600)])
    behind = 10 * np.arange(1, len(given) + 1) - given
    assert behind.max() < 130
    assert behind[-10:-1].max() <= 5


@pytest.mark.parametrize("rate", [8000, 16000])
@pytest.mark.parametrize(("gain", "offset"), [(0.001, 0), (1, 0.2), (32768, 0)])
def test_gain_and_offset_do_not_show(front_end, gain, offset, rate):
    samples = soxr.resample(SPEECH, 16000, rate)
    changed = streamed(front_end.stream(rate), gain * samples + offset)
    np.testing.assert_allclose(changed, streamed(front_end.stream(rate), samples), atol=0.3)


def test_digital_silence_neither_shows_nor_moves_the_mean(front_end):
    padded = front_end.features(Audio(np.pad(SPEECH, 32000), 16000))
    plain = front_end.features(Audio(SPEECH, 16000))
    assert np.abs(padded[200 : 200 + len(plain)] - plain)[5:-5].mean() < 0.3
    np.testing.assert_allclose(padded[:190, :13] - front_end.prior.wide.silence, 0, atol=1e-4)


@pytest.mark.parametrize("level", [0, 1e-4, 0.1])
def test_steady_noise_looks_like_silence(front_end, level):
    features = front_end.features(Audio(hiss(3, level), 16000))
    np.testing.assert_allclose(features[:, :13].mean(axis=0), front_end.prior.wide.silence, atol=1)


def test_the_mean_stays_put_through_minutes_of_silence(front_end):
    stream = front_end.stream(16000)
    stream.accept(np.concatenate([SPEECH, hiss(2)]))
    before = stream.mean.vector
    stream.accept(hiss(120))
    np.testing.assert_array_equal(stream.mean.vector, before)


@pytest.mark.parametrize("length", [0, 1, 409])
def test_less_than_a_window_gives_no_frames(front_end, length):
    assert front_end.features(Audio(SPEECH[:length], 16000)).shape == (0, 39)


def test_nan_is_refused(front_end):
    with pytest.raises(AudioError, match="NaN"):
        front_end.stream(16000).accept(np.array([0, np.nan], np.float32))


def test_a_fitted_prior_beats_the_plain_average_on_new_speakers(front_end, corpus):
    flat = CepstralFrontEnd(front_end.config)
    training = read_corpus(corpus("read-train"))
    recordings = (each.read() for each in training[:: len(training) // 40])
    fitted = flat.with_prior(fit_mean_prior(flat, recordings))
    held_out = [each.read() for each in read_corpus(corpus("read-adapt"))[::25]]
    cepstra = [flat.cepstra(audio.samples, 16000) for audio in held_out]

    def error_from_half_a_second(estimator):
        guesses = [
            estimator.measure([Frames(each[60:110], None, 16000)]).vector for each in cepstra
        ]
        return np.square(np.array(guesses) - [each.mean(axis=0) for each in cepstra]).mean()

    assert error_from_half_a_second(fitted) < 0.7 * error_from_half_a_second(flat)
    assert error_from_half_a_second(front_end) < 0.7 * error_from_half_a_second(flat)


def test_a_mean_carried_over_helps_at_any_gain(front_end):
    known = mean_of(front_end, Audio(SPEECH, 16000))
    word = Audio(0.05 * SPEECH[4000:12000], 16000)
    fresh = mean_of(front_end, word).vector
    helped = mean_after(front_end.stream(16000, known.carried_over()), word).vector
    truth = mean_of(front_end, Audio(0.05 * SPEECH, 16000)).vector
    assert np.linalg.norm(helped - truth) < 0.7 * np.linalg.norm(fresh - truth)


def test_telephone_audio_is_known_at_any_rate_and_its_band_predicted(front_end):
    telephone = soxr.resample(SPEECH, 16000, 8000)
    disguised = Audio(soxr.resample(telephone, 8000, 48000), 48000)
    assert mean_of(front_end, disguised).narrowband
    assert not mean_of(front_end, Audio(SPEECH, 16000)).narrowband

    def distance_from_wide_band(front_end, audio):
        wide = front_end.features(Audio(SPEECH, 16000))
        return np.square(front_end.features(audio)[:500] - wide[:500]).mean()

    unpredicted = distance_from_wide_band(
        CepstralFrontEnd(front_end.config), Audio(telephone, 8000)
    )
    for audio in (Audio(telephone, 8000), disguised):
        assert distance_from_wide_band(front_end, audio) < 0.7 * unpredicted
