"""Names for the array types that cross module boundaries."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Flags = NDArray[np.bool_]


class Rows(Protocol):
    """A matrix that is read a run of rows at a time, and so need not be in memory."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> Floats: ...
