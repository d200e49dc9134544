"""A model's options for its columns in another order, so that what they say follows the variables.

Length scales, fixed numbers, weights and the parameters of a distribution are given by position.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.model.dims import ENDOGENOUS, REGRESSOR, VARIABLE
from gpvar_pymc.model.graph import PointFunction, parameters
from gpvar_pymc.model.kernels.choice import LAG_ROLES, tied_to_columns
from gpvar_pymc.model.priors import VARIABLE_OF_KEY
from gpvar_pymc.parts.terms.grid_priors import WEIGHT_AXES
from gpvar_pymc.support.parallel.tasks import one_off_models

_OF_COLUMNS = (ENDOGENOUS, REGRESSOR, VARIABLE)
_BY_NAME = "a function that finds each variable in pm.modelcontext(None).coords['endogenous']"


def reordered(entry: Entry, declared: GPVAR, columns: list[str]) -> Entry:
    """Return the entry for these ``columns``. ``declared`` is its model in their original order."""
    order = [entry.columns.index(name) for name in columns]
    priors = {
        key: _reordered_prior(key, prior, declared.pymc_model, order)
        for key, prior in declared._specification.priors.items()
    }
    kernels = tied_to_columns(entry.options.get("kernels"), LAG_ROLES, declared._panel.names)
    return Entry(columns, {**entry.options, "kernels": kernels, "priors": priors})


def check_functions(entry: Entry, declared: GPVAR, data: pd.DataFrame) -> None:
    """Raise if a prior that is a function tells the variables apart by their positions.

    Its arrays are out of reach. So the model is declared again with every column moved by one, and
    what the function declares must then have moved likewise.
    """
    model = declared.pymc_model
    priors = declared._specification.priors
    keys = [key for key in priors if callable(priors[key]) and _dims(key, model)]
    if not keys:
        return
    order = np.roll(np.arange(len(entry.columns)), 1).tolist()
    with one_off_models(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They were given when the model was first declared.
        moved = reordered(entry, declared, [entry.columns[i] for i in order]).model(data)
    for key in keys:
        pairs = zip(_trial(key, model), _trial(key, moved.pymc_model), strict=True)
        if not all(np.allclose(_taken(x, _dims(key, model), order), y) for x, y in pairs):
            raise ValueError(
                f"The prior for {key} tells the variables apart by their positions, which each "
                f"ordering changes. Give a distribution with arrays, or {_BY_NAME}."
            )


def _trial(key: str, model: pm.Model) -> list[np.ndarray]:
    """Evaluate a key's variable and its elementwise parameters, at a point alike in all columns."""
    variable = model[VARIABLE_OF_KEY.get(key, key)]
    graphs = [variable]
    if variable in model.free_RVs and _is_elementwise(variable):
        graphs += parameters(variable)
    centre = model.initial_point(random_seed=0)
    # At the centre itself, a scale could be hidden by the zero that it multiplies.
    point = {name: x + 0.5 if x.dtype.kind == "f" else x for name, x in centre.items()}
    return PointFunction(model, graphs, stabilise=True)(point)


def _reordered_prior(key: str, prior: Any, model: pm.Model, order: list[int]) -> Any:
    """Return one prior with its arrays in this ``order`` of the columns, if that can be done."""
    if callable(prior):
        return prior
    is_distribution = isinstance(prior, Tensor)
    is_common = set(prior.type.shape) <= {1} if is_distribution else np.unique(prior).size == 1
    if is_common:
        return prior
    if key == "Q":
        raise ValueError(
            "The prior for Q has a value for each pair of variables, but each ordering has other "
            "pairs. Give one number, or one distribution without a shape, for all of them."
        )
    dims = _dims(key, model)
    if dims is not None and not is_distribution:
        return _taken(np.asarray(prior), dims, order)
    if dims is not None and not _column_axes(prior, dims):
        return prior
    if dims is not None and _is_elementwise(prior):
        moved = {x: _taken(x, dims, order) for x in parameters(prior)}
        node = prior.owner.op.make_node(*(moved.get(x, x) for x in prior.owner.inputs))
        return node.outputs[prior.index]
    raise ValueError(
        f"The arrays in the prior for {key} cannot be put in another order. Give one prior for all "
        f"variables, or {_BY_NAME}."
    )


def _dims(key: str, model: pm.Model) -> tuple[str, ...] | None:
    """Return the dimensions to which a key's prior broadcasts; None if no variable has its name."""
    if key in WEIGHT_AXES:
        return (ENDOGENOUS, *["grid"] * WEIGHT_AXES[key])
    name = VARIABLE_OF_KEY.get(key, key)
    return tuple(model.named_vars_to_dims.get(name, ())) if name in model.named_vars else None


def _is_elementwise(rv: Tensor) -> bool:
    """Return whether each element of a distribution has its own element of every parameter."""
    ndims = getattr(rv.owner.op, "ndims_params", None)
    return rv.owner.op.ndim_supp == 0 and ndims is not None and not any(ndims)


def _column_axes(values: Any, dims: Any) -> list[int]:
    """List the axes along which an array or tensor that broadcasts to ``dims`` has the columns."""
    shape = values.type.shape if isinstance(values, Tensor) else values.shape
    ends = range(-min(len(shape), len(dims)), 0)
    return [len(shape) + i for i in ends if dims[i] in _OF_COLUMNS and shape[i] != 1]


def _taken(values: Any, dims: Any, order: list[int]) -> Any:
    """Put an array or tensor in this ``order``, along each of its axes of columns."""
    for axis in _column_axes(values, dims):
        values = values.take(order, axis=axis)
    return values
