"""Check the values at which a user fixes a model's variables, and give them their shapes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from pymc.pytensorf import constant_fold
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.alterations import latent_series
from gpvar_pymc.model.graph import INTERPRETED
from gpvar_pymc.support.arguments import position

# These are formulas of other variables, but the equations read them and not those.
_FORMULAS = ("Q", "B", "gamma")
# What to do in place of fixing a variable that only reports others.
_INSTEAD = {
    "h": "Its volatility is constant, so fix h_mean.",
    "s": "For no curves, fix curve_share at 0. For a known curve, give the model a mean.",
    **dict.fromkeys(("kappa", "xi", "r"), "Give the model a Grid with only that value."),
    **dict.fromkeys(("f", "g", "u", "trend"), "For a known function, give the model a mean."),
}


def fixed_values(model: pm.Model, fixed: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """Return each value as an array of its variable's shape, by name; or say what is wrong."""
    if not isinstance(fixed, Mapping):
        raise TypeError(f"fixed must be a dict such as {{'rho': 0.9}}; got {fixed!r}.")
    series = set(latent_series(model)) - {"h"}
    fixable = [rv.name for rv in model.free_RVs if rv.name not in series]
    fixable += [name for name in _FORMULAS if name in model.named_vars and name not in fixable]
    values = {}
    for name, value in fixed.items():
        if name in model.named_vars and name not in fixable:
            cure = _INSTEAD.get(name, f"Those that can be are {', '.join(fixable)}.")
            raise ValueError(f"{name} cannot be fixed in this model. {cure}")
        variable = model[fixable[position(name, fixable)]]
        values[variable.name] = _as_array(model, variable, value)
    for name in ("Q", "B"):
        if {name, f"{name}_free"} <= set(values):
            raise ValueError(f"{name} follows from {name}_free, so fix only one of them.")
    if "Q" in values:
        if np.triu(values["Q"]).any():
            raise ValueError(
                "Q must be zero on and above its diagonal: within a period, a series responds only "
                "to those before it."
            )
        if "Q_free" in model.named_vars:
            values["Q_free"] = values["Q"][np.tril_indices(len(values["Q"]), -1)]
    return values


def _as_array(model: pm.Model, variable: Tensor, value: Any) -> np.ndarray:
    """Broadcast a value to a variable's shape. One with labels is put in the model's order."""
    name, dims = variable.name, model.named_vars_to_dims.get(variable.name, ())
    # Folding finds the shape without a draw, which a flat prior could not give.
    [sizes] = constant_fold([variable.shape], raise_not_constant=False)
    shape = tuple(pt.as_tensor(sizes).eval(mode=INTERPRETED).tolist())
    try:
        if isinstance(value, Mapping | pd.Series | pd.DataFrame | xr.DataArray):
            value = _in_order(value, {dim: list(model.coords[dim]) for dim in dims})
        array = np.broadcast_to(np.asarray(value, float), shape)
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(
            f"The fixed value of {name} must be a number, or numbers of the shape {shape} along "
            f"{', '.join(dims) or 'its axes'}. If it has labels, it needs all of the model's."
        ) from error
    if not np.isfinite(array).all() or not _is_in_range(model, variable, array):
        raise ValueError(f"{name} cannot take the fixed value {value!r}. Give one in its range.")
    return array.astype(variable.dtype)


def _in_order(value: Any, coords: dict[str, list]) -> np.ndarray:
    """Return labelled values along these coordinates. A table's axes are the first ones."""
    if not isinstance(value, xr.DataArray):
        table = pd.Series(value) if isinstance(value, Mapping) else value
        value = xr.DataArray(table, dims=list(coords)[: table.ndim])
    value = value.sel({dim: coords[dim] for dim in value.dims if dim in value.indexes})
    return value.expand_dims([x for x in coords if x not in value.dims]).transpose(*coords).values


def _is_in_range(model: pm.Model, variable: Tensor, array: np.ndarray) -> bool:
    """Return whether a variable can take these values. The ends of a range count, as a sd of 0."""
    if variable not in model.free_RVs:
        return True
    if variable.dtype.startswith("int"):
        log_mass = pm.logp(variable, array.astype(variable.dtype)).eval(mode=INTERPRETED)
        return bool(np.all(array == array.round()) and np.isfinite(log_mass).all())
    transform = model.rvs_to_transforms[variable]
    if transform is None:
        return True
    with np.errstate(all="ignore"):
        unconstrained = transform.forward(pt.constant(array), *variable.owner.inputs)
        return not np.isnan(unconstrained.eval(mode=INTERPRETED)).any()
