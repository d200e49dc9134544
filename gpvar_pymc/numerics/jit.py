"""How this package compiles its loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from gpvar_pymc.support.caches import spare_folder

Function = TypeVar("Function", bound=Callable)

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: a Metropolis
# ratio that overflows must reject.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# No C code calls these functions, so compiling an entry for it would be wasted.
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: Function) -> Function:
    """Compile with numba: cached on disk, and free of the GIL so that threads can share work."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT and not _cached(compiled) and (spare := spare_folder()):
        numba.config.CACHE_DIR = str(spare / "numba")
        _cached(compiled)
    return compiled


def _cached(compiled: Any) -> bool:
    try:
        compiled.enable_caching()
    except RuntimeError:  # numba found no folder to write to.
        return False
    return True
