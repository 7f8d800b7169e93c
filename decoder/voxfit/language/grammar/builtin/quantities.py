"""Numbers, money, dates and times as they are said in English, with their values."""

import calendar
from collections.abc import Sequence

from voxfit.language.grammar.builtin.numbers import (
    DIGIT,
    LARGEST,
    Cardinals,
    number,
    whole_number,
)
from voxfit.language.grammar.builtin.words import say
from voxfit.language.grammar.expansions import Expansion, Repeat, one_of, optional, series, weighted
from voxfit.language.text.numbers import MONTHS, cardinal, ordinal

_UNITS = ("dollars", "dollar", "bucks")
_CENTS = ("cents", "cent")
_ORDINALS = {ordinal(day)[0].split()[-1]: cardinal(str(day))[0] for day in (*range(1, 21), 30)}
_MORNING = ("a.m.", "in the morning")
_AFTERNOON = ("p.m.", "in the afternoon", "in the evening", "at night")


def _numbers(least: int, most: int) -> Expansion:
    return Cardinals().of(range(least, most + 1))


def _pair(most: int) -> Expansion:
    """The second half of a year, a time or a price: "oh five" or "forty two"."""
    return weighted([(series(say("oh"), _numbers(1, 9)), 1), (_numbers(10, most), 5)])


def _rarely(*items: Expansion) -> Expansion:
    return Repeat(series(*items), 0, 1, 0.1)


def number_grammar() -> Expansion:
    whole = weighted([(_numbers(0, LARGEST), 9), (series(DIGIT, Repeat(DIGIT, 1, 11)), 1)])
    decimals = series(say("point"), Repeat(DIGIT, 1, 9))
    fraction = _rarely(weighted([(decimals, 4), (say("and a half"), 1)]))
    unsigned = weighted([(series(whole, fraction), 50), (decimals, 1)])
    return series(_rarely(say("minus", "negative", "plus")), unsigned)


def currency_grammar() -> Expansion:
    amount, cents = _numbers(0, 10**9 - 1), _numbers(1, 99)
    change = series(optional(say("and")), cents, optional(say(*_CENTS)))
    decimal = series(amount, say("point"), Repeat(DIGIT, 1, 2), optional(say(_UNITS[0])))
    return weighted(
        [
            (series(weighted([(amount, 20), (say("a"), 1)]), say(*_UNITS), optional(change)), 10),
            (series(cents, say(*_CENTS)), 2),
            (amount, 2),
            (series(_numbers(1, 99), _pair(99)), 1),
            (decimal, 1),
        ]
    )


def currency_of(words: Sequence[str]) -> float:
    """In dollars."""
    if "point" in words:
        return float(number([word for word in words if word not in _UNITS]))
    if unit := next((index for index, word in enumerate(words) if word in _UNITS), 0):
        dollars = 1 if words[:unit] in (["a"], ("a",)) else whole_number(words[:unit])
        return (100 * dollars + whole_number(words[unit + 1 :])) / 100
    if words[-1] in _CENTS:
        return whole_number(words) / 100
    dollars, cents = _halves(words)
    return (100 * dollars + cents) / 100


def date_grammar() -> Expansion:
    centuries = series(say("nineteen", "twenty"), _pair(99))
    year = weighted([(centuries, 4), (_numbers(2000, 2099), 1), (say("nineteen hundred"), 0.05)])
    leap_year = say(*(name for y in range(1904, 2100, 4) for name in _year_names(y)))
    options = []
    for days in (28, 30, 31):
        names = [m for n, m in enumerate(MONTHS, 1) if calendar.monthrange(2001, n)[1] == days]
        options.append((series(_day(names, range(1, days + 1)), optional(year)), len(names)))
    leap_day = series(_day(["february"], range(29, 30)), optional(leap_year))
    return weighted([*options, (leap_day, 0.03)])


def _year_names(year: int) -> list[str]:
    century, rest = (cardinal(str(part))[0] for part in divmod(year, 100))
    in_pairs = [f"{century} {'oh ' * (year % 100 < 10)}{rest}"] if year % 100 else []
    return in_pairs + (cardinal(str(year)) if year >= 2000 else [])


