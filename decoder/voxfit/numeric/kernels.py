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
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, **_LEAN}

kernel: Any = njit(cache=True, nogil=True, **_LEAN)
"""An entry point, called from Python."""

brief_kernel: Any = njit(cache=True, **_LEAN)
"""An entry point that keeps the GIL, as winning it back would take longer than its work does."""

step: Any = njit(forceinline=True, **_INTERNAL)
"""A named part of a kernel, inlined into it."""

routine: Any = njit(**_INTERNAL)
"""A part that is called from many places. Inlining it would only slow the compiler."""

Record = Any
"""One element of a structured array. Inside a kernel it is a reference, not a copy."""

# Bare literals are 64-bit, and would widen all the arithmetic that they touch.
f32: Callable[[Any], Any] = np.float32
i32: Callable[[Any], Any] = np.int32
i64: Callable[[Any], Any] = np.int64
