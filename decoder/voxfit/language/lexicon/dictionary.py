"""Pronouncing dictionaries: words to sequences of phones."""

import operator
import re
from bisect import bisect_left
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np

from voxfit import storage
from voxfit.errors import ModelError, TextError
from voxfit.language.checks import Checker, loading
from voxfit.language.lexicon.columns import NUMBER, Lines, below_header, refuse_other_columns
from voxfit.language.text.textfile import numbered_lines, read_text, word_key
from voxfit.numeric.arrays import Ints

Pronunciation = tuple[str, ...]

_KIND, _VERSION = "lexicon", 1
_ARRAYS = ("first_pronunciation", "first_phone", "phone_ids")

# CMUdict has the words "#HASH-MARK" and ";SEMI-COLON", so one such sign opens no comment.
_COMMENT = re.compile(r"^\s*(;;|##|//|[#;](\s|$)).*|\s#.*")
_ALTERNATE = re.compile(r"(?<=.)\(\d+\)$")
_DELIMITED = re.compile(r".*[^,;][,;]\"?[^\W\d_].*")
_QUOTED_CELL = re.compile(r'(?:^|(?<=\t))"([^"\t]*)"(?=\t|$)')
_STRESSED_VOWEL = re.compile(r"(A[AEHOWXY]|AXR|E[HRY]|I[HXY]|O[WY]|U[HWX])[012]", re.IGNORECASE)
_MOST_TONES = 16


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """A read-only mapping of lower-case words to their pronunciations, held in arrays.

    Word i of the sorted `words` has pronunciations `first_pronunciation[i]` up to that of i + 1,
    and `first_phone` cuts `phone_ids`, which index `phones`, into pronunciations in the same way.
    """

    def __init__(
        self,
        words: Sequence[str],
        phones: Sequence[str],
        first_pronunciation: Ints,
        first_phone: Ints,
        phone_ids: Ints,
    ) -> None:
        check = Checker(_KIND)
        check.names("words", words)
        check.names("phones", phones)
        check.require(all(map(operator.lt, words, words[1:])), "words are not sorted")
        check.indices("phone_ids", phone_ids, None, len(phones))
        check.offsets("first_phone", first_phone, None, len(phone_ids), shortest=1)
        check.offsets(
            "first_pronunciation", first_pronunciation, len(words), len(first_phone) - 1, shortest=1
        )
        self.words = tuple(words)
        self.phones = tuple(phones)
        self.first_pronunciation = first_pronunciation
        self.first_phone = first_phone
        self.phone_ids = phone_ids

    @classmethod
    def from_entries(cls, entries: Iterable[tuple[str, Sequence[str]]]) -> "Lexicon":
        """Build from (word, phones) pairs. A word's pronunciations keep their order."""
        by_word: dict[str, list[Pronunciation]] = {}
        for word, phones in entries:
            known = by_word.setdefault(word_key(word), [])
            if tuple(phones) not in known:
                known.append(tuple(phones))
        words = sorted(by_word)
        pronunciations = [pronunciation for word in words for pronunciation in by_word[word]]
        spoken = [phone for pronunciation in pronunciations for phone in pronunciation]
        ids = {phone: index for index, phone in enumerate(sorted(set(spoken)))}
        return cls(
            words,
            list(ids),
            np.cumsum([0, *(len(by_word[word]) for word in words)], dtype=np.int32),
            np.cumsum([0, *map(len, pronunciations)], dtype=np.int32),
            np.array([ids[phone] for phone in spoken], np.int32),
        )

    @cached_property
    def letters(self) -> frozenset[str]:
        """Only a word made of these can have its pronunciation guessed."""
        return frozenset("".join(self.words))

    def _find(self, word: object) -> int:
        if not isinstance(word, str):
            return -1
        index = bisect_left(self.words, word)
        return index if self.words[index : index + 1] == (word,) else -1

    def __contains__(self, word: object) -> bool:
        return self._find(word) >= 0

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        index = self._find(word)
        if index < 0:
            raise KeyError(word)
        first, last = self.first_pronunciation[index : index + 2].tolist()
        return tuple(
            tuple([self.phones[phone] for phone in self.phone_ids[begin:end].tolist()])
            for begin, end in pairwise(self.first_phone[first : last + 1].tolist())
        )

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    def __len__(self) -> int:
        return len(self.words)

    def save(self, folder: Path) -> None:
        meta = {"words": self.words, "phones": self.phones}
        storage.save(folder, _KIND, _VERSION, meta, {name: getattr(self, name) for name in _ARRAYS})

    @classmethod
    def load(cls, folder: Path) -> "Lexicon":
        _, meta, arrays = storage.load(folder, _KIND, _VERSION)
        with loading(folder):
            return cls(meta["words"], meta["phones"], *(arrays[name] for name in _ARRAYS))


