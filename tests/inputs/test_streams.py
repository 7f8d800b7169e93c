"""Streams as clients really send them. Slow, idle and lost clients are in server/test_resources."""

from itertools import pairwise

import numpy as np
import pytest

from tests.support.samples import SAMPLES, chunks
from tests.support.sockets import END, FLUSH, converse, heard, of_type, start
from tests.support.sounds import RATE, written

WEATHER, MEETING, DIGITS = (SAMPLES[name] for name in ("weather", "meeting", "digits"))


def test_ragged_chunks_and_a_second_session_change_nothing(socket):
    data = written(MEETING.samples, 44100, "PCM_24")
    sizes = np.random.default_rng(0).choice([0, 1, 2, 7, 333, 9001], 200)
    cuts = [0, 1, 1, 13, *(13 + sizes.cumsum()), None]
    ragged = socket([data[a:b] for a, b in pairwise(cuts)])
    assert ragged.text == MEETING.text
    assert ragged == socket([data]) == socket([data])


@pytest.mark.parametrize(
    ("encoding", "subtype", "rate"),
    [
        ("pcm_s16le", "PCM_16", 16000.0),
        ("pcm_f32le", "FLOAT", 48000),
        ("mulaw", "ULAW", 8000),
        ("alaw", "ALAW", 8000),
    ],
)
def test_bare_samples(socket, encoding, subtype, rate):
    data = written(MEETING.samples, int(rate), subtype, "RAW")
    assert socket(data, encoding=encoding, sample_rate=rate).text == MEETING.text


def test_a_wav_header_outranks_the_start_message(socket):
    data = written(np.outer(MEETING.samples, (1, 1)), 22050, "PCM_16")
    assert socket(data, encoding="mulaw", sample_rate=8000).text == MEETING.text


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("chrome.webm", "-c:a libopus -live 1"),
        ("firefox.ogg", "-c:a libopus"),
        ("safari.mp4", "-ar 48000 -movflags empty_moov+default_base_moof -frag_duration 250000"),
        ("a.flac", ""),
        ("a.mp3", "-ar 44100"),
    ],
)
def test_a_recorders_container(socket, encode, name, flags):
    assert socket(encode(name, flags, piped=True)).text == WEATHER.text


def test_a_container_with_its_index_last_is_refused(socket, encode):
    assert "upload it" in socket(encode("a.m4a", "-c:a alac -ar 48000")).error


@pytest.mark.parametrize(
    "options", [{}, {"phrases": [MEETING.text, "i would like to talk about the new"]}]
)
def test_audio_that_stops_with_the_last_word(hear, options):
    last = np.flatnonzero(np.abs(MEETING.samples) > 0.02)[-1]
    assert hear(written(MEETING.samples[:last]), **options).text == MEETING.text


def test_times_are_exact_after_a_long_silence(socket):
    pause = 90
    early = socket([bytes(2 * RATE), DIGITS.pcm], phrases=[DIGITS.text])
    late = socket([*[bytes(2 * RATE)] * (1 + pause), DIGITS.pcm], phrases=[DIGITS.text])
    assert late.text == DIGITS.text
    assert [word["end"] - pause for word in late.words] == pytest.approx(
        [word["end"] for word in early.words], abs=0.021
    )


def test_finals_keep_coming_from_one_who_never_pauses(socket):
    loud = np.flatnonzero(np.abs(WEATHER.samples) > 0.02)
    speech = np.tile(WEATHER.samples[loud[0] : loud[-1]], 6)
    answer = socket(written(speech), endpointing={"max_duration": 3})
    assert len(answer.body["segments"]) >= len(speech) / RATE / 3
    assert answer.text.count("very nice") == 6
    times = [time for word in answer.words for time in (word["start"], word["end"])]
    assert times == sorted(times)


def test_every_flush_is_answered_and_nothing_is_said_twice(server):
    replies, code = converse(server, start(), FLUSH, *chunks(MEETING.pcm, 999), FLUSH, FLUSH, END)
    assert (heard(replies), code) == (["", MEETING.text, ""], 1000)
    assert all(final["flushed"] for final in of_type("final", replies))
