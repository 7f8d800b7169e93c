"""The ways in which digits are read aloud.

Cardinals and decimals come from num2words in the model's language. Years, money, times and the
other customs are those of English.
"""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import groupby

from num2words import CONVERTER_CLASSES, num2words

from voxfit.errors import TextError

MAX_READINGS = 32
MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LONGEST_CARDINAL = 15
_MOST_DOUBLINGS = 6

# Singular and plural of the unit, then of its hundredth.
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "€": ("euro", "euros", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
}
_WHOLE = r"(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)"
_ENGLISH = re.compile(
    rf"""
      (?P<currency>[$€£]) (?P<amount>{_WHOLE}) (?:\.(?P<cents>\d+))?
    | (?P<hour>[01]?\d|2[0-4]) : (?P<minute>[0-5]\d) (?!\d)
    | (?P<date>[12]\d{{3}}-\d\d-\d\d | \d\d?/\d\d?/[12]\d{{3}}) (?!\d)
    | (?P<phone>(?:\d{{1,4}}[-.)]){{2,}}\d{{4}} | \d{{3}}-\d{{4}}) (?!\d)
    | (?P<ordinal>\d{{1,9}}) (?:st|nd|rd|th) \b
    | (?P<decade>\d{{1,3}}0) '?s \b
    | (?P<numerator>[1-9]) / (?P<denominator>10|[2-9]) (?![\d/])
    | (?P<dotted>\d+(?:\.\d+){{2,}})
    | (?P<whole>{_WHOLE})? \. (?P<decimals>\d+)
    | (?P<integer>{_WHOLE})
    """,
    re.VERBOSE,
)
_OTHER = re.compile(r"(?P<whole>\d{1,3}(?:[.,]\d{3})+(?!\d)|\d+)(?:[.,](?P<decimals>\d+))?")


def combine(parts: Iterable[list[str]]) -> list[str]:
    """Readings of a sequence from the readings of its parts, the likeliest few only."""
    ranked: list[tuple[int, str]] = [(0, "")]
    for readings in parts:
        longer = (
            (rank + extra, f"{start} {reading}")
            for rank, start in ranked
            for extra, reading in enumerate(readings)
        )
        ranked = sorted(longer, key=lambda entry: entry[0])[:MAX_READINGS]
    return [reading.strip() for _, reading in ranked]


def is_english(language: str) -> bool:
    return re.split("[-_]", language.lower())[0] == "en"


def read_number(text: str, start: int, language: str) -> tuple[list[str], int] | None:
    """The readings of the number that begins at `text[start]`, if one does, and where it ends."""
    english = is_english(language)
    match = (_ENGLISH if english else _OTHER).match(text, start)
    if match is None:
        return None
    return (_read_english(match) if english else _read_other(match, language)), match.end()


@lru_cache(maxsize=4096)
def _name(number: int | float, language: str = "en", form: str = "cardinal") -> str:
    base, _, region = language.replace("-", "_").partition("_")
    known = [
        code
        for code in (f"{base.lower()}_{region.upper()}", base.lower())
        if code in CONVERTER_CLASSES
    ]
    try:
        words: str = num2words(number, lang=known[0], to=form)
    except Exception as error:  # each of num2words' languages fails in its own way
        raise TextError(
            f"cannot read the number {number} in language {language!r}: write it in words"
        ) from error
    return words.lower().replace(",", "")


def _read_other(match: re.Match[str], language: str) -> list[str]:
    whole, decimals = re.sub("[.,]", "", match["whole"]), match["decimals"] or ""
    one_by_one = " ".join(_name(int(digit), language) for digit in whole + decimals)
    if len(whole + decimals) > _LONGEST_CARDINAL:
        return [one_by_one]
    if decimals:
        return [_name(float(f"{whole}.{decimals}"), language)]
    return [_name(int(whole), language), one_by_one]


def _read_english(match: re.Match[str]) -> list[str]:
    if match["currency"]:
        return _money(match["currency"], match["amount"], match["cents"])
    if match["hour"]:
        return _time(int(match["hour"]), int(match["minute"]))
    if match["date"]:
        return _date(re.findall(r"\d+", match["date"]))
    if match["phone"]:
        groups = re.findall(r"\d+", match["phone"])
        return _digits("".join(groups)) + _doubled(*groups) + combine(map(_integer, groups))
    if match["ordinal"]:
        return ordinal(int(match["ordinal"]))
    if match["decade"]:
        return [re.sub("y$", "ie", name) + "s" for name in _integer(match["decade"])[:1]]
    if match["numerator"]:
        return _fraction(int(match["numerator"]), int(match["denominator"]))
    if match["dotted"]:
        groups = match["dotted"].split(".")
        numbers = combine([[f"{name} ." for name in _integer(group)] for group in groups])
        return [name[:-2].replace(".", dot) for name in numbers for dot in ("point", "dot", "")]
    if match["decimals"]:
        return _decimal(match["whole"], match["decimals"])
    return _integer(match["integer"])


def _wordings(name: str) -> list[str]:
    """With and without the "and" of "one hundred and five", and with "a" for its "one"."""
    name = name.replace("-", " ")
    names = [name.replace(" and ", " "), name]
    if re.match("one (hundred|thousand|.*?illion)", name):
        names += ["a" + each.removeprefix("one") for each in names]
    return list(dict.fromkeys(names))


