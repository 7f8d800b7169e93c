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


def cached(**options: Any) -> Any:
    """`njit(cache=True)`, which also survives a cache left by another release.

    Numba unpickles a kernel's index, argument types and all, before it sees that the index is
    stale. A type that has since been moved or renamed would then fail every call.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        dispatcher = njit(cache=True, **options)(function)
        if dispatcher is function:  # NUMBA_DISABLE_JIT
            return function
        files = dispatcher._cache._cache_file
        load_index = files._load_index

        def load_index_or_none() -> dict[Any, str]:
            try:
                return load_index()
            except (AttributeError, ImportError):
                return {}

        files._load_index = load_index_or_none
        return dispatcher

    return decorate


kernel: Any = cached(nogil=True, **_LEAN)
"""An entry point, called from Python."""

brief_kernel: Any = cached(**_LEAN)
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