def _day(months: list[str], days: range) -> Expansion:
    month, nth = say(*months), say(*(ordinal(day)[0] for day in days))
    after = weighted([(series(_rarely(say("the")), nth), 4), (Cardinals().of(days), 1)])
    before = series(optional(say("the")), nth, optional(say("of")), month)
    return weighted([(series(month, after), 3), (before, 1)])


def date_of(words: Sequence[str]) -> str:
    """ISO 8601: 2024-05-12, or --05-12 if no year was said."""
    at = next(index for index, word in enumerate(words) if word in MONTHS)
    if at:
        day, year = words[:at], words[at + 1 :]
    else:
        # A year has two words or more, and "twenty two thousand" is the 20th in 2000.
        rest = [word for word in words[1:] if word != "the"]
        has_units = rest[1:] and 0 < whole_number([_ORDINALS.get(rest[1], rest[1])]) < 10
        is_long = has_units and rest[0] in ("twenty", "thirty") and rest[2:3] != ["thousand"]
        day, year = rest[: 1 + bool(is_long)], rest[1 + bool(is_long) :]
    month_and_day = MONTHS.index(words[at]) + 1, whole_number([_ORDINALS.get(w, w) for w in day])
    if not year:
        return "--{:02}-{:02}".format(*month_and_day)
    in_pairs = "thousand" not in year and "hundred" not in year
    value = (
        100 * whole_number(year[:1]) + whole_number(year[1:]) if in_pairs else whole_number(year)
    )
    return "{}-{:02}-{:02}".format(value, *month_and_day)


def time_grammar() -> Expansion:
    hour, noon = _numbers(1, 12), say("noon", "midday", "midnight")
    half_of_day = optional(say(*_MORNING, *_AFTERNOON))
    minutes = series(_numbers(1, 29), optional(say("minutes")))
    distance = one_of([minutes, say("quarter", "a quarter")])
    offset = one_of([series(distance, say("past", "after", "to", "before")), say("half past")])
    on_the_dial = series(hour, optional(weighted([(_pair(59), 3), (say("o'clock"), 1)])))
    late_hour = one_of([_numbers(13, 23), series(say("oh", "zero"), _numbers(1, 9)), say("zero")])
    hundred = series(say("hundred"), optional(say("hours")))
    return weighted(
        [
            (series(on_the_dial, half_of_day), 12),
            (series(offset, weighted([(series(hour, half_of_day), 12), (noon, 1)])), 4),
            (series(late_hour, _pair(59)), 2),
            (series(one_of([late_hour, _numbers(10, 12)]), hundred), 1),
            (series(optional(say("twelve")), noon), 1),
        ]
    )


def time_of(words: Sequence[str]) -> str:
    """ISO 8601, on the 24-hour clock. Without "a.m." or the like, the hour is as it was said."""
    said, shift = " ".join(words), 0
    for index, word in enumerate(words):
        if word in ("past", "after", "to", "before"):
            span, words = words[:index], words[index + 1 :]
            shift = 30 if "half" in span else 15 if "quarter" in span else whole_number(span)
            shift *= 1 if word in ("past", "after") else -1
            break
    if words[-1] in ("noon", "midday", "midnight"):
        hour, minute = 0 if words[-1] == "midnight" else 12, 0
    elif "hundred" in words:
        hour, minute = whole_number(words[: words.index("hundred")]), 0
    else:
        has_zero = words[0] in ("oh", "zero") and 0 < whole_number(words[1:2]) < 10
        hour, minute = _halves(words[has_zero:])
    if said.endswith(_MORNING) or (said.endswith("night") and (hour == 12 or hour < 5)):
        hour %= 12
    elif said.endswith(_AFTERNOON):
        hour = hour % 12 + 12
    elif hour == 1 and shift < 0:
        hour = 13  # "ten to one" is 12:50
    return "{:02}:{:02}".format(*divmod((60 * hour + minute + shift) % (24 * 60), 60))


def _halves(words: Sequence[str]) -> tuple[int, int]:
    """Two numbers below 100 in a row, as in "twenty one oh five". Else one number, and 0."""
    if {"hundred", "thousand", "million"} & set(words):
        return whole_number(words), 0
    is_long = whole_number(words[:1]) >= 20 and 0 < whole_number(words[1:2]) < 10
    return whole_number(words[: 1 + is_long]), whole_number(words[1 + is_long :])
