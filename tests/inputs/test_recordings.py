"""Recordings as users really have them, through the command line, REST and WebSocket."""

import struct

import numpy as np
import pytest

from tests.support.samples import SAMPLES
from tests.support.sounds import RATE, breath, noise, tone, written

WEATHER, MEETING = SAMPLES["weather"], SAMPLES["meeting"]
SPEECH, SILENCE = MEETING.samples, np.zeros(RATE)
PLAIN = written(SPEECH, subtype="PCM_16")
BEFORE_DATA, DATA = PLAIN[:36], PLAIN[36:]
TAGS = b"LIST" + struct.pack("<I", 15) + b"INFOINAM\3\0\0\0me\0" + b"\0"

SAME = {
    **{
        kind: written(SPEECH, subtype=kind)
        for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "ULAW", "ALAW")
    },
    "extensible": written(SPEECH, subtype="PCM_24", format="WAVEX"),
    "tags before and after": BEFORE_DATA + TAGS + DATA + TAGS,
    "length zero": BEFORE_DATA + b"data" + bytes(4) + DATA[8:],
    "length all ones": BEFORE_DATA + b"data" + b"\xff" * 4 + DATA[8:],
    **{f"{rate} Hz": written(SPEECH, rate) for rate in (8000, 11025, 44100, 96000)},
    "left only": written(np.outer(SPEECH, (1, 0))),
    "right only": written(np.outer(SPEECH, (0, 1))),
    "opposite phase": written(np.outer(SPEECH, (1, -1))),
    "40 dB down": written(SPEECH / 100, subtype="PCM_16"),
    "80 dB down": written(SPEECH / 10_000),
    "DC offset": written(SPEECH / 2 + 0.4),
    "digital silence around": written(np.concatenate([SILENCE, SPEECH, SILENCE])),
}
WORDLESS = {
    "zeros": np.zeros(2 * RATE),
    "hiss": noise(2, 0.003),
    "roar": noise(2, 0.2),
    "tone": tone(2, 440),
    "breath": breath(3),
    "no samples": SPEECH[:0],
    "5 ms": SPEECH[8000:8080],
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_words(hear, name):
    answer = hear(SAME[name])
    assert answer.text == MEETING.text
    assert not answer.body.get("warnings")


@pytest.mark.parametrize(
    ("true_name", "flags", "given_name"),
    [
        ("a.flac", "", "a.wav"),
        ("a.ogg", "-c:a libvorbis", "a.txt"),
        ("a.mp3", "-ar 44100 -ac 2", "a.flac"),
        ("a.sph", "", "A.WAV"),
        ("a.m4a", "-ar 44100", "запись 1.mp3"),
        ("a.webm", "-c:a libopus -live 1", None),
    ],
)
def test_a_container_is_known_by_its_content(upload, encode, true_name, flags, given_name):
    assert upload(encode(true_name, flags), name=given_name).text == WEATHER.text


@pytest.mark.parametrize("options", [{}, {"phrases": ["yes", "no", "stop"]}], ids=["free", "list"])
@pytest.mark.parametrize("name", WORDLESS)
def test_no_words(hear, name, options):
    answer = hear(written(WORDLESS[name]), **options)
    assert (answer.text, answer.words) == ("", [])
    assert answer.body["duration"] == pytest.approx(len(WORDLESS[name]) / RATE)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"<html>404</html>" * 99, "not audio")], ids=["0", "html"]
)
def test_what_is_no_recording_is_named(upload, data, cause):
    assert cause in upload(data).error


def test_nan_is_named(hear):
    assert "NaN" in hear(written(np.append(SPEECH, np.nan))).error


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.mp3", "a.opus"])
def test_a_cut_file_gives_its_first_words_and_a_warning(upload, encode, name):
    data = encode(name)
    answer = upload(data[: len(data) * 3 // 4])
    assert answer.text.split()[:3:2] == ["the", "will"]
    assert answer.body["duration"] < 0.8 * WEATHER.duration
    assert "cut short" in answer.body["warnings"][0]


def test_a_damaged_packet_costs_only_its_own_words(hear, encode):
    data = encode("a.mp3", "-af adelay=1000")
    at = len(data) // 8  # in the silence
    whole, holed = hear(data), hear(data[:at] + bytes(500) + data[at + 500 :])
    assert holed.text == whole.text
    assert holed.text.endswith("very nice in the morning")
    assert holed.words[-1]["start"] == pytest.approx(whole.words[-1]["start"], abs=0.05)
    assert "damaged at 0." in holed.body["warnings"][0]


def test_a_call_with_a_party_on_each_channel(hear):
    call = np.zeros((RATE + len(SPEECH), 2))
    call[: len(WEATHER.samples), 1], call[RATE:, 0] = WEATHER.samples, SPEECH
    apart = hear(written(call), split_channels=True)
    said = [(segment["channel"], segment["text"]) for segment in apart.body["segments"]]
    assert said == [(1, WEATHER.text), (0, MEETING.text)]
    assert apart.body["warnings"] == []
    mixed = hear(written(call))
    assert "split_channels" in mixed.body["warnings"][0]
    assert {segment["channel"] for segment in mixed.body["segments"]} == {None}


def test_one_channel_splits_into_itself(hear):
    (segment,) = hear(PLAIN, split_channels=True).body["segments"]
    assert (segment["channel"], segment["text"]) == (0, MEETING.text)


def test_a_claim_is_about_one_channel(upload):
    assert "split_channels" in upload(PLAIN, MEETING.text, split_channels=True).error
