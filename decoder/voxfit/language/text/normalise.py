"""Text as people type it, turned into the words they would say."""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator
from typing import NamedTuple

from voxfit.errors import TextError
from voxfit.language.text.abbreviations import (
    ABBREVIATIONS,
    GREEK_LETTERS,
    JOINERS,
    OPERATORS,
    POWERS,
    SHORT_MONTHS,
    SYMBOLS,
)
from voxfit.language.text.neighbours import MAY_MATTER, is_operation, readings_between, unit_names
from voxfit.language.text.noises import is_noise
from voxfit.language.text.numbers import combine, is_english, read_number
from voxfit.language.text.roman import roman_readings

_LONGEST_TOKEN = 100
_LONGEST_ACRONYM = 5
_STOPS = ".,;:!?"

_PLAIN_MARKS = str.maketrans(
    dict.fromkeys("\u2018\u2019\u201b\u02bc\u00b4`", "'")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff\u2122\u00ae", "")
    | {"\u2044": "/", "\u2116": "#"}
)
# Letters that Unicode does not decompose into a plain letter and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"ß": "ss", "æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th"}
    | {"\u0131": "i"}
)
# A dash or an ellipsis parts two words as a space does.
_BREAK = re.compile(r"(--|[\u2014\u2026]|\.\.\.)(?=\w)")
_SPLITS_ODDLY = re.compile(r"[\u2014\u2026\ufeff\x1b$€£]|--|\.\.|\s[-/\u2013\u2212]\s")
# Byte-order marks, and the colour codes of text copied from a terminal.
_DEBRIS = re.compile(r"\ufeff|\x1b\[[\d;]*m")
_FRACTION_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[\u00bc-\u00be\u2150-\u215e])")
_MONEY_IN_MILLIONS = re.compile(
    r"([$€£])([\d.,]+)( (?:thousand|[mb]illion|trillion)|[km]|bn?)[^\w\s]*"
)
_SCALES = {"k": ["thousand", "k"], "m": ["million"], "b": ["billion"], "bn": ["billion"]}
_POWER = re.compile(r"(.*[\w)])([²³])\W*")
_INITIALS = re.compile(r"[^\W\d](\.[^\W\d])*")
_TEMPERATURES = {"°C": "celsius", "°F": "fahrenheit"}


class Token(NamedTuple):
    """A token as it was written, and the word sequences it may be said as, likeliest first."""

    text: str
    readings: tuple[tuple[str, ...], ...]


def tokenise(text: str, lexicon: Container[str], language: str = "en") -> list[Token]:
    """Split `text` into tokens. Words outside `lexicon` are kept, for the G2P model."""
    return Tokeniser(lexicon, language).sentence(text)


def is_abbreviation(written: str) -> bool:
    """Whether the full stop that ends `written` belongs to it, as in "Dr.", "J." and "U.S."."""
    word = _strip(written.lower())
    is_short = word in ABBREVIATIONS or f"{word}." in SHORT_MONTHS or _INITIALS.fullmatch(word)
    return written.endswith(".") and bool(is_short)


