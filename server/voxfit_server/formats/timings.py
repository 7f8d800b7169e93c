"""Word and phone times as CTM and as Praat's TextGrid."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from voxfit.results import Alignment, CheckedWord, Transcript
from voxfit_server.formats import spoken

INSERTED = "<unk>"


class Interval(NamedTuple):
    start: float
    end: float
    label: str
    confidence: float = 1.0
    channel: int = 0


def transcript_intervals(transcript: Transcript) -> list[Interval]:
    """By channel, then by time, as NIST's tools need them."""
    return [
        Interval(w.start, w.end, w.word, w.confidence, segment.channel or 0)
        for segment in sorted(spoken(transcript), key=lambda segment: segment.channel or 0)
        for w in segment.words
    ]


def word_intervals(alignment: Alignment) -> list[Interval]:
    return [Interval(w.start, w.end, w.word or INSERTED, w.confidence) for w in _said(alignment)]


def phone_intervals(alignment: Alignment) -> list[Interval]:
    return [Interval(p.start, p.end, p.phone, p.score) for w in _said(alignment) for p in w.phones]


def to_ctm(intervals: Iterable[Interval], recording: str) -> str:
    """NIST's CTM: recording, channel from 1, start, duration, word and confidence."""
    name = _one_field(recording.encode(errors="replace").decode())  # A file's name is any bytes.
    return "".join(
        f"{name} {channel + 1} {start:.2f} {end - start:.2f} {_one_field(label)} {confidence:.2f}\n"
        for start, end, label, confidence, channel in intervals
    )


def to_textgrid(alignment: Alignment) -> str:
    """Praat's long text format, with a tier of words and one of phones."""
    tiers = {"words": word_intervals(alignment), "phones": phone_intervals(alignment)}
    end = max([alignment.duration, *(interval.end for interval in tiers["words"])])
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', ""]
    lines += ["xmin = 0", f"xmax = {end}", "tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, labelled) in enumerate(tiers.items(), 1):
        intervals = list(_without_holes(labelled, end))
        fields = ['class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {end}"]
        fields.append(f"intervals: size = {len(intervals)}")
        for index, (start, stop, label, *_) in enumerate(intervals, 1):
            quoted = label.replace('"', '""')
            fields.append(f"intervals [{index}]:")
            fields += [f"    xmin = {start}", f"    xmax = {stop}", f'    text = "{quoted}"']
        lines += [f"    item [{number}]:", *(f"        {field}" for field in fields)]
    return "\n".join(lines) + "\n"


def _one_field(text: str) -> str:
    return re.sub(r"\s+", "_", text)


def _said(alignment: Alignment) -> list[CheckedWord]:
    return [word for word in alignment.words if word.status != "omitted"]


def _without_holes(intervals: Sequence[Interval], end: float) -> Iterator[Interval]:
    reached = 0.0
    for interval in intervals:
        if interval.start > reached:
            yield Interval(reached, interval.start, "")
        yield interval
        reached = interval.end
    if reached < end or not intervals:
        yield Interval(reached, end, "")
