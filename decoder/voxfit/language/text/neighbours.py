"""English tokens that are read differently beside another: "May 5", "No. 5", "5 ml", "3 x 4"."""

import re

from voxfit.language.text.abbreviations import OPERATORS
from voxfit.language.text.numbers import MONTHS, combine, ordinal
from voxfit.language.text.roman import MAY_BE_ROMAN

# Short and ambiguous, so that they are units only after a number.
_UNITS = {
    "mm": "millimeter",
    "m": "meter",
    "mi": "mile",
    "yd": "yard",
    "mg": "milligram",
    "mcg": "microgram",
    "g": "gram",
    "ml": "milliliter",
    "l": "liter",
    "tsp": "teaspoon",
    "tbsp": "tablespoon",
    "ms": "millisecond",
    "sec": "second",
    "min": "minute",
    "h": "hour",
    "hr": "hour",
    "kb": "kilobyte",
    "mb": "megabyte",
    "gb": "gigabyte",
    "tb": "terabyte",
    "kw": "kilowatt",
}
_MONTH_NAMES = {name[:length] for name in MONTHS for length in (3, len(name))} | {"sept"}
_DAY = re.compile(r"(0?[1-9]|[12]\d|3[01])(?:st|nd|rd|th)?\W*")

MAY_MATTER = re.compile(rf"\d|{MAY_BE_ROMAN}")
"""A text without a match needs no look at neighbours."""


def unit_names(written: str) -> list[str]:
    """Readings of `written` as the unit of a number, if it is one."""
    word = written.lower().rstrip(".,;:!?)")
    name = _UNITS.get(word) or (len(word) > 2 and _UNITS.get(word.removesuffix("s")))
    return [f"{name}s", name] if name else []


def is_operation(left: str, right: str) -> bool:
    """Whether both are numbers or variables, and one at least is a number."""
    sides = (
        re.search(r"(\d|\b[^\W\d_])[²³%)]*$", left),
        re.match(r"[-($€£.√]*(\d|[^\W\d_]\b)", right),
    )
    found = [side[1] for side in sides if side]
    return len(found) == 2 and any(map(str.isdigit, found))


def readings_between(before: str, written: str, after: str) -> list[str]:
    """The readings that `written` owes to the tokens on each side, likeliest first."""
    if day := _DAY.fullmatch(written):
        if _is_month(before):
            return combine([["", "the"], ordinal(int(day[1]))])
        if _is_month(after):
            return combine([["", "the"], ordinal(int(day[1])), ["of", ""]])
    if written.lower() == "no." and after[:1].isdigit():
        return ["number"]
    if written in OPERATORS and is_operation(before, after):
        return OPERATORS[written]
    return unit_names(written) if before[-1:].isdigit() else []


def _is_month(written: str) -> bool:
    """In lower case, "may" and "march" are more often verbs."""
    return written[:1].isupper() and written.lower().rstrip(".,;:!?") in _MONTH_NAMES
