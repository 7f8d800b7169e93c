"""The stretches of a recording that its text lacks, and those of the text that were not said."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from voxfit.audio.files import Audio
from voxfit.numeric.arrays import Flags
from voxfit.results import CheckedWord, LeftOut

_BLOCK_SECONDS = 0.1
_BELOW_SPEECH_DB, _ABOVE_NOISE_DB = 20.0, 6.0  # a sound that is no pause
_SHORTEST_SOUND = 2.0  # seconds; less may be a breath or a page being turned
_NOTABLE_SECONDS, _NOTABLE_WORDS = 3.0, 5
_STRETCHES_NAMED = 3


def left_out(words: Sequence[CheckedWord], audio: Audio) -> list[LeftOut]:
    """In order of time."""
    return sorted([*_unread(words), *_unwritten(words, audio)], key=lambda each: each.start)


def warnings_of(stretches: Sequence[LeftOut]) -> list[str]:
    """At most one for each kind, and none for a slip of a few words."""
    sounds = [
        f"{each.start:.1f} to {each.end:.1f} s"
        for each in stretches
        if each.end - each.start >= _NOTABLE_SECONDS
    ]
    passages = [
        f"{len(words)} words from {' '.join(words[:_NOTABLE_WORDS])!r}"
        for each in stretches
        if len(words := each.text.split()) >= _NOTABLE_WORDS
    ]
    found = {"the text lacks what is heard at": sounds, "the recording lacks": passages}
    return [f"{fault} {some_of(places)}" for fault, places in found.items() if places]


def some_of(items: Sequence[str]) -> str:
    more = len(items) - _STRETCHES_NAMED
    return ", ".join(items[:_STRETCHES_NAMED]) + (f" and {more} more" if more > 0 else "")


def _unread(words: Sequence[CheckedWord]) -> Iterator[LeftOut]:
    written = ((index, word) for index, word in enumerate(words) if word.status != "inserted")
    for is_omitted, run in groupby(written, lambda item: item[1].status == "omitted"):
        if is_omitted:
            indices, own = zip(*run, strict=True)
            time, text = own[0].start, " ".join(word.word for word in own)
            yield LeftOut(kind="text", start=time, end=time, index=indices[0], text=text)


def _unwritten(words: Sequence[CheckedWord], audio: Audio) -> Iterator[LeftOut]:
    """Music may pass for a pause with the acoustic model, so the level is asked as well."""
    said = [index for index, word in enumerate(words) if word.status in ("ok", "mismatch")]
    is_loud = _loud_blocks(audio, [words[index] for index in said])
    for before, after in zip([-1, *said], [*said, len(words)], strict=True):
        start = words[before].end if before >= 0 else 0.0
        end = words[after].start if after < len(words) else audio.duration
        times = [
            time
            for word in words[before + 1 : after]
            if word.status == "inserted"
            for time in (word.start, word.end)
        ]
        first = _block(start)
        loud = (first + np.flatnonzero(is_loud[first : _block(end)])) * _BLOCK_SECONDS
        if len(loud) * _BLOCK_SECONDS >= _SHORTEST_SOUND:
            times += [max(loud[0], start), min(loud[-1] + _BLOCK_SECONDS, end)]
        if times:
            start, end = round(min(times), 3), round(max(times), 3)
            yield LeftOut(kind="audio", start=start, end=end, index=before + 1)


def _loud_blocks(audio: Audio, said: Sequence[CheckedWord]) -> Flags:
    size = round(_BLOCK_SECONDS * audio.sample_rate)
    blocks = audio.samples[: len(audio.samples) // size * size].reshape(-1, size)
    if not len(blocks):
        return np.zeros(0, bool)
    power = np.einsum("ij,ij->i", blocks, blocks) / size - blocks.mean(axis=1) ** 2
    levels = 10 * np.log10(np.maximum(power, 1e-12))
    speech = levels.take([_block((word.start + word.end) / 2) for word in said], mode="clip")
    least = np.percentile(levels, 2) + _ABOVE_NOISE_DB
    return levels > max(least, np.median(speech) - _BELOW_SPEECH_DB if said else least)


def _block(seconds: float) -> int:
    return round(seconds / _BLOCK_SECONDS)
