"""Transcripts as subtitles and as time-marked words."""

import html
import re
from collections.abc import Iterator

from voxfit.results import Transcript, Word

CUE_SECONDS = 7.0
CUE_CHARACTERS = 84


def to_srt(transcript: Transcript) -> str:
    return "".join(
        f"{number}\n{_span(cue, ',')}\n{_text(cue)}\n\n"
        for number, cue in enumerate(_cues(transcript), 1)
    )


def to_vtt(transcript: Transcript) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_span(cue, '.')}\n{html.escape(_text(cue), quote=False)}\n\n"
        for cue in _cues(transcript)
    )


def to_ctm(transcript: Transcript, recording: str) -> str:
    return "".join(
        ctm_line(recording, word.start, word.end, word.word, word.confidence)
        for words in _utterances(transcript)
        for word in words
    )


def ctm_line(recording: str, start: float, end: float, label: str, confidence: float) -> str:
    """NIST's CTM: recording, channel, start, duration, word and confidence."""
    times = f"{start:.2f} {end - start:.2f}"
    return f"{_one_field(recording)} 1 {times} {_one_field(label)} {confidence:.2f}\n"


def _utterances(transcript: Transcript) -> list[list[Word]]:
    return [segment.words for segment in transcript.segments if segment.accepted and segment.words]


def _cues(transcript: Transcript) -> Iterator[list[Word]]:
    for words in _utterances(transcript):
        yield from _split(words)


def _split(words: list[Word]) -> Iterator[list[Word]]:
    """Cut an utterance until each piece can be read at a glance, at pauses where there are any."""
    fits = words[-1].end - words[0].start <= CUE_SECONDS and len(_text(words)) <= CUE_CHARACTERS
    if fits or len(words) == 1:
        yield words
        return
    margin = max(1, len(words) // 4)
    cut = max(
        range(margin, len(words) - margin + 1),
        key=lambda i: (round(words[i].start - words[i - 1].end, 2), -abs(2 * i - len(words))),
    )
    yield from _split(words[:cut])
    yield from _split(words[cut:])


def _text(words: list[Word]) -> str:
    return " ".join(word.word for word in words)


def _span(words: list[Word], decimal_mark: str) -> str:
    return f"{_clock(words[0].start, decimal_mark)} --> {_clock(words[-1].end, decimal_mark)}"


def _clock(time: float, decimal_mark: str) -> str:
    seconds, milliseconds = divmod(round(time * 1000), 1000)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours:02}:{minutes:02}:{seconds:02}{decimal_mark}{milliseconds:03}"


def _one_field(text: str) -> str:
    return re.sub(r"\s+", "_", text)
