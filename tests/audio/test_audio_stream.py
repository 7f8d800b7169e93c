import io
import threading

import numpy as np
import pytest
import soundfile
from scipy import signal

from benchmarks.support.waiting import TIMEOUT
from tests.support.samples import SAMPLES, chunks
from voxfit.audio.files import read_audio
from voxfit.audio.samples import Resampler
from voxfit.audio.stream import StreamDecoder
from voxfit.errors import AudioError, LimitError

WEATHER = SAMPLES["weather"]


def decoded(decoder, data, size):
    pieces = [decoder.feed(piece) for chunk in chunks(data, size) for piece in (chunk, b"")]
    return np.concatenate([*pieces, decoder.finish()])


@pytest.mark.parametrize("size", [1, 7, 4001])
@pytest.mark.parametrize(
    ("encoding", "subtype"),
    [("pcm_s16le", "PCM_16"), ("pcm_f32le", "FLOAT"), ("mulaw", "ULAW"), ("alaw", "ALAW")],
)
def test_bare_samples_cut_anywhere(encoding, subtype, size):
    layout, file = {"format": "RAW", "subtype": subtype, "samplerate": 8000}, io.BytesIO()
    soundfile.write(file, np.linspace(-0.99, 0.99, 500), **layout)
    expected, _ = soundfile.read(io.BytesIO(file.getvalue()), channels=1, **layout)
    decoder = StreamDecoder(encoding, 8000.0)
    np.testing.assert_array_equal(decoded(decoder, file.getvalue(), size), expected)


@pytest.mark.parametrize("size", [37, 100_000])
def test_a_wav_header_overrides_the_declared_format(encode, size):
    data = encode("a.wav", "-ar 22050 -c:a pcm_s24le -af pan=stereo|c0=c0|c1=-1*c0")
    decoder = StreamDecoder("mulaw", 8000)
    samples = decoded(decoder, data + b"LIST\4\0\0\0INFO" * 3, size * 9 + 1)
    assert decoder.sample_rate == 22050
    np.testing.assert_array_equal(samples, read_audio(data).samples)


def test_audio_may_outrun_its_wav_header():
    data = WEATHER.path.read_bytes() + WEATHER.pcm
    np.testing.assert_array_equal(decoded(StreamDecoder(), data, 999), np.tile(WEATHER.samples, 2))


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.webm", "-live 1"),
        ("a.webm", "-cluster_time_limit 100"),
        ("a.ogg", "-page_duration 100000"),
    ],
)
def test_a_recorder_is_decoded_as_it_arrives(encode, name, flags):
    data = encode(name, f"-c:a libopus -vbr off {flags}", piped=True)
    decoder = StreamDecoder()
    half = np.concatenate([decoder.feed(chunk) for chunk in chunks(data[: len(data) // 2], 101)])
    assert decoder.sample_rate == 48000
    assert len(half) / 48000 > WEATHER.duration / 2 - 0.25
    whole = np.concatenate([half, decoder.feed(data[len(data) // 2 :]), decoder.finish()])
    assert len(whole) / 48000 == pytest.approx(WEATHER.duration, abs=0.03)
    np.testing.assert_array_equal(whole, decoded(StreamDecoder(), data, len(data)))
    heard, said = whole[::3], WEATHER.samples
    assert signal.correlate(heard, said).max() > 0.9 * np.linalg.norm(heard) * np.linalg.norm(said)


@pytest.mark.parametrize("closed", [True, False])
def test_an_abandoned_recording_leaves_no_thread(encode, closed):
    before, decoder = set(threading.enumerate()), StreamDecoder()
    decoder.feed(encode("a.webm", piped=True)[:3000])
    (thread,) = (new for new in set(threading.enumerate()) - before if new.name == "voxfit-media")
    if closed:
        decoder.close()
        assert decoder.finish().ndim == 1
    del decoder
    thread.join(TIMEOUT)
    assert not thread.is_alive()


def test_one_chunk_cannot_unpack_without_bound(encode):
    data = encode("a.mka", "-ar 8000 -af apad=whole_dur=400 -c:a flac")
    with pytest.raises(LimitError, match="smaller chunks"):
        StreamDecoder().feed(data)


@pytest.mark.parametrize(
    ("arguments", "data", "cause"),
    [
        (("mp3",), b"", "encoding"),
        (("mulaw", 8000.5), b"", "sample rate"),
        (("mulaw", float("nan")), b"", "sample rate"),
        (("mulaw", 8000, 0), b"", "channels"),
        (("pcm_f32le",), np.full(9, np.nan, "<f4").tobytes(), "NaN"),
        ((), b"\x1a\x45\xdf\xa3" + bytes(range(200)), "cannot be decoded"),
        ((), b"RIFF\0\0\0\0WAVEfmt ", "header"),
    ],
    ids=range(7),
)
def test_errors_name_the_cause(arguments, data, cause):
    with pytest.raises(AudioError, match=cause):
        decoded(StreamDecoder(*arguments), data, 50)


def test_draining_a_resampler_keeps_its_clock():
    resampler, length = Resampler(44100, 16000), 0
    for chunk in chunks(np.ones(44100, np.float32), 1001):
        length += len(resampler.accept(chunk)) + len(resampler.drain())
    assert length == 16000


def test_a_stream_goes_on_through_joined_recordings(encode):
    data = encode("a.ogg", "-c:a libopus", piped=True) + encode("a.ogg", "-c:a libopus", piped=True)
    decoder = StreamDecoder()
    assert len(decoded(decoder, data, 999)) / 48000 == pytest.approx(2 * WEATHER.duration, abs=0.05)
    assert decoder.warnings == []
