"""Changes to ArviZ 1, without which it would misread a fit's trace, or fail on it.

ArviZ reads one group, ``log_likelihood``, for two purposes. Its ``loo`` needs each observation's
density given the others, and its ``psense`` needs terms that add up to the log likelihood. Once the
paper's processes are integrated out, the observations depend on each other and no terms do both.
So the second kind go in a group of their own, and ``psense`` is made to read that.

And its plots of PITs and of intervals take only a vector of observations, where ours are by series
and date. No change affects a call on another trace that worked before.
"""

import inspect
from collections.abc import Callable
from functools import cache, wraps
from importlib import import_module
from typing import Any

import numpy as np
import xarray as xr

from gpvar_pymc.model.compat import TRACE_CLASS, group
from gpvar_pymc.model.dims import ENDOGENOUS

GIVEN_PROCESSES = "log_likelihood_given_processes"


@cache
def patch_arviz() -> None:
    """Make the changes, once. A function that ArviZ no longer has is left alone."""
    if TRACE_CLASS is not xr.DataTree:  # ArviZ 0 has none of these functions.
        return
    import arviz as az  # PyMC 6 does not import it, and it takes a second.

    def module_of(function: str) -> Any:
        return inspect.getmodule(getattr(az, function, None))

    changes = [
        (module_of("psense"), "get_log_likelihood_dataset", _likelihood_given_processes),
        (import_module("arviz_stats.base").array_stats, "_pareto_pit_vec", _pits_of_any_shape),
        (module_of("plot_ppc_interval"), "_plot_interval", _panel_for_each_series),
        (module_of("plot_loo_interval"), "_plot_interval", _panel_for_each_series),
        (module_of("plot_ppc_dist_pit"), "prepare_ppc_dist_data", _as_one_vector),
    ]
    for owner, name, change in changes:
        if hasattr(owner, name):
            setattr(owner, name, _wrapped(getattr(owner, name), change))


def _wrapped(original: Callable, change: Callable) -> Callable:
    @wraps(original)
    def patched(*args: Any, **kwargs: Any) -> Any:
        return change(original, *args, **kwargs)

    return patched


def _likelihood_given_processes(original: Callable, trace: Any, *args: Any, **kwargs: Any) -> Any:
    """Read the terms that add up to the log likelihood, if the trace has them apart."""
    likelihood = group(trace, GIVEN_PROCESSES)
    if likelihood is not None:
        trace = xr.DataTree.from_dict({"log_likelihood": likelihood})
    return original(trace, *args, **kwargs)


def _pits_of_any_shape(original: Callable, *args: Any, **kwargs: Any) -> Any:
    """Flatten the two arguments: the replicates, with the draws last, and the observations."""
    if len(args) != 2 or np.ndim(args[1]) < 2 or kwargs.get("log_weights") is not None:
        return original(*args, **kwargs)
    replicates, observed = args
    pits = original(replicates.reshape(observed.size, -1), observed.ravel(), **kwargs)
    return pits.reshape(observed.shape)


def _as_one_vector(original: Callable, trace: Any, **kwargs: Any) -> Any:
    """Pool the series, as ArviZ's other plots of densities and of PITs do."""
    observed = group(trace, "observed_data")
    if observed is None or "y" not in observed or observed["y"].dims[:1] != (ENDOGENOUS,):
        return original(trace, **kwargs)
    pooled = {}
    for name in ("observed_data", kwargs["group"]):
        y = trace[name]["y"].sel(kwargs["coords"] or {})
        dims = [dim for dim in y.dims if dim in observed["y"].dims]
        vector = y.stack(observation=dims, create_index=False)
        pooled[name] = vector.to_dataset().reset_coords(drop=True)
    return original(xr.DataTree.from_dict(pooled), **kwargs | {"coords": None})


def _panel_for_each_series(original: Callable, *args: Any, **kwargs: Any) -> Any:
    """Lay the intervals out with a titled panel for each series, unless the user chose a layout."""
    given = inspect.signature(original).bind(*args, **kwargs).arguments
    replicates, layout = given.get("ds_predictive"), given.get("pc_kwargs")
    is_ours = ENDOGENOUS in getattr(replicates, "dims", ())
    if is_ours and layout is not None and "cols" not in layout:
        layout["cols"] = [ENDOGENOUS]
        layout.setdefault("col_wrap", 2)
        given["visuals"]["title"] = given["visuals"].get("title") or {}
    return original(*args, **kwargs)
