"""Check that a trace of posterior draws belongs to a model, and lay its draws out as arrays.

A trace does not hold the model that made it. So it is compared with the declared model in all that
it does show: the names of its variables, its data, and the grids that its indices refer to.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, group, set_group
from gpvar_pymc.model.dims import ENDOGENOUS
from gpvar_pymc.model.graph import USER_MEAN, DrawFunction, data_of
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.names import (
    B_SHADOW,
    LATENT_NAMES,
    MIXTURE_NAMES,
    PRIOR,
    PRIOR_SHOCKS,
    RESERVED,
    SATURATED,
)
from gpvar_pymc.model.priors import CURVE_SIZE
from gpvar_pymc.model.specification import PAPER, Specification
from gpvar_pymc.model.structure.noise import Noise
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.parts.volatility.constant import Constant
from gpvar_pymc.parts.volatility.stochastic import Stochastic
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.steps.volatility.path import VolatilityStep
from gpvar_pymc.storage.portable import labelled
from gpvar_pymc.storage.units import is_observed
from gpvar_pymc.support.wording import option

# No result is computed from these, so a trace may leave them out. The exception is B_free in the
# sparse model, where volatility scales a part of it.
_OPTIONAL = {
    "Q_free",
    "Q_local",
    "Q_global",
    "Q_scale",
    "B_free",
    "own_tightness",
    "cross_tightness",
    "sum_tightness",
    "start_tightness",
    "block_scale",
    "own_lag_scale",
    "cross_lag_scale",
    "curve_share",
    "grid_gamma",
}
# If one of these is among a trace's constants, its model had that part, though pm.do fixed it.
_MARKS_OF_A_VARIANT = {"intercept", "exog", "B", "B_free", "rho", "sigma2", "nu", USER_MEAN}
_SAMPLE_DIMS = ("chain", "draw")
_CURE = "Attach the result of pm.sample() inside this model's `with model.pymc_model:`."
_OTHER_DATA = f"These draws were made with other data or other lags. {_CURE}"


def read_trace(
    trace: Trace,
    model: pm.Model,
    panel: Panel,
    spec: Specification,
    parts: Parts,
) -> tuple[xr.Dataset, Draws]:
    """Return a trace's posterior group, and its draws as arrays with the chains joined end to end.

    The arguments after ``trace`` describe the declared model. A ValueError is raised if the draws
    lack a variable that results need, or are of another variant, other data or another grid.
    Variables that ``pm.do`` or ``pm.observe`` fixed are added to the posterior, in ``trace`` too.
    """
    posterior = group(trace, "posterior")
    if posterior is None:
        raise TypeError(f"This {type(trace).__name__} has no posterior group. {_CURE}")
    if spec.sparse and "kappa" in posterior and "curve_term" not in posterior:
        raise ValueError(
            "These draws are of the paper's model, and this is the sparse one. Declare it with "
            f"{option('gp', PAPER)}."
        )
    essential = {*RESERVED, USER_MEAN, *MIXTURE_NAMES, *LATENT_NAMES, B_SHADOW} - _OPTIONAL
    if spec.sparse:
        essential.add("B_free")
    needed = [x.name for x in (*model.free_RVs, *model.deterministics) if x.name in essential]
    tables, terms, noise = parts.tables, parts.term_table, None
    if tables:
        noise = DrawFunction(model, Noise(model, parts.transition, panel.included).given_h())
    needed = list(dict.fromkeys([*needed, *parts.needs, *(noise.names if noise else ())]))
    if PRIOR in posterior.attrs and PRIOR_SHOCKS in posterior:
        needed.append(PRIOR_SHOCKS)

    fixed = fixed_variables(trace, model)
    posterior = _with_fixed_values(posterior, model, fixed)
    missing = [name for name in needed if name not in posterior]
    if missing:
        raise ValueError(f"The posterior lacks {', '.join(missing)}; keep every variable. {_CURE}")
    present = set(posterior.data_vars) | (_MARKS_OF_A_VARIANT & names_in(trace, "constant_data"))
    foreign = sorted(essential.intersection(present).difference(model.named_vars))
    if foreign:
        raise ValueError(f"These draws are of another variant, with {', '.join(foreign)}. {_CURE}")
    if posterior["h"].dims[:2] != _SAMPLE_DIMS or not posterior["h"].size:
        raise ValueError(f"The posterior needs draws along `chain` and `draw`. {_CURE}")
    _check_data(trace, posterior, panel)
    if not spec.bounded and is_of_bounded_model(trace):
        raise ValueError(f"These draws are of the sparse model with its bounds. {_CURE}")

    arrays = {name: _join_chains(posterior[name].values) for name in needed}
    _check_grids(arrays, tables)
    if terms is not None and arrays["curve_term"].max() >= len(terms.prior):
        raise ValueError(f"These draws were made with other lags. {_CURE}")
    if terms is not None:
        _check_curve_sizes(trace, model)
    if isinstance(parts.volatility, Stochastic) and _lacks_state_equation(trace, parts):
        parts = replace(parts, transition=copy(parts.transition))
        parts.transition.law = Constant()  # Forecasts hold h at its last value.
    if fixed:
        set_group(trace, "posterior", posterior)
    return posterior, Draws(panel, parts, arrays, noise)


def names_in(trace: Trace, group_name: str) -> set[str]:
    """Return the names of the variables in one group of a trace; none if it has no such group."""
    dataset = group(trace, group_name)
    return set() if dataset is None else set(map(str, dataset.data_vars))


def fixed_variables(trace: Trace, model: pm.Model) -> dict[str, np.ndarray]:
    """Return the values, by name, at which ``pm.do`` or ``pm.observe`` fixed unknowns of ``model``.

    The first puts them among a trace's constant data, and the second among its observed data.
    """
    fixed = {}
    for group_name in ("constant_data", "observed_data"):
        dataset = group(trace, group_name)
        if dataset is None:
            continue
        for variable in (*model.free_RVs, *model.deterministics):
            if variable.name in dataset:
                value = np.asarray(dataset[variable.name].values, variable.dtype)
                # A trace stores a scalar with one axis.
                fixed[variable.name] = value if variable.ndim else value.reshape(())
    return fixed


def is_of_bounded_model(trace: Trace, users_gamma_grid: bool = False) -> bool | None:
    """Return whether these draws of the sparse model are of the bounded one.

    The answer is None for draws of another model, and for draws that do not show it.
    """
    posterior = group(trace, "posterior")
    if posterior is None or "curve_term" not in posterior:
        return None
    constants = names_in(trace, "constant_data")
    if "lagged" in constants:
        return SATURATED in constants
    # Only the model without bounds puts gamma on a grid, unless the user has given that weights.
    return False if "grid_gamma" in posterior and not users_gamma_grid else None


def label_statistics(trace: Trace, names: Sequence[str]) -> None:
    """Label the sampler's statistics of each equation with the ``names`` of the series, in place.

    PyMC gives such a statistic a numbered dimension of its own.
    """
    for group_name in ("sample_stats", "warmup_sample_stats"):
        stats = group(trace, group_name)
        if stats is None:
            continue
        for name in set(VolatilityStep.stat_names) & set(stats.data_vars):
            if ENDOGENOUS not in stats[name].dims:
                chains, draws, *_ = stats[name].shape
                values = stats[name].values.reshape(chains, draws, -1)
                numbered_dims = stats[name].dims[len(_SAMPLE_DIMS) :]
                stats = stats.drop_dims(numbered_dims).assign_coords({ENDOGENOUS: names})
                stats[name] = ((*_SAMPLE_DIMS, ENDOGENOUS), values)
        set_group(trace, group_name, labelled(stats))


def _join_chains(draws: np.ndarray) -> np.ndarray:
    _chains, _draws, *shape = draws.shape
    return draws.reshape(-1, *shape)


def _with_fixed_values(
    posterior: xr.Dataset, model: pm.Model, fixed: dict[str, np.ndarray]
) -> xr.Dataset:
    """Return the posterior with each ``fixed`` variable added, as that value in every draw."""
    if not set(_SAMPLE_DIMS) <= set(posterior.dims):
        return posterior
    values = {name: value for name, value in fixed.items() if name not in posterior}
    if "Q" in values and "Q_free" in model.named_vars:
        # With Q fixed, the sampler's draws of Q_free are of its prior alone.
        values["Q_free"] = values["Q"][np.tril_indices(len(values["Q"]), -1)]
    for name, value in values.items():
        dims = dims_of(model, name, value.ndim)
        sizes = dict(zip(dims, value.shape, strict=True))
        coords = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
        if any(len(labels) != sizes[dim] for dim, labels in coords.items()):
            raise ValueError(_OTHER_DATA)
        shape = (posterior.sizes["chain"], posterior.sizes["draw"], *value.shape)
        draws = ((*_SAMPLE_DIMS, *dims), np.broadcast_to(value, shape).copy())
        new_coords = {dim: labels for dim, labels in coords.items() if dim not in posterior.coords}
        posterior = posterior.assign({name: draws}).assign_coords(new_coords)
    return labelled(posterior)


def dims_of(model: pm.Model, name: str, ndim: int) -> list[str]:
    """Return a variable's dimensions, with those that have no name numbered as ArviZ does."""
    declared = model.named_vars_to_dims.get(name)
    if not declared:
        declared = [None] * ndim
    return [f"{name}_dim_{i}" if dim is None else dim for i, dim in enumerate(declared)]


