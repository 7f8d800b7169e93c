"""Sphinx's model definition, text or binary: the tied states of every phone and triphone."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from voxfit.acoustic.model import Position
from voxfit.acoustic.sphinx.cursor import Cursor, damaged
from voxfit.numeric.arrays import Flags, Ints

_POSITIONS = {"i": Position.INTERNAL, "b": Position.BEGIN, "e": Position.END, "s": Position.SINGLE}
_BINARY_MARK = b"BMDF"
_TREE_NODE_BYTES = 8
_ENTRY = np.dtype([("sequence", np.int32), ("transition", np.int32), ("info", np.uint8, 4)])
# The binary form keeps a phone in a byte. The limit also bounds the table of triphones.
_MAX_PHONES = 255


class Definition(NamedTuple):
    """P phones and T triphones. Rows of `states` and `transition` list the phones first."""

    phones: tuple[str, ...]
    is_filler: Flags
    """(P,)"""
    triphones: Ints
    """(T, 4) position, phone, left, right."""
    states: Ints
    """(P + T, n)"""
    transition: Ints
    """(P + T,)"""
    state_count: int


def read_mdef(path: Path) -> Definition:
    file = Cursor(path)
    is_binary = file.data[:4] in (_BINARY_MARK, _BINARY_MARK[::-1])
    definition = _read_binary(file) if is_binary else _read_text(file)
    phones, _, triphones, states, _, state_count = definition
    file.require(0 < len(phones) <= _MAX_PHONES, f"it must have 1 to {_MAX_PHONES} phones")
    limits = [len(Position), len(phones), len(phones), len(phones)]
    file.require((triphones < limits).all(), "a triphone names an unknown phone or position")
    file.require(
        states.size > 0 and states.min() >= 0 and states.max() < state_count,
        "a phone names an unknown tied state",
    )
    return definition


def _read_binary(file: Cursor) -> Definition:
    file.read_byte_order(_BINARY_MARK)
    file.require(file.integer() == 1, "its format version is not 1")
    file.take(file.integer())  # A description of the format, in prose.
    phone_count, rows, length, _, state_count, _, sequence_count, _, nodes, _ = file.integers(10)
    file.require(length > 0, "its phones differ in their number of states")
    file.require(0 < phone_count <= rows, "its numbers of phones disagree")

    names_start = file.offset
    phones = tuple(file.until(b"\0") for _ in range(phone_count))
    file.take((names_start - file.offset) % 4)
    file.take(nodes * _TREE_NODE_BYTES)  # An index of the entries, which we do not need.
    entries = file.array(_ENTRY, rows)
    file.require(file.integer() == sequence_count * length, "its sizes disagree")
    sequences = file.array(np.uint16, sequence_count, length).astype(np.int32)
    file.finish()

    used = entries["sequence"]
    file.require(used.min() >= 0 and used.max() < sequence_count, "a phone's states are missing")
    # A phone's info starts with its filler flag; a triphone's is its position and three phones.
    info = entries["info"].astype(np.int32)
    is_filler, triphones = info[:phone_count, 0] != 0, info[phone_count:]
    return Definition(
        phones, is_filler, triphones, sequences[used], entries["transition"], state_count
    )


def _read_text(file: Cursor) -> Definition:
    lines = map(str.split, file.data.decode("utf-8-sig", "replace").splitlines())
    rows = [fields for fields in lines if fields and not fields[0].startswith("#")]
    file.require(rows[:1] == [["0.3"]], "it is not a Sphinx model definition of version 0.3")
    # A row is: phone, left, right, position, attribute, transition matrix, states..., "N".
    header, rows = rows[1:7], rows[7:]
    try:
        counts = {name: int(count) for count, name in header}
        phone_count = counts["n_base"]
        file.require(len(rows) == phone_count + counts["n_tri"], "it is cut short or corrupt")
        file.require(
            len({len(row) for row in rows}) == 1 and all(row[-1] == "N" for row in rows),
            "it is cut short, or its phones differ in their number of states",
        )
        phones = tuple(row[0] for row in rows[:phone_count])
        index = {phone: number for number, phone in enumerate(phones)}
        triphones = [
            (_POSITIONS[position], index[phone], index[left], index[right])
            for phone, left, right, position, *_ in rows[phone_count:]
        ]
        numbers = np.array([[int(field) for field in row[5:-1]] for row in rows], np.int32)
        return Definition(
            phones,
            np.array([row[4] == "filler" for row in rows[:phone_count]]),
            np.array(triphones, np.int32).reshape(-1, 4),
            numbers[:, 1:],
            numbers[:, 0],
            counts["n_tied_state"],
        )
    except (ValueError, LookupError, OverflowError) as error:
        raise damaged(file.path, f"a line is malformed ({error})") from error
