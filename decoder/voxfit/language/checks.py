"""Checks on stored tables, which compiled code will index without looking."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from voxfit.errors import ModelError


class Checker:
    """Raises a `ModelError` about `subject` for the first requirement that does not hold."""

    def __init__(self, subject: str) -> None:
        self._subject = subject

    def require(self, holds: object, fault: str) -> None:
        if not holds:
            raise ModelError(f"the {self._subject} is damaged ({fault}): build it again")

    def names(self, name: str, names: object) -> None:
        self.require(
            isinstance(names, list | tuple) and set(map(type, names)) <= {str} and all(names),
            f"{name} is not a list of names",
        )

    def vector(self, name: str, array: np.ndarray, dtype: type, length: int | None) -> None:
        self.require(
            isinstance(array, np.ndarray)
            and array.dtype == dtype
            and array.ndim == 1
            and array.flags.c_contiguous,
            f"{name} is not a contiguous {np.dtype(dtype)} vector",
        )
        self.require(length in (None, len(array)), f"{name} has {len(array)} entries, not {length}")

    def indices(
        self, name: str, array: np.ndarray, length: int | None, stop: int, lowest: int = 0
    ) -> None:
        self.vector(name, array, np.int32, length)
        in_range = len(array) == 0 or (array.min() >= lowest and array.max() < stop)
        self.require(in_range, f"{name} is out of range")

    def offsets(
        self, name: str, array: np.ndarray, rows: int | None, total: int, shortest: int = 0
    ) -> None:
        """`array` cuts `total` items into `rows` consecutive runs of `shortest` or more."""
        self.indices(name, array, None if rows is None else rows + 1, total + 1)
        self.require(
            len(array) and array[0] == 0 and array[-1] == total, f"{name} does not span its table"
        )
        self.require((np.diff(array) >= shortest).all(), f"{name} is out of order")

    def logs(self, name: str, array: np.ndarray, length: int, *, allow_zero: bool = False) -> None:
        """`array` holds finite logarithms, or also that of zero."""
        self.vector(name, array, np.float32, length)
        usable = array < np.inf if allow_zero else np.isfinite(array)
        self.require(usable.all(), f"{name} is not finite")


@contextmanager
def loading(folder: Path) -> Iterator[None]:
    """Name `folder` in any complaint about what was stored there."""
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{folder}: {error}") from None
    except (KeyError, TypeError) as error:
        raise ModelError(f"{folder} is incomplete ({error}): build it again") from error
