"""The ARPA text format for back-off n-grams."""

import gzip
import logging
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from voxfit.errors import ModelError
from voxfit.language.limits import NO_LIMITS, LanguageModelLimits
from voxfit.language.ngram.levels import BEGIN, END, UNKNOWN, Table
from voxfit.language.ngram.model import NGram
from voxfit.language.text.textfile import numbered_lines
from voxfit.numeric.arrays import Floats

log = logging.getLogger("voxfit.language.arpa")  # as released

_LN_10 = math.log(10)
_ROUNDING = 1e-3  # how far above zero a toolkit's arithmetic may leave the log of one
_LARGEST_BACKOFF = 1e3
_WRITE_BLOCK = 250_000
_THREE_DIGITS = np.array([f"{number:03}" for number in range(1000)], object)
_COUNT = re.compile(r"ngram\s*(\d{1,9})\s*=\s*(\d{1,18})")
_SECTION = re.compile(r"\\(\d{1,9})-grams:")

_Lines = Iterator[tuple[int, str]]


def parse_arpa(text: str, name: str, limits: LanguageModelLimits = NO_LIMITS) -> NGram:
    """Read the text of an ARPA file. Messages call it `name`."""
    lines = numbered_lines(text)
    if not any(line.strip().lower() == "\\data\\" for _, line in lines):
        raise ModelError(f"{name} has no \\data\\ line: give an n-gram in ARPA format")
    declared, heading = _read_counts(lines)
    word_ids: dict[str, int] = {}
    tables: list[Table] = []
    while heading and heading[1] != "\\end\\":
        order = len(tables) + 1
        section = _SECTION.fullmatch(heading[1])
        if not section or int(section[1]) != order:
            raise ModelError(
                f"{name}, line {heading[0]}: expected \\{order}-grams: but found "
                f"{heading[1][:60]}: give one section per order, from 1 upwards"
            )
        limits.check("order", order)
        so_far = sum(len(table.ids) for table in tables)
        table, heading = _read_section(lines, order, word_ids, name, limits.ngrams - so_far)
        limits.check("ngrams", so_far + len(table.ids))
        tables.append(table)

    if not tables or not len(tables[0].ids):
        raise ModelError(f"{name} has no unigrams: list its words under \\1-grams:")
    found = {order: len(table.ids) for order, table in enumerate(tables, 1)}
    for order, count in declared.items():
        if found.get(order, 0) != count:
            mismatch = f"{name} declares {count} {order}-grams but has {found.get(order, 0)}"
            if heading is None and found.get(order, 0) < count:
                raise ModelError(f"{mismatch} and no \\end\\: it was cut short, get a fresh copy")
            log.warning("%s", mismatch)
    return NGram.from_tables(list(word_ids), tables, limits)


def _read_counts(lines: _Lines) -> tuple[dict[int, int], tuple[int, str] | None]:
    """The declared count of each order, and the heading that follows them."""
    declared: dict[int, int] = {}
    for number, line in lines:
        line = line.strip().lower()
        if line.startswith("\\"):
            return declared, (number, line)
        if count := _COUNT.fullmatch(line):
            declared[int(count[1])] = int(count[2])
    return declared, None


def _read_section(
    lines: _Lines, order: int, word_ids: dict[str, int], name: str, room: int
) -> tuple[Table, tuple[int, str] | None]:
    """The n-grams up to the next heading, and that heading. Unigrams add to `word_ids`.

    Reading stops early once there are more than `room`.
    """
    ids, logps, backoffs = array("i"), array("f"), array("f")
    heading = None
    for number, line in lines:
        fields = line.split(None, order + 2)  # an overlong line is refused, not taken apart
        if not fields or fields[0][0] == "#":
            continue
        if fields[0][0] == "\\":
            heading = number, line.strip().lower()
            break
        try:
            logp = float(fields[0])
            backoff = 0.0 if len(fields) == order + 1 else float(fields[order + 1])
        except (ValueError, IndexError):
            logp = backoff = math.nan
        if not (logp <= _ROUNDING and backoff < _LARGEST_BACKOFF) or len(fields) > order + 2:
            raise ModelError(
                f"{name}, line {number}: cannot read {line.strip()[:80]!r}: write a log10 "
                f"probability of at most 0, {order} word(s) and an optional back-off weight"
            )
        logps.append(logp * _LN_10)
        backoffs.append(backoff * _LN_10)
        for word in fields[1 : order + 1]:
            if word not in word_ids:
                if order > 1 and word.lower() not in (BEGIN, END, UNKNOWN):
                    raise ModelError(
                        f"{name}, line {number}: {word!r} has no unigram: "
                        "add one under \\1-grams: or remove the line"
                    )
                word_ids[word] = len(word_ids)
            ids.append(word_ids[word])
        if len(logps) > room:
            break
    rows = np.asarray(ids, np.int32).reshape(-1, order)
    return Table(rows, np.asarray(logps, np.float32), np.asarray(backoffs, np.float32)), heading


def write_arpa(ngram: NGram, path: Path) -> None:
    """Write `ngram` as UTF-8 text, compressed if `path` ends in `.gz`."""
    path = Path(path)
    compressed = path.suffix.lower() == ".gz"
    try:
        with gzip.open(path, "wb", compresslevel=3) if compressed else path.open("wb") as file:
            file.writelines(map(str.encode, _format(ngram)))
    except OSError as error:
        raise ModelError(f"cannot write {path} ({error.strerror}): check the path") from error


def _format(ngram: NGram) -> Iterator[str]:
    yield "\\data\\\n"
    for order, count in enumerate(ngram.counts, 1):
        yield f"ngram {order}={count}\n"
    words = np.array(ngram.words, object)
    after_tab, after_space = "\t" + words, " " + words
    for order, table in enumerate(ngram.tables(), 1):
        yield f"\n\\{order}-grams:"
        for first in range(0, len(table.ids), _WRITE_BLOCK):
            block = slice(first, first + _WRITE_BLOCK)
            ids, logp, backoff = table.ids[block], table.logp[block], table.backoff[block]
            columns = [*_decimals(logp, "\n"), after_tab[ids[:, 0]], after_space[ids[:, 1:]]]
            if order < ngram.order:
                columns += _decimals(backoff, "\t")
            yield "".join(np.column_stack(columns).ravel().tolist())
        yield "\n"
    yield "\n\\end\\\n"


def _decimals(logs: Floats, before: str) -> list[np.ndarray]:
    """Natural logs in base 10 to six places, as two columns of text taken from short tables."""
    millionths = np.rint(logs.astype(float) * (1e6 / _LN_10)).astype(np.int64)
    thousandths, rest = np.divmod(np.abs(millionths), 1000)
    heads, which = np.unique(2 * thousandths + (millionths < 0), return_inverse=True)
    written = [f"{before}{'-' * (head % 2)}{head // 2 / 1000:.3f}" for head in heads.tolist()]
    return [np.array(written, object)[which], _THREE_DIGITS[rest]]
