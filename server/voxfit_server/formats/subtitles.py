"""Transcripts as SRT and WebVTT subtitles."""

import html
from collections.abc import Iterator

from voxfit.results import Transcript, Word
from voxfit_server.formats import spoken

CUE_SECONDS = 7.0
CUE_CHARACTERS = 84
# Players drop what looks like a tag. Not all of them know entities, so "&" is left alone.
_SRT_ESCAPES = str.maketrans({"<": "&lt;", ">": "&gt;"})


def to_srt(transcript: Transcript) -> str:
    return "".join(
        f"{number}\n{_span(cue, ',')}\n{_text(cue).translate(_SRT_ESCAPES)}\n\n"
        for number, (cue, _) in enumerate(_cues(transcript), 1)
    )


def to_vtt(transcript: Transcript) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_span(cue, '.')}\n{_voice(channel)}{html.escape(_text(cue), quote=False)}\n\n"
        for cue, channel in _cues(transcript)
    )


def _cues(transcript: Transcript) -> list[tuple[list[Word], int | None]]:
    """Each cue's words and channel, in order of time, though channels overlap."""
    cues = ((cue, each.channel) for each in spoken(transcript) for cue in _split(each.words))
    return sorted(cues, key=lambda entry: entry[0][0].start)


def _voice(channel: int | None) -> str:
    return "" if channel is None else f"<v Channel {channel}>"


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
