"""Roman numerals, which are also words and initials: "CHAPTER IV", "Henry V", "an IV drip"."""

import re
from collections.abc import Container

from voxfit.language.text.numbers import cardinal, combine, ordinal

_NUMERAL = re.compile(r"(?=.)M{0,3}(?:C[MD]|D?C{0,3})(?:X[CL]|L?X{0,3})(?:I[XV]|V?I{0,3})")
_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100, "D": 500, "M": 1000}
_HEADINGS = (
    "act amendment appendix article book canto chapter class grade lesson level part phase "
    "psalm scene section sonnet stage stanza title type unit vol volume war"
)
_MONARCHS = "charles edward elizabeth george henry james louis mary napoleon richard william"
_PUNCTUATION = ".,;:!?()[]\"'\u2014\u201d"

MAY_BE_ROMAN = (
    rf"[IVXL]{{2}}|\b[VX]\b|^\W*I\.|(?i:\b(?:{'|'.join(f'{_HEADINGS} {_MONARCHS}'.split())})\b)"
)
"""A pattern that any text with such a numeral matches."""


def roman_readings(
    before: str, written: str, lexicon: Container[str]
) -> tuple[list[str], list[str]]:
    """Its readings as a numeral: those likelier than any other reading, and those less so."""
    letters = written.strip(_PUNCTUATION)
    if not _NUMERAL.fullmatch(letters.upper()):
        return [], []
    number = str(_value(letters.upper()))
    as_count, as_rank = cardinal(number), combine([["the"], ordinal(int(number))])
    is_word, is_small = letters.lower() in lexicon, set(letters) <= set("IVXL")
    if before.lower().rstrip(".") in _HEADINGS.split():
        # Not "the book I read", nor "part mix".
        is_likely = before[0].isupper() if letters.isupper() else not is_word
        is_likely = is_likely and (is_small or not is_word)
        return (as_count + as_rank, []) if is_likely else ([], as_count)
    if not is_small:
        return [], []
    if before.lower() in _MONARCHS.split():
        return ([], as_rank) if letters == "I" else (as_rank + as_count, [])
    if len(letters) == 1:
        is_heading = not before and written.endswith(".")
        return [], as_count if is_heading or (before.istitle() and letters in "VX") else []
    if before.istitle() or not is_word:
        return as_count + as_rank, []
    return [], as_count + as_rank


def _value(numeral: str) -> int:
    values = [_VALUES[letter] for letter in numeral]
    following = [*values[1:], 0]
    return sum(
        -each if each < after else each for each, after in zip(values, following, strict=True)
    )
