"""From the follower's events to what the reader was trying to say."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from voxfit.assessment.follower import Event, Kind
from voxfit.assessment.passage import Passage
from voxfit.numeric.arrays import Flags
from voxfit.results import AssessedPhone

# In seconds of speech.
_SHORTEST = {Kind.WORD: 0.0, Kind.FRAGMENT: 0.08, Kind.OTHER: 0.16}
_QUICKEST_PHONE, _SLOWEST_PHONE, _SPARE = 0.035, 0.3, 0.4
_MOST_MISREAD_WORDS = 12  # in a row; beyond that, the reader is saying something else
_LONGEST_EXCURSION = 2  # words


class Attempt(NamedTuple):
    """An event, graded. Times are in seconds."""

    kind: Kind
    word: int
    start: float
    end: float
    accuracy: float
    phones: list[AssessedPhone]


def interpret(
    events: Sequence[Event],
    passage: Passage,
    is_speech: Flags,
    frame_rate: float,
    *,
    expected: int,
    is_last: bool,
) -> list[Event]:
    """Take other speech that stands where words are missing for those words, misread.

    Sounds too brief to be an attempt at anything are dropped. `expected` is the word that was due
    at frame 0, and `is_last` says that the reading ends with these events.
    """

    def seconds(some: Sequence[Event]) -> float:
        return sum(int(is_speech[event.start : event.end].sum()) for event in some) / frame_rate

    def account_for(strays: list[Event], missing: range) -> Iterator[Event]:
        words = [word for word in missing[: _MOST_MISREAD_WORDS + 1] if passage.ways[word]]
        sizes = [len(passage.phones(word)) for word in words]
        least, most = _QUICKEST_PHONE * sum(sizes), _SLOWEST_PHONE * sum(sizes) + _SPARE
        if words and len(missing) <= _MOST_MISREAD_WORDS and least <= seconds(strays) <= most:
            bounds = np.interp(
                np.cumsum([0, *sizes]), [0, sum(sizes)], [strays[0].start, strays[-1].end]
            )
            for word, start, end in zip(words, bounds, bounds[1:], strict=False):
                yield Event(Kind.WORD, word, int(start), int(end))
        else:
            yield from (each for each in strays if seconds([each]) >= _SHORTEST[each.kind])

    interpreted: list[Event] = []
    strays: list[Event] = []
    places = [event.word for event in events if event.kind is Kind.WORD] + [len(passage)] * is_last
    for event in events:
        if event.kind is Kind.WORD and not _is_excursion(places.pop(0), places, expected):
            interpreted += [*account_for(strays, range(expected, event.word)), event]
            strays, expected = [], event.word + 1
        elif event.kind is Kind.WORD or seconds([event]):
            strays.append(event)
    return interpreted + list(account_for(strays, range(expected, len(passage) * is_last)))


def _is_excursion(word: int, following: Sequence[int], expected: int) -> bool:
    """Whether the word takes the place of the one that was due, which may sound like any other."""
    return any(
        0 < after - expected <= _LONGEST_EXCURSION
        and not any(expected <= each <= after for each in (word, *following[:count]))
        for count, after in enumerate(following[:_LONGEST_EXCURSION])
    )