class Tokeniser:
    """Reads many texts with one lexicon, working out each distinct token once.

    `on_words` is told how many words each new token's readings hold, and may raise to stop.
    """

    def __init__(
        self,
        lexicon: Container[str],
        language: str = "en",
        on_words: Callable[[int], None] = lambda count: None,
    ) -> None:
        self._on_words = on_words
        self._lexicon = lexicon
        self._language = language
        self._english = is_english(language)
        self._known: tuple[dict[str, Token], dict[str, Token]] = ({}, {})
        self._extended: dict[tuple[str, tuple[str, ...], tuple[str, ...]], Token] = {}

    def sentence(self, text: str) -> list[Token]:
        if tokens := self.tokens(text):
            return tokens
        raise TextError(f"there is nothing to pronounce in {text[:40]!r}: give at least one word")

    def tokens(self, text: str) -> list[Token]:
        """Like `sentence`, but mere punctuation gives an empty list."""
        # In a text that is all capitals, they are no sign of an acronym.
        all_capitals = text.isupper()
        known = self._known[all_capitals]
        tokens = []
        for written in self._split(text):
            token = known.get(written)
            if token is None:
                token = known[written] = self._token(written, all_capitals)
            tokens.append(token)
        if self._english and MAY_MATTER.search(text):
            tokens = self._in_context(tokens)
        tokens = [token for token in tokens if token.readings]
        return [token for token in tokens if not self._is_noise(token.text)] or tokens

    def _is_noise(self, written: str) -> bool:
        return (
            not written[0].isalnum() and is_noise(written) and written.lower() not in self._lexicon
        )

    def _in_context(self, tokens: list[Token]) -> list[Token]:
        texts = ["", *(token.text for token in tokens), ""]
        for index, (text, readings) in enumerate(tokens):
            likelier, rarer = roman_readings(texts[index], text, self._lexicon)
            key = text, (*likelier, *readings_between(*texts[index : index + 3])), tuple(rarer)
            if any(key[1:]):
                if key not in self._extended:
                    ways = *key[1], *map(" ".join, readings), *rarer
                    self._extended[key] = self._with_readings(text, ways)
                tokens[index] = self._extended[key]
        return tokens

    def _with_readings(self, text: str, readings: Iterable[str]) -> Token:
        spoken = [tuple(each.split()) for each in readings]
        self._on_words(sum(map(len, spoken)))
        distinct = tuple(dict.fromkeys(filter(None, spoken)))
        # A model that knows only the digits can still hear "105", though not as "a hundred...".
        sayable = tuple(words for words in distinct if all(map(self._can_say, words)))
        return Token(text, sayable or distinct)

    def _can_say(self, word: str) -> bool:
        """A lexicon that tells its `letters` has no guess for a word with others."""
        letters = getattr(self._lexicon, "letters", None)
        return letters is None or letters.issuperset(word) or word in self._lexicon

    def _split(self, text: str) -> list[str]:
        if not _SPLITS_ODDLY.search(text):
            return text.split()
        pieces: list[str] = []
        for piece in _BREAK.sub(r"\1 ", _DEBRIS.sub("", text)).split():
            if self._english and pieces and _in_millions(f"{pieces[-1]} {piece}"):
                pieces[-1] += f" {piece}"
            elif (
                self._english and len(pieces) > 1 and _may_be_silent(pieces[-2], pieces[-1], piece)
            ):
                pieces[-1] += f" {piece}"  # A token of its own would have to be said.
            else:
                pieces.append(piece)
        return pieces

    def _token(self, written: str, all_capitals: bool) -> Token:
        word = written.rstrip(_STOPS).lower()
        # Most tokens are ordinary words, for which the rest would only take longer.
        is_ordinary = (
            word.isalpha() and word not in ABBREVIATIONS and f"{word}." not in SHORT_MONTHS
        )
        if is_ordinary and (all_capitals or not written.isupper()) and word in self._lexicon:
            return Token(written, ((word,),))
        if len(written) > _LONGEST_TOKEN:
            if not any(map(str.isalnum, written)):
                return Token(written, ())
            raise TextError(
                f"{written[:40]!r}... is over {_LONGEST_TOKEN} characters long: "
                "put spaces between its words"
            )
        return self._with_readings(written, self._read(written, all_capitals))

    def _read(self, written: str, all_capitals: bool) -> list[str]:
        lower = written.lower()
        if not lower.isascii() and lower in self._lexicon:
            return [lower]
        if self._english and (power := _POWER.fullmatch(written)):
            return combine([self._read(power[1], all_capitals), POWERS[power[2]]])
        sign, _, operand = written.translate(_PLAIN_MARKS).partition(" ")
        if operand and sign in OPERATORS:
            return combine([OPERATORS[sign], self._read(operand, all_capitals)])
        text = _FRACTION_AFTER_DIGIT.sub("&", written.translate(_PLAIN_MARKS))
        text = unicodedata.normalize("NFKC", text).translate(_PLAIN_MARKS)
        if self._english and (scale_name := _TEMPERATURES.get(text.rstrip(_STOPS)[-2:])):
            return combine([self._read(text.rstrip(_STOPS)[:-1], False), [scale_name, ""]])
        if self._english and (money := _in_millions(text)):
            sign, amount, scale = money.groups()
            return combine([self._read(amount, False), _SCALES.get(scale, [scale]), SYMBOLS[sign]])
        return self._look_up(text, all_capitals) or combine(self._parts(text, all_capitals))

    def _look_up(self, text: str, all_capitals: bool) -> list[str]:
        """Readings of a whole token that is a known word or abbreviation, punctuation aside."""
        lower = text.lower()
        quoted = _strip(lower, keep="'")
        bare = _strip(quoted)
        stopped = f"{bare}." if f"{bare}." in lower else bare
        # A final full stop more often ends a sentence than belongs to the word.
        forms = [lower.rstrip(_STOPS), quoted, bare, stopped, _unaccented(bare)]
        if any(map(str.isdigit, bare)):
            del forms[1:]  # "-5" and ".5" are not "5"
        found = [form for form in dict.fromkeys(forms) if form and form in self._lexicon][:1]
        if not self._english:
            return found
        if bare in ABBREVIATIONS:
            return ABBREVIATIONS[bare] + found
        if found and not all_capitals and _could_be_acronym(_strip(text)):
            found.append(" ".join(bare))
        return SHORT_MONTHS.get(stopped, []) + found

    def _parts(self, text: str, all_capitals: bool) -> Iterator[list[str]]:
        """The readings of each word, number and symbol in a token."""
        lower = "".join(character.lower()[0] for character in text)
        position = 0
        while position < len(text):
            character, end = text[position], position + 1
            follows_word = position > 0 and text[position - 1].isalnum()
            is_stop = character == "." and (follows_word or lower[position - 1 : position] == ".")
            if not is_stop and (number := read_number(lower, position, self._language)):
                readings, end = number
                yield [self._unhyphenated(reading) for reading in readings]
            elif self._english and _is_operator(text, position):
                yield OPERATORS[character]
            elif _is_letter(character):
                end = _end_of_word(text, position)
                word, follows_digit = text[position:end], follows_word and self._english
                yield (unit_names(word) if follows_digit else []) + self._word(word, all_capitals)
            elif self._english:
                yield _read_mark(text, position)
            elif character in SYMBOLS:
                yield [self._foreign_symbol(character)]
            position = end

    def _word(self, word: str, all_capitals: bool) -> list[str]:
        if found := self._look_up(word, all_capitals):
            return found
        lower = _strip(word.lower())
        if self._english:
            lower = GREEK_LETTERS.get(lower) or _unaccented(lower)
        letters = " ".join(lower)
        if _could_be_acronym(word) and all(letter in self._lexicon for letter in lower):
            if self._english and not re.search("[aeiouy]", lower):
                return [letters]
            return [letters, lower] if len(word) < 4 else [lower, letters]
        if word[-1] == "s" and _could_be_acronym(word[:-1].removesuffix("'")):
            plural = " ".join(word[:-1].removesuffix("'").lower()) + "'s"
            if all(letter in self._lexicon for letter in plural.split()):
                return [plural, lower]
        return [lower]

    def _unhyphenated(self, reading: str) -> str:
        words = reading.split()
        return " ".join(
            word.replace("-", " ") if "-" in word and word not in self._lexicon else word
            for word in words
        )

    def _foreign_symbol(self, symbol: str) -> str:
        if symbol not in self._lexicon:
            raise TextError(
                f"cannot read {symbol!r} in language {self._language!r}: write it as a word, "
                "or give it in `pronunciations`"
            )
        return symbol


