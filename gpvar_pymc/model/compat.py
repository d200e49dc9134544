"""The differences between PyMC 5 with ArviZ 0 (``InferenceData``) and PyMC 6 with ArviZ 1
(``DataTree``) that this package has to know about."""

from typing import Any

import xarray as xr

Trace = Any  # arviz.InferenceData or xarray.DataTree


def group(trace: Trace, name: str) -> xr.Dataset | None:
    """One group of a trace, or None if it has no such group."""
    found = getattr(trace, name, None)
    if isinstance(found, xr.DataTree):
        return found.to_dataset()
    return found if isinstance(found, xr.Dataset) else None


def set_group(trace: Trace, name: str, dataset: xr.Dataset) -> None:
    if isinstance(trace, xr.DataTree):
        trace[name] = xr.DataTree(dataset)
    else:
        setattr(trace, name, dataset)
