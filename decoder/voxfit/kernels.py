"""How the hot loops are compiled.

These kernels allocate nothing, so reference counting is switched off: with it, handing a named
tuple of arrays to a step costs an atomic operation per array, more than the step itself.
"""

from numba import njit

kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
"""An entry point, called from Python."""

step = njit(forceinline=True, error_model="numpy", _nrt=False, no_cpython_wrapper=True)
"""A named part of a kernel, inlined into it."""
