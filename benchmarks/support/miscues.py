"""A reader's slips, spliced into a good reading at the times that alignment gives its words."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from voxfit import AssessedWord, Audio
from voxfit.results import CheckedWord

_LONGEST_PAUSE = 0.5  # seconds, before the reader goes on
_SLACK = 0.2  # seconds


class Miscue(NamedTuple):
    status: str
    label: str
    words: int  # how many it takes in
    phones: int = 1  # the fewest that the first of them has


MISCUES = {
    "repeat": Miscue("repeated", "repetition", 1),
    "omission": Miscue("omitted", "omission", 1),
    "restart": Miscue("repeated", "restart", 3),
    "skipped line": Miscue("omitted", "skipped_line", 6),
    "false start": Miscue("inserted", "false_start", 1, phones=5),
    "sounding out": Miscue("inserted", "sounding_out", 1, phones=4),
}


class Trial(NamedTuple):
    audio: Audio
    words: list[str]  # those that are to be labelled; none if the slip is part of a word
    start: float  # of the slip, and of the words that it belongs to
    end: float

    def judge(self, found: Sequence[AssessedWord], label: str) -> tuple[bool, bool, bool]:
        """Whether `found` has just these words here; also with that label; and none elsewhere."""
        here = [w for w in found if self.start - _SLACK <= w.end and w.start <= self.end + _SLACK]
        is_right = [word.word for word in here] == self.words if self.words else bool(here)
        is_labelled = is_right and all(word.miscue == label for word in here)
        return is_right, is_labelled, is_right and len(here) == len(found)


def splice(
    audio: Audio, words: Sequence[CheckedWord], kind: str, rng: np.random.Generator
) -> Trial | None:
    """Any word may be chosen, however short, but the first and the last. None if none will do."""
    miscue, rate, said = MISCUES[kind], audio.sample_rate, audio.samples
    places = [
        n for n in range(1, len(words) - miscue.words) if len(words[n].phones) >= miscue.phones
    ]
    if not places or any(word.status == "omitted" for word in words):
        return None
    first = rng.choice(places)
    chosen = words[first : first + miscue.words]
    start, end, names = chosen[0].start, chosen[-1].end, [word.word for word in chosen]

    def cut(begin: float, stop: float) -> np.ndarray:
        return said[round(begin * rate) : round(stop * rate)]

    def pause(shortest: float) -> np.ndarray:
        size, frames = round(rate * rng.uniform(shortest, _LONGEST_PAUSE)), len(said) // 800
        floor = said[: frames * 800].reshape(frames, -1).std(axis=1).min()
        return rng.normal(0, floor, size).astype(np.float32)

    if miscue.status == "omitted":
        spliced = np.concatenate((cut(0, start), cut(end, audio.duration)))
        return Trial(Audio(spliced, rate), names, words[first - 1].end, start)
    phones = chosen[0].phones
    if kind == "false start":
        slip, names = [cut(start, phones[len(phones) // 2 - 1].end), pause(0.2)], []
    elif kind == "sounding out":
        pieces = zip(phones[:-1:2], phones[1::2], strict=True)
        slip, names = [x for a, b in pieces for x in (cut(a.start, b.end), pause(0.2))], []
    else:
        slip = [cut(start, end), pause(0)]
    spliced = np.concatenate((cut(0, start), *slip, cut(start, audio.duration)))
    return Trial(Audio(spliced, rate), names, start, end + sum(map(len, slip)) / rate)
