"""Dictionaries saved from a spreadsheet, whose header and other columns must not become phones."""

import re
from collections import Counter
from pathlib import Path

from voxfit.errors import ModelError

Lines = list[tuple[int, str]]
"""Those that are neither blank nor comments, with their numbers."""

NUMBER = re.compile(r"\d+(\.\d*)?([eE][-+]?\d+)?")

_WORD_NAMES = frozenset(("word", "words", "spelling", "orthography", "graphemes"))
_PHONE_NAMES = frozenset(
    ("phones", "phonemes", "pron", "pronunciation", "pronunciations", "transcription", "ipa")
)
_MOST_TITLES = 4  # lines above the header


def below_header(lines: Lines) -> Lines:
    """If a header names the columns of words and of phones, only those, of the lines below it."""
    for at, (_, line) in enumerate(lines[: _MOST_TITLES + 1]):
        # Without tabs, more than two words are a title that happens to use the names.
        cells = line.rstrip().split("\t") if "\t" in line else line.split(maxsplit=1)
        names = [cell.strip().lower() for cell in cells]
        word, phones = (_column(names, known) for known in (_WORD_NAMES, _PHONE_NAMES))
        if word is not None and phones is not None:
            end = phones + 1 if phones + 1 < len(names) else None  # phones may have a cell each
            rows = [(n, _cut(row, word, slice(phones, end))) for n, row in lines[at + 1 :]]
            return [(number, row) for number, row in rows if row.strip()]
    return lines


def _column(names: list[str], known: frozenset[str]) -> int | None:
    return next((index for index, name in enumerate(names) if name in known), None)


def _cut(line: str, word: int, phones: slice) -> str:
    cells = line.split("\t")
    return "\t".join(cells[word : word + 1] + cells[phones]) if len(cells) > 1 else line


def refuse_other_columns(lines: Lines, path: Path) -> None:
    """Where spaces separate the phones, a tab begins something else. Which is which is unknown."""
    rows = [(number, cells) for number, line in lines if (cells := _cells_after_word(line))]
    spaced = Counter(at for _, cells in rows for at, cell in enumerate(cells) if len(cell) > 1)
    tabbed = sum(len(cells) > 1 and max(map(len, cells)) == 1 for _, cells in rows)
    if not spaced or tabbed > spaced.total():
        return
    column = spaced.most_common(1)[0][0]
    phones = {phone for _, cells in rows if column < len(cells) for phone in cells[column]}
    for number, cells in rows:
        if len(cells) > 1 and not all(map(phones.issuperset, cells)):
            first, second = map(" ".join, cells[:2])
            raise ModelError(
                f"{path}, line {number}: {first!r} and {second!r} are in different columns: keep "
                "only the words and their phones, or head those two columns `word` and `phones`"
            )


def _cells_after_word(line: str) -> list[list[str]]:
    """The fields of each, less any probabilities that come first."""
    cells = [fields for cell in line.strip().split("\t")[1:] if (fields := cell.split())]
    while cells and all(map(NUMBER.fullmatch, cells[0])):
        del cells[0]
    return cells
