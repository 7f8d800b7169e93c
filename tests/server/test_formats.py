"""Subtitles, read back by FFmpeg's parsers, and CTM."""

import html
import io

import av
import pytest

from voxfit.results import Segment, Transcript, Word
from voxfit.session.split_session import interleave
from voxfit_server.formats.subtitles import CUE_CHARACTERS, CUE_SECONDS, to_srt, to_vtt
from voxfit_server.formats.timings import to_ctm, transcript_intervals


def transcript(*timed, accepted=True):
    words = [Word(word=word, start=start, end=end, confidence=0.5) for word, start, end in timed]
    text, end = " ".join(word.word for word in words), words[-1].end
    segment = Segment(text=text, accepted=accepted, confidence=1, start=0, end=end, words=words)
    return Transcript(text=text, duration=end, segments=[segment])


def cues(subtitles):
    with av.open(io.BytesIO(subtitles.encode())) as file:
        return [
            (bytes(p).decode(), float(p.pts * p.time_base), float(p.duration * p.time_base))
            for p in file.demux()
            if p.size
        ]


@pytest.mark.parametrize("write", [to_srt, to_vtt])
def test_times_carry_into_minutes_and_hours(write):
    written = write(transcript(("good", 3599.9996, 3600.5), ("night", 3600.5, 3601.25)))
    assert cues(written) == [("good night", 3600, 1.25)]


@pytest.mark.parametrize("write", [to_srt, to_vtt])
def test_a_long_utterance_is_cut_into_readable_cues(write):
    long = transcript(*((f"word{i}", 0.4 * i, 0.4 * i + 0.4) for i in range(70)))
    texts, _, durations = zip(*cues(write(long)), strict=True)
    assert " ".join(texts) == long.text
    assert max(map(len, texts)) <= CUE_CHARACTERS
    assert max(durations) <= CUE_SECONDS


def test_cues_are_cut_at_a_pause():
    spoken = transcript(("a", 0, 2), ("b", 3, 4), ("c", 4, 6), ("d", 6, 8))
    assert [text for text, *_ in cues(to_srt(spoken))] == ["a", "b c d"]


def shown(subtitles):
    """The text that FFmpeg would draw."""
    with av.open(io.BytesIO(subtitles.encode())) as file:
        stream = file.streams.subtitles[0]
        drawn = (
            each for packet in file.demux() for each in stream.codec_context.decode2(packet) or ()
        )
        return [each.dialogue.decode() for each in drawn]


@pytest.mark.parametrize("write", [to_srt, to_vtt])
@pytest.mark.parametrize("text", ["R&D", "<b>", "a<b", "<Enter>", "-->"])
def test_text_is_not_taken_for_markup(write, text):
    written = write(transcript(("press", 0, 1), (text, 1, 2)))
    assert "<" not in written
    assert list(map(html.unescape, shown(written))) == [f"press {text}"]


def test_channels_are_told_apart():
    first, second = transcript(("hello", 0, 1), ("there", 9, 10)), transcript(("hi", 2, 3))
    call = first.model_copy(update={"segments": interleave([first.segments, second.segments])})
    voices = ["<v Channel 0>hello", "<v Channel 1>hi", "<v Channel 0>there"]
    assert [text for text, *_ in cues(to_vtt(call))] == voices
    lines = to_ctm(transcript_intervals(call), "call").splitlines()
    assert [line.split()[1::3] for line in lines] == [["1", "hello"], ["1", "there"], ["2", "hi"]]


def test_ctm_has_six_fields_whatever_the_names():
    words = transcript_intervals(transcript(("New York", 1.5, 2.25)))
    assert to_ctm(words, "my talk") == "my_talk 1 1.50 0.75 New_York 0.50\n"
    assert to_ctm(words, "caf\udce9").encode().startswith(b"caf? 1 ")


def test_rejected_speech_is_left_out():
    rejected = transcript(("no", 0, 1), accepted=False)
    assert (to_srt(rejected), to_vtt(rejected), transcript_intervals(rejected)) == (
        "",
        "WEBVTT\n\n",
        [],
    )
