import io
import re
import struct
import tracemalloc

import numpy as np
import pytest
import soundfile
import soxr
from scipy import signal

from tests.support.samples import SAMPLES
from tests.support.sounds import noise, written
from voxfit.audio.files import Audio, read_audio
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
        ("a.mpeg", "", False),
        ("a.ts", "-c:a aac", False),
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


def damaged(data, size=300):
    middle = len(data) // 2
    return data[:middle] + np.random.default_rng(0).bytes(size) + data[middle + size :]


def start_of(part, audio):
    return signal.correlate(audio.samples, part, "valid").argmax() / audio.sample_rate


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.mp3", ""),
        ("a.mp3", "-q:a 4"),
        ("a.aac", ""),
        ("a.m4a", ""),
        ("a.mpeg", ""),
        ("a.flac", ""),
        ("a.ogg", "-page_duration 200000"),
        ("a.opus", "-page_duration 200000"),
        ("a.webm", "-cluster_time_limit 1000"),
    ],
)
def test_after_a_damaged_packet_comes_all_the_rest_at_the_right_time(encode, name, flags):
    data = encode(name, flags)
    whole, holed = (
        read_audio(data),
        read_audio(damaged(data, 1500 if name in ("a.webm", "a.mpeg") else 300)),
    )
    end = soxr.resample(whole.samples, whole.sample_rate, holed.sample_rate)[
        -holed.sample_rate // 2 :
    ]
    assert start_of(end, holed) == pytest.approx(whole.duration - 0.5, abs=0.07)
    (warning,) = holed.warnings
    assert 0.7 < float(re.search(r"damaged at (\S+) seconds", warning)[1]) < 1.5


@pytest.mark.parametrize(
    "parts",
    [
        [("a.ogg", "-c:a libvorbis")] * 2,
        [("a.opus", ""), ("a.ogg", "-ar 44100 -ac 2"), ("a.opus", "-ar 8000")],
        [("a.wav", ""), ("a.wav", "-ar 8000")],
        [("a.flac", "")] * 2,
        [("a.mp3", "")] * 2,
    ],
)
def test_files_joined_end_to_end_are_all_read(encode, parts):
    audio = read_audio(b"".join(encode(*part) for part in parts))
    assert audio.duration == pytest.approx(len(parts) * WEATHER.duration, abs=0.02)
    assert audio.warnings == ()
    for samples in np.array_split(audio.samples, len(parts)):
        assert likeness(Audio(samples, audio.sample_rate)) > 0.95


def test_a_joined_file_that_cannot_be_read_costs_only_itself(encode):
    data = encode("a.opus")
    audio = read_audio(data + data[:60] + b"OggS" + data)
    assert audio.duration == pytest.approx(2 * WEATHER.duration, abs=0.02)
    assert f"joined on at {int(10 * WEATHER.duration) / 10}" in audio.warnings[0]


def test_channels_are_kept_apart_on_request():
    call = np.column_stack([np.roll(np.pad(WEATHER.samples, (0, 40000)), by) for by in (0, 40000)])
    for data in (written(call), written(call, subtype="PCM_16", format="FLAC")):
        audio = read_audio(data, split_channels=True)
        np.testing.assert_allclose(np.column_stack(audio.channels), call, atol=1e-4)
        assert audio.warnings == ()
        assert "split_channels" in read_audio(data).warnings[0]
    with pytest.raises(LimitError, match="samples"):
        read_audio(data, split_channels=True, max_samples=call.size - 1)
    with pytest.raises(LimitError, match="up to 8 channels"):
        read_audio(written(np.zeros((9, 9))), split_channels=True)


@pytest.mark.parametrize(
    "other",
    [
        noise(WEATHER.duration, 0.01),
        0.5 * np.roll(WEATHER.samples, 20),
        0.01 * WEATHER.samples[::-1],
    ],
    ids=["hiss", "a second microphone", "faint crosstalk"],
)
def test_one_voice_in_stereo_is_not_taken_for_a_call(other):
    assert read_audio(written(np.column_stack([WEATHER.samples, other]))).warnings == ()
