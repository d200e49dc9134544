"""The differences between PyMC 5 with ArviZ 0 (``InferenceData``) and PyMC 6 with ArviZ 1
(``DataTree``) that this package has to know about."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any

import pymc as pm
import xarray as xr

from gpvar_pymc.model.dims import VARIABLE
from gpvar_pymc.support.output import Forgiving

Trace = Any  # arviz.InferenceData or xarray.DataTree
_PYMC_6 = int(pm.__version__.partition(".")[0]) >= 6


def group(trace: Trace, name: str) -> xr.Dataset | None:
    """One group of a trace, or None if it has no such group."""
    found = getattr(trace, name, None)
    if isinstance(found, xr.DataTree):
        return found.to_dataset()
    return found if isinstance(found, xr.Dataset) else None


def groups(trace: Trace) -> dict[str, xr.Dataset]:
    if isinstance(trace, xr.DataTree):
        return {name: node.to_dataset() for name, node in trace.children.items()}
    return dict(trace.items())


def make_trace(datasets: Mapping[str, xr.Dataset]) -> Trace:
    """The kind of trace that this PyMC returns."""
    if _PYMC_6:
        return xr.DataTree.from_dict(datasets)
    import arviz as az

    return az.InferenceData(**datasets)


def set_group(trace: Trace, name: str, dataset: xr.Dataset) -> None:
    if isinstance(trace, xr.DataTree):
        trace[name] = xr.DataTree(dataset)
    elif name not in trace.groups():
        trace.add_groups({name: dataset})
    else:
        setattr(trace, name, dataset)


@contextmanager
def forgiving_bars() -> Iterator[None]:
    """PyMC 5.28 draws its bars on the ``stderr`` that it found when it was imported."""
    module: Any = sys.modules.get("pymc.progress_bar.rich_progress")
    if (stream := getattr(module, "stderr", None)) is None:
        yield
        return
    module.stderr = Forgiving(stream)
    try:
        yield
    finally:
        module.stderr = stream


def protect_from_posterior_predictive(model: pm.Model) -> None:
    """PyMC 5.28's ``sample_posterior_predictive`` adds y to the model again, with ``+=``."""
    if not _PYMC_6:
        model.observed_RVs = _NotAddedInPlace(model.observed_RVs)


class _NotAddedInPlace(list):
    def __iadd__(self, others: Any) -> list:  # type: ignore[misc, override]
        return [*self, *others]


def allow_a_dimension_named_variable() -> None:
    """Let ArviZ 1's ``summary`` and ``plot_rank`` take draws that have a ``variable`` dimension.

    They call xarray methods that add a dimension of that very name by default, and then fail. This
    changes the default only where the name is taken, so no call that worked before is affected.
    Only programs that hand ArviZ ``fit.idata`` need it: not a saved file, nor ``fit.to_arviz()``.
    """
    if _PYMC_6:
        _avoid_clash("to_stacked_array", keyword="variable_dim", position=2)
        _avoid_clash("to_array", keyword="dim", position=0)
        _avoid_clash("to_dataarray", keyword="dim", position=0)


def _avoid_clash(method: str, keyword: str, position: int) -> None:
    original = getattr(xr.Dataset, method)

    @wraps(original)
    def patched(self: xr.Dataset, *args: Any, **kwargs: Any) -> xr.DataArray:
        if VARIABLE in self.dims and len(args) <= position:
            kwargs.setdefault(keyword, "data_variable")
        return original(self, *args, **kwargs)

    setattr(xr.Dataset, method, patched)