def _lacks_state_equation(trace: Trace, parts: Parts) -> bool:
    """Return whether ``pm.do`` fixed h, but not all the parameters of its state equation.

    Fixing h cuts those off from the data, so the draws of any that is left free are of its prior.
    """
    constants = names_in(trace, "constant_data")
    return "h" in constants and not set(parts.transition.variables.names) <= constants


def _check_data(trace: Trace, posterior: xr.Dataset, panel: Panel) -> None:
    """Raise unless the draws have this data's series and dates, and its y if they record one."""
    observed = group(trace, "observed_data")
    if (
        posterior[ENDOGENOUS].values.tolist() != panel.names
        or posterior["h"].shape[len(_SAMPLE_DIMS) :] != panel.observed.shape
        or (observed is not None and not is_observed(observed["y"].values, panel))
    ):
        raise ValueError(_OTHER_DATA)


def _check_curve_sizes(trace: Trace, model: pm.Model) -> None:
    """Raise if the trace records that its curves had other sizes than those of this model."""
    constants = group(trace, "constant_data")
    if constants is None:
        return
    drawn = constants[CURVE_SIZE].values if CURVE_SIZE in constants else np.empty(0)
    declared = data_of(model, CURVE_SIZE) if CURVE_SIZE in model.named_vars else np.empty(0)
    if drawn.size != declared.size or not np.allclose(drawn, declared, rtol=1e-6, atol=0):
        raise ValueError(
            f"These draws were made with another prior on {CURVE_SIZE}. Declare the model with the "
            "priors that it was fitted with."
        )


def _check_grids(arrays: dict[str, np.ndarray], tables: Sequence[KernelTable]) -> None:
    """Raise unless each process's grid points stand for the hyperparameters drawn with them."""
    if not all(_is_on_grid(arrays, table, position) for position, table in enumerate(tables)):
        raise ValueError(f"These draws were made with another grid or other lags. {_CURE}")


def _is_on_grid(arrays: dict[str, np.ndarray], table: KernelTable, position: int) -> bool:
    """Return whether this table gives the draws' kappa and xi, or for the random walk their r."""
    points = arrays[table.component.grid_name]
    if points.max() >= table.size:
        return False
    kappa, xi = table.hyperparameters(points)
    if table.component.kernel is None:
        return np.allclose(xi, arrays["r"])
    return np.allclose([kappa, xi], [arrays["kappa"][..., position], arrays["xi"][..., position]])