def _digits(digits: str) -> list[str]:
    names = " ".join(_name(int(digit)) for digit in digits)
    return list(dict.fromkeys([names, names.replace("zero", "oh")]))


def _doubled(*groups: str) -> list[str]:
    """Digit by digit, with runs as in "double five double oh"."""
    runs = [(_name(int(d)), len(list(run))) for group in groups for d, run in groupby(group)]
    ways = combine(_run(name, length) for name, length in runs)
    short = [way for way in ways if "double" in way or "triple" in way][:_MOST_DOUBLINGS]
    return list(dict.fromkeys(each for way in short for each in (way.replace("zero", "oh"), way)))


def _run(name: str, length: int) -> list[str]:
    double, plain = f"double {name}", " ".join([name] * length)
    shorter = {
        2: [double],
        3: [f"triple {name}", f"{double} {name}", f"{name} {double}"],
        4: [f"{double} {double}"],
    }
    return [*shorter.get(length, []), plain]


def _pair(number: int) -> str:
    """The second half of a year or a time."""
    return _wordings(_name(number))[0] if number > 9 else f"oh {_name(number)}"


def cardinal(written: str) -> list[str]:
    digits = written.replace(",", "")
    if len(digits) > _LONGEST_CARDINAL:
        return _digits(digits)
    number = int(digits)
    names = _wordings(_name(number))
    if 1100 <= number < 10000 and number // 100 % 10:
        hundreds = f"{_name(number // 100)} hundred"
        names += _wordings(f"{hundreds} and {_name(number % 100)}" if number % 100 else hundreds)
    return names


def ordinal(number: int) -> list[str]:
    return _wordings(_name(number, form="ordinal"))


def _date(groups: list[str]) -> list[str]:
    """Before the year, the month may come first or second. It may also be read as three numbers."""
    if len(groups[0]) == 4:
        year, orders = groups[0], [groups[1:]]
    else:
        year, orders = groups[2], [groups[:2], groups[1::-1]]
    readings = []
    for month, day in (map(int, order) for order in orders):
        if 1 <= month <= 12 and 1 <= day <= 31:
            name, nth = MONTHS[month - 1], ordinal(day)[0]
            days = [f"{name} {nth}", f"the {nth} of {name}", f"{name} the {nth}"]
            readings += combine([days, _integer(year)[:3]])
    return readings + combine(map(_integer, groups))


def _integer(written: str) -> list[str]:
    if "," in written or len(written) > _LONGEST_CARDINAL:
        return cardinal(written)
    names, one_by_one, number = cardinal(written), _digits(written), int(written)
    if int(written[0]) == 0 or len(written) > 6:
        return one_by_one + names + _doubled(written)
    if len(written) in (3, 4) and number % 100:
        in_pairs = [f"{_wordings(_name(number // 100))[0]} {_pair(number % 100)}"]
        is_year = 1100 <= number < 2000 or 2010 <= number < 2100
        names = in_pairs + names if is_year else names + in_pairs
    elif 1100 <= number < 2000:
        names.insert(0, names.pop())
    return names + one_by_one + _doubled(written)


def _decimal(whole: str | None, decimals: str) -> list[str]:
    wholes = cardinal(whole) if whole else []
    if wholes in ([], ["zero"]):
        wholes += ["", "zero", "oh"]
    tails = _digits(decimals)
    if len(decimals) == 2 and int(decimals) > 9:
        tails += cardinal(decimals)
    return combine([wholes, ["point"], tails])


def _money(currency: str, amount: str, decimals: str | None) -> list[str]:
    unit, units, cent, cents = _CURRENCIES[currency]
    if decimals and len(decimals) > 2:
        return combine([_decimal(amount, decimals), [units]])
    numbers = cardinal(amount)
    main = [f"one {unit}", f"a {unit}"] if numbers == ["one"] else combine([numbers, [units]])
    change = int(decimals.ljust(2, "0")) if decimals else 0
    if not decimals or not change:
        return main
    count = cardinal(str(change))
    small = combine([count, [cent if change == 1 else cents]])
    readings = combine([main, ["and", ""], small]) + combine([main, count])
    readings += combine([numbers, [_pair(change)]]) + combine([_decimal(amount, decimals), [units]])
    return small + readings if numbers == ["zero"] else readings


def _time(hour: int, minute: int) -> list[str]:
    on_dial, next_hour = _name((hour - 1) % 12 + 1), _name(hour % 12 + 1)
    hours = [*cardinal(str(hour)), on_dial]
    if minute == 0:
        return combine([hours, ["o'clock", "", "hundred"]])
    readings = combine([hours, [_pair(minute)]])
    distance = min(minute, 60 - minute)
    spans = {15: ["quarter", "a quarter"], 30: ["half"]}.get(distance, cardinal(str(distance)))
    return readings + combine([spans, [f"past {on_dial}" if minute <= 30 else f"to {next_hour}"]])


def _fraction(numerator: int, denominator: int) -> list[str]:
    names = {2: ["half"], 4: ["quarter", "fourth"]}.get(
        denominator, [_name(denominator, form="ordinal")]
    )
    if numerator == 1:
        readings = combine([["one", "a", ""], names])
    else:
        readings = [f"{_name(numerator)} {name.replace('half', 'halve')}s" for name in names]
    return readings + combine([[_name(numerator)], ["over", "", "slash"], [_name(denominator)]])
