"""How this package compiles its loops."""

from collections.abc import Callable
from typing import TypeVar

import numba

Function = TypeVar("Function", bound=Callable)

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: a Metropolis
# ratio that overflows must reject.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}


def jit(function: Function) -> Function:
    """Compile with numba: cached on disk, and free of the GIL so that threads can share work."""
    return numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(function)
