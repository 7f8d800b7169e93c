"""CSV and TSV manifests, as spreadsheets, Common Voice and Hugging Face write them."""

import csv
import math
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from voxfit.corpus.layouts.tree import AUDIO_SUFFIXES
from voxfit.corpus.utterance import Listing, Utterance
from voxfit.errors import CorpusError
from voxfit.language.text.textfile import read_text

MANIFEST_SUFFIXES = (".csv", ".tsv")

# Headings for each column, the preferred one first, without case or punctuation.
_HEADINGS = {
    "audio": (
        "audio",
        "audiofilepath",
        "audiopath",
        "wavfilename",
        "wav",
        "path",
        "filename",
        "file",
    ),
    "text": ("text", "sentence", "transcript", "transcription"),
    "speaker": ("speaker", "speakerid", "clientid", "spkid"),
    "id": ("id", "utteranceid"),
    "start": ("start",),
    "end": ("end", "stop"),
}
_DELIMITERS = "\t,;|"
_AUDIO_FOLDERS = ("", "clips")

_Rows = Iterator[tuple[int, list[str] | None]]
"""Each row's line and cells, or None for the cells if a quote is never closed."""


def read_manifest(path: Path) -> Listing:
    """Audio paths are relative to the manifest, or to a `clips` folder beside it."""
    columns, width, found = _find_table(path)
    rows, listing, seen = list(found), Listing(), set()
    # A comma in the text moves the later cells, even if only an empty one is pushed off the end.
    lengths = Counter(len(cells) for _, cells in rows if cells)
    longest = max(
        [width, *(length for length, count in lengths.items() if 2 * count > len(rows) > 1)]
    )
    is_text_last = columns["text"] == width - 1
    for number, cells in rows:
        try:
            if cells is None:
                raise CorpusError('a quote is never closed: close it, or write it as "" in quotes')
            if any(cells[width:]) or (len(cells) > longest and not is_text_last):
                raise CorpusError("there are more cells than columns: put the text in quotes")
            row = {name: "".join(cells[at : at + 1]) for name, at in columns.items()}
            utterance = _utterance(path.parent, row)
            if utterance.id in seen:
                raise CorpusError(f"{utterance.id!r} is repeated; keep one")
            seen.add(utterance.id)
            listing.utterances.append(utterance)
        except CorpusError as error:
            listing.problems.append(f"{path}, line {number}: {error}")
    return listing


def _find_table(path: Path) -> tuple[dict[str, int], int, _Rows]:
    """Where the columns are, how many there are, and the rows below the header."""
    lines = read_text(path, CorpusError).split("\n")
    first = next((index for index, line in enumerate(lines) if line.strip()), 0)
    for index, line in enumerate(lines[:50]):
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            headings = [re.sub(r"[\W_]", "", cell.lower()) for cell in cells]
            columns = {
                name: headings.index(found[0])
                for name, known in _HEADINGS.items()
                if (found := [heading for heading in known if heading in headings])
            }
            if "audio" in columns and "text" in columns:
                named = max(at for at, cell in enumerate(cells) if cell) + 1
                return columns, named, _rows(lines, index + 1, delimiter, cells)
            if (
                index == first
                and len(cells) == 2
                and Path(cells[0]).suffix.lower() in AUDIO_SUFFIXES
            ):
                return {"audio": 0, "text": 1}, 2, _rows(lines, index, delimiter, [])
    raise CorpusError(
        f"{path} is not a manifest: its header needs the columns audio and text, "
        "and may have speaker, id, start and end"
    )


def _rows(lines: list[str], first: int, delimiter: str, header: list[str]) -> _Rows:
    at = first
    while at < len(lines):
        number, line = at + 1, lines[at]
        at += 1
        # A quoted cell may hold line breaks. In TSV, an open quote is more often just text.
        is_open = delimiter != "\t" and _is_open(line, delimiter)
        while is_open and at < len(lines) and not _names_audio(lines[at], delimiter):
            is_open = lines[at].count('"') % 2 == 0 or _is_open(f"{line} {lines[at]}", delimiter)
            line, at = f"{line} {lines[at]}", at + 1
        if is_open:
            yield number, None
        elif any(cells := _split(line, delimiter)) and cells != header:
            yield number, cells


def _names_audio(line: str, delimiter: str) -> bool:
    """If so, it is the next row, and not more of a cell."""
    cells = (cell.strip('" ').lower() for cell in line.split(delimiter))
    return any(cell.endswith(tuple(AUDIO_SUFFIXES)) for cell in cells)


def _is_open(line: str, delimiter: str) -> bool:
    return bool(re.search(rf'(^|{re.escape(delimiter)}) *"([^"]|"")*+$', line)) and (
        line.count('"') % 2 == 1
    )


def _split(line: str, delimiter: str) -> list[str]:
    for strict in True, delimiter == "\t":
        try:
            cells = next(
                csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=strict)
            )
            break
        except csv.Error:
            cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def _utterance(folder: Path, row: dict[str, str]) -> Utterance:
    written = row["audio"]
    spellings = written, written.replace("\\", "/")
    paths = (folder / inner / each for inner in _AUDIO_FOLDERS for each in spellings)
    if (audio := next(filter(_is_file, paths), None)) is None:
        raise CorpusError(f"there is no audio file {written!r}: paths are relative to the manifest")
    start, end = _seconds(row.get("start")) or 0.0, _seconds(row.get("end"))
    if end is not None and end <= start:
        raise CorpusError(f"the end, {end} s, is not after the start: correct the times")
    name = row.get("id") or written + (f"@{start:g}" if start else "")
    text = " ".join(row["text"].split())
    return Utterance(name, row.get("speaker") or name, audio, text, start, end)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # such as a name that is too long
        return False


def _seconds(cell: str | None) -> float | None:
    if not cell:
        return None
    try:
        seconds = float(cell.replace(",", "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise CorpusError(f"{cell!r} is not a time: write seconds, such as 12.5")
    return seconds
