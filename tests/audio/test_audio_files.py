import io
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from tests.support.samples import SAMPLES
from tests.support.sounds import written
from voxfit.audio.files import read_audio
from voxfit.errors import AudioError, LimitError

WEATHER = SAMPLES["weather"]


def likeness(audio):
    """The peak correlation with the original, whatever delay a codec adds."""
    decoded, original = soxr.resample(audio.samples, audio.sample_rate, 16000), WEATHER.samples
    peak = np.abs(signal.correlate(decoded - decoded.mean(), original)).max()
    return peak / np.linalg.norm(decoded - decoded.mean()) / np.linalg.norm(original)


@pytest.mark.parametrize("format", ["WAV", "WAVEX"])
@pytest.mark.parametrize(
    "subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"]
)
def test_wav_equals_libsndfile(format, subtype):
    data = written(np.linspace(-0.999, 0.999, 70001), 16000, subtype, format)
    audio = read_audio(data)
    assert (audio.sample_rate, audio.warnings) == (16000, ())
    assert audio.samples.dtype == np.float32
    np.testing.assert_allclose(audio.samples, soundfile.read(io.BytesIO(data))[0], atol=1e-7)


@pytest.mark.parametrize(
    ("name", "flags", "piped"),
    [
        ("a.flac", "-ar 96000", False),
        ("a.flac", "", True),
        ("a.ogg", "-c:a libvorbis", False),
        ("a.ogg", "-c:a libopus", False),
        ("a.mp3", "-ar 44100 -ac 2", False),
        ("a.sph", "", False),
        ("a.m4a", "-ar 44100", False),
        ("a.webm", "-c:a libopus", True),
        ("a.wav", "", True),
        ("a.wav", "-c:a adpcm_ms", False),
        ("a.aiff", "", False),
    ],
)
def test_containers_are_recognised_by_content(encode, name, flags, piped):
    audio = read_audio(encode(name, flags, piped))
    assert likeness(audio) > 0.97
    assert audio.duration == pytest.approx(WEATHER.duration, abs=0.1)
    assert audio.warnings == ()


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.opus", "a.mp3", "a.sph", "a.webm"])
def test_a_cut_file_gives_what_is_there_with_a_warning(encode, name):
    data = encode(name)
    audio = read_audio(data[: len(data) * 2 // 3 + 1])
    assert 0.3 < audio.duration / WEATHER.duration < 0.8
    assert "cut short" in audio.warnings[0]


def test_wav_with_odd_chunks_and_a_zero_length():
    data = WEATHER.path.read_bytes()
    head = data[: data.index(b"data")] + b"note" + struct.pack("<I", 3) + b"abc\0data"
    tagged = head + struct.pack("<I", len(WEATHER.pcm)) + WEATHER.pcm + b"LIST\4\0\0\0INFO"
    for variant in (tagged, head + bytes(4) + WEATHER.pcm):
        np.testing.assert_array_equal(read_audio(variant).samples, WEATHER.samples)


@pytest.mark.parametrize("gains", [(1, 0), (0, 1), (1, -1), (1, 1), (0.3, -1)])
def test_no_pair_of_channels_cancels(gains):
    audio = read_audio(written(np.outer(WEATHER.samples, gains)))
    assert likeness(audio) > 0.99
    assert audio.samples.std() > 0.49 * WEATHER.samples.std()


def test_sources_and_an_empty_recording():
    for source in (WEATHER.path, str(WEATHER.path), io.BytesIO(WEATHER.path.read_bytes())):
        assert read_audio(source).duration == WEATHER.duration
    assert read_audio(written(np.zeros(0))).duration == 0


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (b"", "empty"),
        (b"Dear reader, this is not a recording. " * 50, "not audio"),
        (np.random.default_rng(0).bytes(20000), "not audio"),
        (written(np.array([0, np.nan, 0])), "NaN"),
        (written(np.zeros(9))[:30], "header"),
        (written(np.zeros(9), rate=2000), "sample rate"),
        ("no such file.wav", "cannot read"),
        (np.zeros(9), "sample_rate"),
        (io.StringIO(), "rb"),
    ],
    ids=range(9),
)
def test_errors_name_the_cause(source, cause):
    with pytest.raises(AudioError, match=cause):
        read_audio(source)


def test_a_playlist_cannot_name_another_file(tmp_path, monkeypatch, encode):
    encode("mine.mp3")
    monkeypatch.chdir(tmp_path)
    for playlist in (
        "ffconcat version 1.0\nfile mine.mp3\n",
        f"#EXTM3U\n#EXT-X-TARGETDURATION:9\n#EXTINF:9,\n{tmp_path}/mine.mp3\n#EXT-X-ENDLIST\n",
    ):
        with pytest.raises(AudioError, match="not audio"):
            read_audio(playlist.encode())


@pytest.mark.parametrize(("name", "flags"), [("a.flac", ""), ("a.mka", "-c:a flac"), ("a.wav", "")])
def test_the_limit_stops_decoding_early(encode, name, flags):
    data = encode(name, f"-af apad=whole_dur=200 {flags}")
    tracemalloc.start()
    with pytest.raises(LimitError, match="5 seconds"):
        read_audio(data, max_seconds=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6  # all of it would take 12.8 MB
