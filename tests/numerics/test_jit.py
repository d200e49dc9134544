"""Compiled code on disk is dropped when anything that went into it has changed."""

import importlib
import inspect
import sys
from pathlib import Path

import pytest

from gpvar_pymc.model.ops import base, curves, processes, recursions
from gpvar_pymc.numerics import jit

pytestmark = pytest.mark.compiled


CALLER = """
from gpvar_pymc.numerics.jit import jit
from cached_callee import callee

@jit
def caller():
    return callee()
"""
CALLEE = """
from gpvar_pymc.numerics.jit import jit

@jit
def callee():
    return {}
"""


def test_a_cached_loop_follows_a_function_that_it_calls_from_another_file(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(jit, "source_digest", jit.source_digest.__wrapped__)
    (tmp_path / "cached_caller.py").write_text(CALLER)

    def imported_afresh(value):
        (tmp_path / "cached_callee.py").write_text(CALLEE.format(value))
        importlib.invalidate_caches()
        caller = importlib.import_module("cached_caller").caller
        found = caller(), bool(caller.stats.cache_hits)
        del sys.modules["cached_caller"], sys.modules["cached_callee"]
        return found

    assert [imported_afresh(x) for x in (1, 1, 22)] == [(1, False), (1, True), (22, False)]


def test_a_loop_runs_though_numba_has_nowhere_to_cache_it():
    names = {}
    exec("def add_one(x): return x + 1", names)  # With no file, there is no folder either.
    assert jit.jit(names["add_one"])(1) == 2


def called_files(function, seen):
    """The files of a compiled function and of all that it calls, at any depth."""
    source = function.py_func
    names = source.__code__.co_names
    found = [source.__globals__.get(name) for name in names]
    found += [vars(x).get(name) for x in found if type(x) is type(sys) for name in names]
    seen.add(function)
    files = {Path(source.__code__.co_filename)}
    for other in found:
        if hasattr(other, "py_func") and other not in seen:
            files |= called_files(other, seen)
    return files


OPS = [
    op
    for module in (processes, curves, recursions)
    for op in vars(module).values()
    if isinstance(op, base.CompiledOp)
]


@pytest.mark.parametrize("op", OPS, ids=str)
def test_pytensors_key_changes_with_every_file_that_an_op_runs(op, monkeypatch):
    read, digest = Path.read_bytes, jit.source_digest.__wrapped__
    folder, own = Path(base.__file__).parent, Path(inspect.getfile(type(op)))
    for file in {Path(base.__file__), own, *called_files(op.function, set())}:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "read_bytes", lambda x, file=file: read(x) + b"#" * (x == file))
            assert digest(folder) != base.SOURCE_DIGEST, file
    assert digest(folder) == base.SOURCE_DIGEST
