"""The digests in a backtest of format 1. Any change here would refuse to resume those."""

import dataclasses
import dis
import hashlib
from collections.abc import Mapping
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from pytensor.graph import Constant, Variable


def fingerprint(value: Any) -> str:
    return hashlib.sha256(repr(_plain(value, ())).encode()).hexdigest()[:16]


def _plain(value: Any, path: tuple[int, ...]) -> Any:
    """Nested lists of text. ``path`` holds the objects that this one is inside, against cycles."""
    if id(value) in path:
        return "itself"
    return (
        [_plain(part, (*path, id(value))) for part in parts]
        if (parts := _parts(value))
        else _name(value)
    )


def _name(value: Any) -> str:
    if isinstance(value, np.generic):
        return repr(value.item())
    if isinstance(value, type | ModuleType | FunctionType | np.ufunc):
        return value.__name__
    text = repr(value)
    return type(value).__name__ if " at 0x" in text else text


def _parts(value: Any) -> list | None:
    match value:
        case Mapping():
            return sorted(value.items(), key=lambda item: str(item[0]))
        case list() | tuple():
            return list(value)
        case set() | frozenset():
            return sorted(value, key=repr)
        case pd.DataFrame():
            return [value.columns, value.index, value.to_numpy()]
        case pd.Series():
            return [value.name, value.index, value.to_numpy()]
        case pd.Index():
            return list(map(str, value))
        case np.ndarray():
            return [value.shape, repr(value.ravel().tolist())]
        case Constant():
            return [value.data]
        case Variable():
            return [str(value.owner.op), *value.owner.inputs] if value.owner else [str(value.type)]
        case partial():
            return [value.func, value.args, value.keywords]
        case MethodType():
            return [value.__func__, value.__self__]
        case FunctionType():
            return _function_parts(value)
        case CodeType():
            return [(step.opname, step.argval) for step in dis.get_instructions(value)]
        case type() | ModuleType():
            return None
    if dataclasses.is_dataclass(value):
        return [getattr(value, field.name) for field in dataclasses.fields(value)]
    if callable(value) and hasattr(value, "__dict__"):
        return [type(value).__call__, vars(value)]
    return None


def _function_parts(function: FunctionType) -> list:
    """Its code, and what that reads. A function from another module counts by name alone."""
    names, pending = set(), [function.__code__]
    while pending:
        names |= set((code := pending.pop()).co_names)
        pending += [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    read = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, value in read.items():
        if callable(value) and getattr(value, "__module__", None) != function.__module__:
            read[name] = _name(value)
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, read]
