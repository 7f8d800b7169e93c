"""The binary trie in which CMU Sphinx keeps an n-gram (`.lm.bin`).

In order, little-endian: a magic string, the order, a count per order, the quantisation tables,
the unigrams, one bit-packed array per higher order, and the words. The trie runs backwards: the
children of an n-gram are those that add an older word to it.
"""

import math

import numpy as np

from voxfit.errors import ModelError
from voxfit.language.ngram.levels import Table
from voxfit.language.ngram.model import NGram
from voxfit.language.text.textfile import decode_text
from voxfit.numeric.arrays import Floats, Ints

MAGIC = b"Trie Language Model"

_LOG_BASE = np.float32(math.log(1.0001))
_CODE_BITS = 16  # a probability or back-off above the unigrams is an index into a table
_PADDING = 8  # bytes after each packed array, so that a 64-bit read never leaves it
_UNIGRAM = np.dtype([("logp", "<f4"), ("backoff", "<f4"), ("first_child", "<u4")])


class _Cursor:
    def __init__(self, data: bytes, offset: int) -> None:
        self._data, self._offset = data, offset

    def take(self, dtype: np.dtype | str, count: int) -> np.ndarray:
        if self._offset + count * np.dtype(dtype).itemsize > len(self._data):
            raise ValueError("it ends early")
        items = np.frombuffer(self._data, dtype, count, self._offset)
        self._offset += items.nbytes
        return items

    def take_packed(self, count: int, widths: list[int]) -> list[Ints]:
        """Read `count` records of fields `widths` bits wide, as one array per field."""
        packed = self.take("u1", (count * sum(widths) + 7) // 8 + _PADDING)
        word_at_byte: np.ndarray = np.ndarray(len(packed) - 7, "<i8", packed, strides=(1,))
        bit = np.arange(count, dtype=np.int64) * sum(widths)
        fields = []
        for width in widths:
            values = word_at_byte[bit >> 3] >> (bit & 7)
            fields.append((values & ((1 << width) - 1)).astype(np.int32))
            bit += width
        return fields


def parse_sphinx_trie(data: bytes, name: str) -> NGram:
    """Read the content of a Sphinx trie. Messages call it `name`."""
    if not data.startswith(MAGIC):
        raise ModelError(f"{name} is not a Sphinx trie n-gram: give an .lm.bin file")
    cursor = _Cursor(data, len(MAGIC))
    try:
        counts = cursor.take("<u4", int(cursor.take("u1", 1)[0])).tolist()
        if not counts or not counts[0]:
            raise ValueError("it has no unigrams")
        tables = _read_tables(cursor, counts)
        spellings = cursor.take("u1", int(cursor.take("<u4", 1)[0])).tobytes()
        words = decode_text(spellings.replace(b"\0", b"\n"), name, ModelError).split("\n")[:-1]
        if len(words) != counts[0] or not all(words):
            raise ValueError("its words do not match its unigrams")
    except ValueError as error:
        raise ModelError(f"{name} is a damaged Sphinx trie ({error}): get a fresh copy") from error
    try:
        return NGram.from_tables(words, tables)
    except ModelError as error:
        raise ModelError(f"{name}: {error}") from None


def _read_tables(cursor: _Cursor, counts: list[int]) -> list[Table]:
    order, word_bits = len(counts), counts[0].bit_length()
    codebooks: list[Floats] = []
    if order > 1:
        cursor.take("<i4", 1)  # once the kind of quantisation, now unused
        # Probabilities, then back-offs, for each order from 2; the last order has no back-offs.
        codebooks = [_natural(cursor.take("<f4", 1 << _CODE_BITS)) for _ in range(2 * order - 3)]

    # Every array has one spare record, whose `first_child` closes the last range.
    unigrams = cursor.take(_UNIGRAM, counts[0] + 1)
    ids = np.arange(counts[0], dtype=np.int32)[:, None]
    tables = [Table(ids, _natural(unigrams["logp"][:-1]), _natural(unigrams["backoff"][:-1]))]
    first_child = unigrams["first_child"].astype(np.int32)

    for depth in range(1, order):
        # A header may overstate a count, as that of CMU's English trigram does. It still fixes
        # the layout, but only the parents' ranges tell which records are in use.
        bounds = first_child[: len(ids) + 1].astype(np.int64)
        children, used = np.diff(bounds), int(bounds[-1])
        if bounds[0] != 0 or (children < 0).any() or used > counts[depth]:
            raise ValueError(f"the links to its {depth + 1}-grams are out of order")
        if depth + 1 < order:
            widths = [word_bits, _CODE_BITS, _CODE_BITS, counts[depth + 1].bit_length()]
            word, backoff_code, code, first_child = cursor.take_packed(counts[depth] + 1, widths)
            backoff = codebooks[2 * depth - 1][backoff_code[:used]]
        else:
            word, code = cursor.take_packed(counts[depth] + 1, [word_bits, _CODE_BITS])
            backoff = np.zeros(used, np.float32)
        ids = np.column_stack([word[:used], np.repeat(ids, children, axis=0)])
        tables.append(Table(ids, codebooks[2 * depth - 2][code[:used]], backoff))
    return tables


def _natural(logs: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # a NaN is reported once the tables are checked
        return logs * _LOG_BASE
