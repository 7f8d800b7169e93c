"""Damaged recordings and streams give usable samples, or an error of ours."""

import numpy as np
import pytest

from tests.audio.conftest import encode  # noqa: F401
from tests.support.mutations import damage_bytes
from tests.support.samples import SAMPLES, chunks
from tests.support.sounds import written
from voxfit.audio.files import read_audio
from voxfit.audio.samples import check_rate
from voxfit.audio.stream import ENCODINGS, StreamDecoder

SPEECH = SAMPLES["yes"].samples[4000:4400]
WAVS = [
    written(SPEECH, subtype="PCM_16"),
    written(SPEECH, 8000, "ULAW"),
    written(SPEECH, subtype="DOUBLE"),
    written(np.outer(SPEECH, (1, -1)), subtype="PCM_24", format="WAVEX"),
]
STREAMED = {
    "a.ogg": "-c:a libopus",
    "a.webm": "-c:a libopus",
    "a.mp4": "-movflags empty_moov -frag_duration 100000",
    "a.flac": "",
    "a.mp3": "",
}


def assert_usable(samples, rate):
    assert (samples.dtype, samples.ndim, check_rate(rate)) == (np.float32, 1, rate)
    assert np.isfinite(samples).all()


def read(data):
    audio = read_audio(data, max_seconds=60)
    assert_usable(audio.samples, audio.sample_rate)


def stream(rng, data):
    decoder = StreamDecoder(rng.choice(ENCODINGS))
    try:
        pieces = [decoder.feed(chunk) for chunk in chunks(data, rng.choice([41, 500, 9000]))]
        assert_usable(np.concatenate([*pieces, decoder.finish()]), decoder.sample_rate)
    finally:
        decoder.close()


def test_wav_files(fuzz):
    fuzz(lambda rng: read(damage_bytes(rng, rng.choice(WAVS))), 400)


def test_wav_streams(fuzz):
    fuzz(lambda rng: stream(rng, damage_bytes(rng, rng.choice(WAVS))), 400)


@pytest.mark.parametrize("name", ["a.flac", "a.opus", "a.mp3", "a.m4a", "a.webm", "a.sph", "a.aif"])
def test_containers(fuzz, encode, name):  # noqa: F811
    data = encode(name, "" if name == "a.sph" else "-t 0.2")
    fuzz(lambda rng: read(damage_bytes(rng, data)), 60)


@pytest.mark.parametrize("name", STREAMED)
def test_containers_as_streams(fuzz, encode, name):  # noqa: F811
    data = encode(name, f"-t 0.2 {STREAMED[name]}", piped=True)
    fuzz(lambda rng: stream(rng, damage_bytes(rng, data)), 60)
