"""Any example in a few seconds, for the tests."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import wraps
from typing import Any
from unittest.mock import patch

import pymc as pm

import gpvar_pymc as gv
from gpvar_pymc.evaluate import backtest
from gpvar_pymc.model import specification

SHORT = {"draws": 20, "tune": 5, "chains": 2, "cores": 1}
SMALLER = [
    (gv.GPVAR, "fit", SHORT | {"thin": 1}),
    (pm, "sample", SHORT),
    (gv.GPVAR, "prior", {"draws": 20}),
    (gv.Fit, "extend", {"draws": SHORT["draws"], "cores": 1}),
    (gv.Fit, "check", {"samples": 20}),
    (gv.Fit, "girf", {"samples": 4, "paths": 2}),
    (gv.Fit, "risk", {"samples": 2}),
    (gv.Fit, "placebo", {"replications": 2, "draws": 5, "tune": 2, "horizon": 2, "cores": 1}),
    *((gv.Fit, name, {"samples": 2}) for name in ("fevd", "shocks", "history", "counterfactual")),
    (gv.Fit, "forecast", {"particles": 200}),
    (gv.Fit, "nowcast", {"particles": 200}),
    (gv, "backtest", SHORT | {"samples": 50}),
    (gv, "ordering_study", {"orderings": 2, "draws": 10, "tune": 0, "samples": 2, "cores": 1}),
]


def _overridden(function: Callable, overrides: Mapping[str, Any]) -> Callable:
    @wraps(function)
    def call(*arguments: Any, **options: Any) -> Any:
        bound = inspect.signature(function).bind(*arguments, **options)
        if "trace" not in options:  # A fit has sized that for its own call of pm.sample.
            bound.arguments.update(overrides)
        return function(*bound.args, **bound.kwargs)

    return call


@contextmanager
def at_reduced_size() -> Iterator[None]:
    origins, as_grid = backtest._origins, specification.as_grid

    def coarser(grid: Any) -> gv.Grid:
        return replace(as_grid(grid), n_kappa=min(as_grid(grid).n_kappa, 3))

    changes = [(owner, name, _overridden(getattr(owner, name), x)) for owner, name, x in SMALLER]
    changes.append((backtest, "_origins", lambda *arguments: origins(*arguments)[:2]))
    changes.append((specification, "as_grid", coarser))
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))
        yield
