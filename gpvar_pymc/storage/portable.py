"""Draws in a form that every ArviZ can open and diagnose without this package, and back.

ArviZ 1 adds a dimension named ``variable``, and fails if the draws have one. So ours takes another
name, and ``variable`` stays as a coordinate along it. xarray decodes dates from 1678 to 2261 only,
so others become text.
"""

import numpy as np
import xarray as xr

from gpvar_pymc.model.dims import ENDOGENOUS, VARIABLE

_RENAMED, _DTYPE = "gpvar_variable_dimension", "gpvar_dtype"
_FIRST, _LAST = np.datetime64("1678", "Y"), np.datetime64("2261", "Y")


def renamed(dataset: xr.Dataset) -> xr.Dataset:
    if VARIABLE not in dataset.dims:
        return dataset
    name = ENDOGENOUS
    while name in dataset.variables or name in dataset.dims:  # The user's own.
        name += "_"
    dataset = dataset.rename({VARIABLE: name}).assign_attrs({_RENAMED: name})
    return dataset.assign_coords({VARIABLE: (name, dataset[name].values)})


def is_portable(dataset: xr.Dataset | None) -> bool:
    return dataset is not None and _RENAMED in dataset.attrs


def for_file(dataset: xr.Dataset) -> xr.Dataset:
    dataset = renamed(dataset).drop_encoding()
    for name, x in list(dataset.coords.items()):
        if x.dtype.kind == "M":
            values = x.values if _is_decodable(x.values) else np.datetime_as_string(x.values)
            attrs = x.attrs | {_DTYPE: str(x.dtype)}
            dataset = dataset.assign_coords({name: (x.dims, values, attrs)})
    return dataset


def from_file(dataset: xr.Dataset) -> xr.Dataset:
    """Undo ``for_file``. Earlier formats, which it did not make, pass through."""
    dataset = dataset.copy()
    if name := dataset.attrs.pop(_RENAMED, None):
        dataset = dataset.drop_vars(VARIABLE).rename({name: VARIABLE})
    for name, x in list(dataset.coords.items()):
        if _DTYPE in x.attrs or (x.dtype.kind == "M" and _is_decodable(x.values)):
            attrs = dict(x.attrs)
            values = x.values.astype(attrs.pop(_DTYPE, "datetime64[ns]"))
            dataset = dataset.assign_coords({name: (x.dims, values, attrs)})
    return dataset


def _is_decodable(dates: np.ndarray) -> bool:
    years = dates.astype("datetime64[Y]")
    return not np.any((years < _FIRST) | (years > _LAST))
