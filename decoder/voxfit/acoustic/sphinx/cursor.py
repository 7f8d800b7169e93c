"""Bounds-checked reading of a binary file in either byte order."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from voxfit.errors import ModelError


def damaged(path: Path, cause: str) -> ModelError:
    return ModelError(f"cannot use {path}: {cause}. Restore the file from the original model")


class Cursor:
    """A place in a file. Sizes are checked against the file before anything is allocated."""

    def __init__(self, path: Path) -> None:
        try:
            self.data = path.read_bytes()
        except OSError as error:
            raise damaged(path, error.strerror or "unreadable") from error
        self.path = path
        self.offset = 0
        self.byte_order = "<"

    def require(self, holds: bool | np.bool_, otherwise: str) -> None:
        if not holds:
            raise damaged(self.path, otherwise)

    def take(self, size: int) -> bytes:
        self.require(0 <= size <= len(self.data) - self.offset, "it is cut short or corrupt")
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def until(self, terminator: bytes) -> str:
        """The text before the next `terminator`, which is consumed too."""
        size = self.data.find(terminator, self.offset) - self.offset
        text = self.take(size).decode("utf-8", "replace")
        self.offset += len(terminator)
        return text

    def array(self, dtype: DTypeLike, *shape: int) -> np.ndarray:
        """The next values, in native byte order."""
        self.require(min(shape) >= 0, "it declares a negative size")
        stored = np.dtype(dtype).newbyteorder(">" if self.byte_order == ">" else "<")
        values = np.frombuffer(self.take(math.prod(shape) * stored.itemsize), stored)
        return values.astype(dtype).reshape(shape)

    def integers(self, count: int) -> list[int]:
        return self.array(np.int32, count).tolist()

    def integer(self) -> int:
        return self.integers(1)[0]

    def read_byte_order(self, little_endian_mark: bytes) -> None:
        mark = self.take(len(little_endian_mark))
        self.require(
            mark in (little_endian_mark, little_endian_mark[::-1]), "its byte order mark is wrong"
        )
        self.byte_order = "<" if mark == little_endian_mark else ">"

    def finish(self) -> None:
        self.require(self.offset == len(self.data), "it is longer than it declares")
