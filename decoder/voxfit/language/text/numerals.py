"""Spoken numbers, written in digits.

text2num finds cardinals, ordinals and decimals. What it leaves to custom is added for English:
years, strings of digits, and words such as "one" and "second" that are often no number.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from voxfit.errors import OptionsError
from voxfit.language.text.numbers import MONTHS, is_english

try:
    from text_to_num import Token, find_numbers
except ImportError:  # It has no wheels for Intel Macs.
    Token, find_numbers = object, None

_LANGUAGES = ("da", "de", "en", "es", "fr", "it", "nl", "pt")
_STOPS = ".,;:!?"
_BEFORE_PRONOUN = {"no", "any", "some", "every", "each", "the", "this", "that", "which", "another"}
_BEFORE_PRONOUN |= {"a", "other", "next", "last", "only", "new", "old", "little", "first", "good"}
_AFTER_PRONOUN = {"of", "another", "who", "can", "could", "must", "might", "should", "would"}
_TENS = {"twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"}

# Numbers in a row that are written as one. In these patterns, a space parts two tokens.
_A_HUNDRED = re.compile(r"[aA] (1\d\d|1\d{3}|1\d{6}|1\d{9})(?= )")
_TIME = re.compile(r"(1[0-2]|[1-9]) (oh \d|[0-5]\d)(?= [ap]\.m\. )")
_YEAR = re.compile(r"(?:1[5-9]|20) (?:oh \d|\d\d)(?= (?!\d))")
_DIGITS = re.compile(r"(?=(?:oh )*\d)(?:(?:0*\d|oh) ){2,}(?:0*\d|oh)(?= )")
_LONGEST_CUSTOM = 100  # tokens


class Spelled(NamedTuple):
    """One token as it is written, and the range [first, last) of spoken words it covers."""

    text: str
    first: int
    last: int


class _Word(Token):
    def __init__(self, written: str, is_number: bool) -> None:
        self._written, self._is_number = written, is_number

    def text(self) -> str:
        return self._written.rstrip(_STOPS).lower()

    def nt_separated(self, previous: "_Word") -> bool:
        return previous._written.endswith(tuple(_STOPS))

    def not_a_number_part(self) -> bool:
        return not self._is_number


def check_numerals(language: str) -> None:
    if find_numbers is None:
        raise OptionsError("numerals needs a package that is missing: run `pip install text2num`")
    if _without_region(language) not in _LANGUAGES:
        raise OptionsError(
            f"numerals cannot be written in the language {language!r}, only in "
            f"{', '.join(_LANGUAGES)}: drop the option"
        )


def write_numerals(tokens: Sequence[Spelled], language: str) -> list[Spelled]:
    """The same tokens, with those of each number made one."""
    english, texts = is_english(language), ["", "", *(t.text.lower() for t in tokens), "", ""]
    words = [
        _Word(token.text, not english or _may_be_number(*texts[index : index + 5]))
        for index, token in enumerate(tokens)
    ]
    written = list(tokens)
    for found in reversed(find_numbers(words, _without_region(language), 0)):
        first, last = tokens[found.start], tokens[found.end - 1]
        stops = last.text[len(last.text.rstrip(_STOPS)) :]
        written[found.start : found.end] = [Spelled(found.text + stops, first.first, last.last)]
    return _by_custom(written) if english else written


def _may_be_number(earlier: str, before: str, word: str, after: str, later: str) -> bool:
    is_date = before in MONTHS or earlier in MONTHS or (after == "of" and later in MONTHS)
    if word == "one":
        is_pronoun = before in _BEFORE_PRONOUN or after in _AFTER_PRONOUN
        return before in _TENS or after in ("hundred", "thousand", "million") or not is_pronoun
    if word == "second":
        return is_date or (before in _TENS and earlier == "the" and after != "timer")
    if word in ("first", "third"):
        return is_date or before in _TENS or "hundred" in (earlier, before)
    return word != "o" and not word.endswith(("ths", "thirds", "firsts", "seconds"))


def _by_custom(tokens: list[Spelled]) -> list[Spelled]:
    written, position = [], 0
    while position < len(tokens):
        ahead = tokens[position : position + _LONGEST_CUSTOM]
        text, count = _custom(" ".join(t.text.replace(" ", "_") for t in ahead) + " ")
        written.append(Spelled(text or ahead[0].text, ahead[0].first, ahead[count - 1].last))
        position += count
    return written


def _custom(text: str) -> tuple[str, int]:
    """What the first tokens of `text` become, and how many they are."""
    if found := _A_HUNDRED.match(text):
        written = found[1]
    elif found := _TIME.match(text):
        written = f"{found[1]}:{found[2].replace('oh ', '0')}"
    elif found := _YEAR.match(text) or _DIGITS.match(text):
        written = found[0].replace("oh", "0").replace(" ", "")
    else:
        return "", 1
    return written, len(found[0].split())


def _without_region(language: str) -> str:
    return re.split("[-_]", language.lower())[0]