def parse_pronunciation(text: str, phones: Collection[str]) -> Pronunciation:
    """Read phones separated by spaces as members of `phones`, forgiving case and stress digits."""
    if not text.split():
        raise TextError("the pronunciation is empty: give phones separated by spaces")
    return tuple(_match_phone(written, phones) for written in text.split())


def read_lexicon(path: Path, phones: Collection[str] | None = None) -> Lexicon:
    """Read a CMU dictionary or a Kaldi lexicon.

    Given `phones`, every phone must be one of them, as for `parse_pronunciation`. Otherwise phones
    stay as written, except that ARPAbet vowels lose their stress digits.
    """
    rows = list(_read_rows(path))
    if not rows:
        raise ModelError(f"{path} has no entries: write one word and its phones on each line")
    # A digit can be a phone (in SAMPA), so a bare one is a probability only if every entry has a
    # number there.
    weighted = all(written and NUMBER.fullmatch(written[0]) for _, _, written in rows)

    first_line: dict[str, int] = {}
    for number, word, written in rows:
        del written[: _count_figures(written, weighted)]
        if not written:
            raise ModelError(
                f"{path}, line {number}: {word!r} has no phones: "
                "write them after the word, separated by spaces"
            )
        for phone in written:
            first_line.setdefault(phone, number)
    _refuse_counts(rows, path)
    names = _unstressed(first_line) if phones is None else _matched(first_line, phones, path)
    return Lexicon.from_entries(
        (word, [names[phone] for phone in written]) for _, word, written in rows
    )


def _read_rows(path: Path) -> Iterator[tuple[int, str, list[str]]]:
    """The line number, word and further fields of each entry."""
    lines = below_header(_read_lines(path))
    refuse_other_columns(lines, path)
    for number, line in lines:
        word, *fields = line.split()
        if "\t" not in line.strip() and _DELIMITED.fullmatch(word):
            raise ModelError(
                f"{path}, line {number}: {word!r} joins a word to its phones with a comma "
                "or semicolon: put a tab between them"
            )
        yield number, _ALTERNATE.sub("", word), fields


def _read_lines(path: Path) -> Lines:
    lines = []
    for number, line in numbered_lines(read_text(path, ModelError)):
        if '"' in line and "\t" in line:
            line = _QUOTED_CELL.sub(r"\1", line)
        if (line := _COMMENT.sub("", line)).strip():
            lines.append((number, line))
    return lines


def _refuse_counts(rows: list[tuple[int, str, list[str]]], path: Path) -> None:
    """A number after the phones may be a tone, but no language has many of those."""
    if not all(NUMBER.fullmatch(written[-1]) for _, _, written in rows):
        return
    inside = {phone for _, _, written in rows for phone in written[:-1]}
    if len({written[-1] for _, _, written in rows} - inside) > _MOST_TONES:
        number, word, written = rows[0]
        raise ModelError(
            f"{path}, line {number}: {written[-1]!r} follows the phones of {word!r}, and every "
            "entry ends in such a number: remove that column"
        )


def _count_figures(fields: list[str], weighted: bool) -> int:
    """How many numbers stand between a word and its phones."""
    if not fields or not NUMBER.fullmatch(fields[0]):
        return 0
    if len(fields) > 4 and all(map(NUMBER.fullmatch, fields[1:4])):
        return 4  # the probability, then three figures about silence
    return int(weighted or not fields[0].isdigit())


def _unstressed(written: Collection[str]) -> dict[str, str]:
    """Digits are stress marks only in ARPAbet; elsewhere they may be tones, and stay."""
    numbered = {phone for phone in written if phone[-1].isdigit()}
    stressed = numbered if all(map(_STRESSED_VOWEL.fullmatch, numbered)) else set()
    return {phone: phone[:-1] if phone in stressed else phone for phone in written}


def _matched(first_line: Mapping[str, int], phones: Collection[str], path: Path) -> dict[str, str]:
    names = {}
    for written, number in first_line.items():
        try:
            names[written] = _match_phone(written, phones)
        except TextError as error:
            raise ModelError(f"{path}, line {number}: {error}") from None
    return names


def _match_phone(written: str, phones: Collection[str]) -> str:
    for form in (written, written[:-1]) if written[-1] in "012" else (written,):
        if form in phones:
            return form
        alike = [phone for phone in phones if phone.lower() == form.lower()]
        if len(alike) == 1:
            return alike[0]
    raise TextError(f"{written!r} is not a phone of this model: use {' '.join(sorted(phones))}")
