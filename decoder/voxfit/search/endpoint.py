"""When an utterance is over. The rules are data, and the decision is a pure function."""

import math
from typing import NamedTuple

from voxfit.options import Endpointing

_COMPLETE = 6.0  # a sentence that trails the best path by less than this "could be complete"
_WAITING_SECONDS = 5.0  # with nothing said, the search starts afresh so that memory stays flat
_UNBROKEN_SECONDS = 120.0


class Rule(NamedTuple):
    """Holds when all of its conditions do. Times are in seconds."""

    needs_words: bool
    min_silence: float = 0.0
    max_shortfall: float = math.inf
    min_duration: float = 0.0


def rules_for(settings: Endpointing | bool) -> tuple[Rule, ...]:
    waiting = Rule(False, min_silence=_WAITING_SECONDS)
    if settings is False:
        return (Rule(False, min_duration=_UNBROKEN_SECONDS),)
    limits = Endpointing() if settings is True else settings
    longest_pause = max(limits.silence, limits.max_silence)
    return (
        waiting._replace(min_silence=max(waiting.min_silence, longest_pause)),
        Rule(True, min_silence=limits.silence, max_shortfall=_COMPLETE),
        Rule(True, min_silence=longest_pause),
        # As the limit nears, any breath is a better place to cut than the middle of a word.
        Rule(True, 0.15, _COMPLETE, min_duration=0.75 * limits.max_duration),
        Rule(False, min_duration=limits.max_duration),
    )


def is_endpoint(
    rules: tuple[Rule, ...], has_words: bool, silence: float, shortfall: float, duration: float
) -> bool:
    return any(
        (has_words or not rule.needs_words)
        and silence >= rule.min_silence
        and shortfall <= rule.max_shortfall
        and duration >= rule.min_duration
        for rule in rules
    )