def _in_millions(text: str) -> re.Match[str] | None:
    """Match "$5 million" and "$5M", whose currency is said last."""
    return _MONEY_IN_MILLIONS.fullmatch(text.lower())


def _may_be_silent(left: str, sign: str, right: str) -> bool:
    return "" in OPERATORS.get(sign.translate(_PLAIN_MARKS), ()) and is_operation(left, right)


def _is_operator(text: str, position: int) -> bool:
    """Within a token, only digits are surely operands: "A-4" and "x5" are names."""
    left, right = text[:position][-1:], text[position + 1 : position + 2]
    return text[position] in OPERATORS and left.isdigit() and right.isdigit()


def _read_mark(text: str, position: int) -> list[str]:
    mark, before, after = text[position], text[:position][-1:], text[position + 1 : position + 2]
    if mark == "-" and after.isdigit() and (not before or before in "([="):
        return ["minus", "negative"]
    if mark == "#":
        return ["sharp", "hash"] if before.isalpha() else ["number", "hash", "pound", ""]
    if mark in JOINERS and before.isalnum() and text[position + 1 : position + 3].isalnum():
        return JOINERS[mark]
    return SYMBOLS.get(mark, [""])


def _is_letter(character: str) -> bool:
    # Many scripts write their vowels as combining marks; emoji use one to choose a style.
    return unicodedata.category(character)[0] in "LM" and character not in "\ufe0e\ufe0f\u20e3"


def _end_of_word(text: str, position: int) -> int:
    """Apostrophes and zero-width joiners stay inside a word."""
    while position < len(text) and (
        _is_letter(text[position])
        or (text[position] in "'\u200c\u200d" and text[position + 1 : position + 2].isalpha())
    ):
        position += 1
    return position


def _strip(text: str, keep: str = "") -> str:
    """Remove silent punctuation from both ends."""
    silent = {
        mark
        for mark in set(text)
        if not (mark.isalnum() or _is_letter(mark) or mark in SYMBOLS or mark in f"#{keep}")
    }
    return text.strip("".join(silent))


def _unaccented(word: str) -> str:
    """Take the accents off Latin letters, and leave other scripts alone."""
    if word.isascii():
        return word
    decomposed = unicodedata.normalize("NFD", word.translate(_PLAIN_LETTERS))
    return unicodedata.normalize("NFC", re.sub(r"(?<=[a-z])[\u0300-\u036f]+", "", decomposed))


def _could_be_acronym(word: str) -> bool:
    return 2 <= len(word) <= _LONGEST_ACRONYM and word.isupper() and word.isalpha()
