"""How this package compiles its loops."""

import inspect
import logging
import multiprocessing
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, singledispatch
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

from gpvar_pymc.support.version import __version__

Function = TypeVar("Function", bound=Callable)

# Sums may be reordered, so that they vectorise. NaN and infinity keep their meaning: a Metropolis
# ratio that overflows must reject.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}
# No C code calls these functions, so compiling an entry for it would be wasted.
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
# Given a plain 0, a function would be compiled once more for that very value.
ZERO: Any = np.intp(0)


def jit(function: Function) -> Function:
    """Compile a function with numba. It is cached on disk, and releases the GIL for threads."""
    return _compile(function, counts_references=True)


def jit_in_place(function: Function) -> Function:
    """Compile, as ``jit`` does, a function that neither allocates an array nor returns one.

    numba then does not count references to its arrays, which is much of the time of a short call.
    """
    return _compile(function, counts_references=False)


def _compile(function: Function, counts_references: bool) -> Function:
    # Left unset, the option would be inherited from whichever caller is compiled first.
    compiled = numba.njit(**_OPTIONS, _nrt=counts_references)(function)
    # numba raises RuntimeError if no folder can hold its cache. The names below are private, and
    # are missing under NUMBA_DISABLE_JIT.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # numba watches only the function's own file, yet compiles into it those that it calls.
        index, folder = compiled._cache._cache_file, Path(inspect.getfile(function)).parent
        index._source_stamp = (index._source_stamp, source_digest(folder))
    return compiled


def generic(declaration: Callable) -> Any:
    """Declare a function that has a version for each class of its first argument, a named tuple.

    This is ``functools.singledispatch`` for compiled code too. A version is a compiled function
    under ``@name.register(Class)``. numba chooses it at compile time, so the choice costs nothing.
    """
    function = singledispatch(declaration)

    def offer_versions(counts_references: bool) -> None:
        @overload(function, jit_options=_OPTIONS | {"_nrt": counts_references}, strict=False)
        def choose(*types: Any) -> Callable | None:
            version: Any = function.registry[types[0].instance_class]
            return version.py_func if version.targetoptions["_nrt"] == counts_references else None

    # An overload has one set of options, so ``jit`` and ``jit_in_place`` need one each.
    offer_versions(counts_references=True)
    offer_versions(counts_references=False)
    return function


@cache
def source_digest(caller: Path) -> int:
    """Return a checksum of the version, all of ``numerics``, and the calling file or folder."""
    own = caller.glob("*.py") if caller.is_dir() else [caller]
    files = sorted({*Path(__file__).parent.rglob("*.py"), *own})
    sources = [file.read_bytes() for file in files if file.is_file()]
    return zlib.crc32(b"".join([__version__.encode(), *sources]))


class _Notice(event.Listener):
    """This logs once that numba is compiling our loops. It is silent if they are in the cache."""

    given = False

    def on_start(self, compiling: Any) -> None:
        ours = str(compiling.data["dispatcher"].py_func.__module__).startswith("gpvar_pymc.")
        if ours and not self.given and multiprocessing.parent_process() is None:
            self.given = True
            logging.getLogger("gpvar_pymc").warning(
                "gpvar-pymc is compiling its loops for this machine. That takes up to a minute, "
                "and is normally kept for later runs."
            )

    def on_end(self, compiling: Any) -> None:
        pass


NOTICE = _Notice()
event.register("numba:compile", NOTICE)
