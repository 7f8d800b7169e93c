"""How the hot loops are compiled.

These kernels allocate nothing, so reference counting is switched off: with it, handing a named
tuple of arrays to a step costs an atomic operation per array, more than the step itself.

Numba's cache notices a change only in the file that defines a kernel. After editing a step that
another file inlines, delete the `*.nbi` files.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit

_LEAN: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}

kernel: Any = njit(cache=True, nogil=True, **_LEAN)
"""An entry point, called from Python."""

step: Any = njit(**_INLINED, **_LEAN)
"""A named part of a kernel, inlined into it."""

Record = Any
"""One element of a structured array. Inside a kernel it is a reference, not a copy."""

# Bare literals are 64-bit, and would widen all the arithmetic that they touch.
f32: Callable[[Any], Any] = np.float32
i32: Callable[[Any], Any] = np.int32
i64: Callable[[Any], Any] = np.int64
