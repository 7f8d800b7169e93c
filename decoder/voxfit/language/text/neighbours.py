"""English tokens that are read differently beside another: "May 5", "No. 5", "5 ml", "Act II"."""

import re

from voxfit.language.text.numbers import MONTHS, cardinal, combine, ordinal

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
_ROMAN = re.compile(r"(?=[IVX]{2})(X{0,3})(IX|IV|V?I{0,3})\W*")
_ROMAN_UNITS = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")

MAY_MATTER = re.compile(r"\d|[IVX]{2}")
"""A text without a match needs no look at neighbours."""


def unit_names(written: str) -> list[str]:
    """Readings of `written` as the unit of a number, if it is one."""
    word = written.lower().rstrip(".,;:!?)")
    name = _UNITS.get(word) or (len(word) > 2 and _UNITS.get(word.removesuffix("s")))
    return [f"{name}s", name] if name else []


def readings_between(before: str, written: str, after: str) -> list[str]:
    """The readings that `written` owes to the tokens on each side, likeliest first."""
    if day := _DAY.fullmatch(written):
        if _is_month(before):
            return combine([["", "the"], ordinal(int(day[1]))])
        if _is_month(after):
            return combine([["", "the"], ordinal(int(day[1])), ["of", ""]])
    if written.lower() == "no." and after[:1].isdigit():
        return ["number"]
    if before.istitle() and (roman := _ROMAN.fullmatch(written)):
        number = 10 * len(roman[1]) + _ROMAN_UNITS.index(roman[2])
        return cardinal(str(number)) + combine([["the"], ordinal(number)])
    return unit_names(written) if before[-1:].isdigit() else []


def _is_month(written: str) -> bool:
    """In lower case, "may" and "march" are more often verbs."""
    return written[:1].isupper() and written.lower().rstrip(".,;:!?") in _MONTH_NAMES
