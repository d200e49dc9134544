"""Check that draws from the user's own ``pm.sample`` are of a model that a ``Fit`` can simulate.

The user may have sampled an altered copy of the model. Other priors and fixed parameters do no
harm, but forecasts and responses would ignore other dynamics. A trace does not hold its model, so
the evidence is indirect. The sweep reads the model, and records what it found. Any other sampler
records at most the joint log density, which must then be that of the declared model.
"""

import math

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.api.attaching.trace import fixed_variables, names_in
from gpvar_pymc.model.alterations import latent_series, refuse_other_dynamics
from gpvar_pymc.model.compat import Trace, group
from gpvar_pymc.model.graph import USER_MEAN, DrawFunction, data_of, log_densities
from gpvar_pymc.model.names import (
    KNOWN,
    REGRESSORS,
    ROW_NUMBER,
    SATURATED,
    USER_ERRORS,
    USER_VOLATILITY,
)
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.steps.record import KERNEL_CHECKSUM, OTHER_DYNAMICS, kernel_checksum
from gpvar_pymc.storage.units import log_jacobian

# The model's data that must be the same in the trace.
_DATA = ("series", "lagged", "exog_values", SATURATED, REGRESSORS, ROW_NUMBER, KNOWN)
# The sweep records one of these statistics: the first if it has a volatility step, and the second
# if it has none or the dynamics were changed.
_SWEEP_STATISTICS = {"grid_jumps", OTHER_DYNAMICS}
# In a trace saved by an earlier release, a sweep with no volatility step has at most these.
_OLD_SWEEP_STATISTICS = {"diverging", "n_steps"}
# The number of draws at which the user's parts and the log density are computed again.
_DRAWS_CHECKED = 3
_IGNORED = "Forecasts and responses would ignore that."
_SHOW_MODEL = (
    "Draws cannot show whether a model's priors or its dynamics were changed, and forecasts would "
    "ignore other dynamics. Pass the PyMC model that you sampled: attach(idata, pymc_model=that)."
)


def check_provenance(
    trace: Trace, draws: Draws, declared: pm.Model, sampled: pm.Model | None
) -> None:
    """Raise a ValueError if the draws may be of a model with other dynamics than those declared.

    ``draws`` holds the trace's draws as arrays. ``sampled`` is the model that made them, if the
    user has named it. It is then read directly, and may have other priors whatever the sampler was.

    A posterior with no sampler's statistics, such as one put together by hand, has only its Q and
    its constant data checked.
    """
    if not isinstance(sampled, pm.Model | None):
        raise TypeError(f"pymc_model must be the pm.Model that was sampled; got {sampled!r}.")
    refuse_other_dynamics(declared)
    if sampled is not None:
        if not {"y", "h"} <= set(sampled.named_vars):
            raise ValueError("pymc_model is not a GP-VAR. Pass the pm.Model that was sampled.")
        refuse_other_dynamics(sampled)
    if np.triu(draws["Q"]).any():
        raise ValueError("Q must be zero on and above its diagonal, as the model is recursive.")
    _check_constants(trace, declared)

    stats = group(trace, "sample_stats")
    if stats is None:
        return
    if OTHER_DYNAMICS in stats and stats[OTHER_DYNAMICS].any():
        raise ValueError(
            "These draws are of a model with other dynamics: pm.do has replaced h or a process, or "
            f"a Potential depends on y. {_IGNORED} Analyse them with PyMC and ArviZ alone."
        )
    _check_kernels(stats, draws)
    _check_users_parts(trace, declared)
    if sampled is None and not _made_by_the_sweep(stats):
        _check_density(trace, stats, declared)


def _made_by_the_sweep(stats: xr.Dataset) -> bool:
    """Tell from the names of the sampler's statistics whether it was the GP-VAR's own."""
    names = set(stats.data_vars)
    return not names.isdisjoint(_SWEEP_STATISTICS) or names <= _OLD_SWEEP_STATISTICS


def _check_constants(trace: Trace, model: pm.Model) -> None:
    """Raise if the trace has other data than the model, or shows a fixed series other than h.

    A trace's constant data holds both the model's data and whatever ``pm.do`` has fixed.
    """
    constants = group(trace, "constant_data")
    if constants is None:
        return
    for name in _DATA:
        if name in constants and name in model.named_vars:
            found, expected = constants[name].values, data_of(model, name)
            if found.shape != expected.shape or not np.allclose(found, expected, equal_nan=True):
                raise ValueError(
                    f"These draws were made with other data: {name} differs. Declare a GPVAR on "
                    "that data, and attach them to it."
                )
    # A fixed h can be held at its last value.
    for name in {*latent_series(model), USER_MEAN}.intersection(model.named_vars) - {"h"}:
        if name in constants and constants[name].shape == data_of(model, "series").shape:
            raise ValueError(
                f"These draws are of a model with {name} fixed, which then has no value beyond the "
                f"sample. {_IGNORED} Declare a GPVAR without that term, or with it in exog."
            )


def _check_kernels(stats: xr.Dataset, draws: Draws) -> None:
    """Raise if the sweep recorded other kernels than those with which the draws would be used."""
    if KERNEL_CHECKSUM not in stats:
        return
    expected = kernel_checksum(draws.tables) if draws.tables else 0.0
    if not np.allclose(stats[KERNEL_CHECKSUM], expected, rtol=1e-8, atol=0):
        raise ValueError(
            f"These draws were made with other kernels than this model's. {_IGNORED} Declare a "
            "GPVAR with those kernels, and attach them to it."
        )


def _check_users_parts(trace: Trace, model: pm.Model) -> None:
    """Raise unless the model's own mean and laws give what is stored in a few of the draws."""
    posterior = group(trace, "posterior")
    assert posterior is not None
    options = {USER_MEAN: "mean", USER_ERRORS: "errors", USER_VOLATILITY: "volatility"}
    for name in filter(model.named_vars.__contains__, options):
        # These are read as they were stored, since pm.do may have fixed them.
        stored = [model[x] for x in ("Q", "B", "gamma") if x in model.named_vars and x in posterior]
        function = DrawFunction(model, [model[name]], stored)
        for position in _draws_to_check(posterior.sizes["chain"] * posterior.sizes["draw"]):
            chain, draw = divmod(position, posterior.sizes["draw"])
            values = posterior.isel(chain=chain, draw=[draw])
            arrays = {x: values[x].values for x in function.names}
            [expected] = function(arrays, 0, *(values[x.name].values[0] for x in stored))
            if not np.allclose(values[name].values[0], expected, atol=1e-6, equal_nan=True):
                raise ValueError(
                    f"These draws are of a model with another {name} than this one's "
                    f"{options[name]} gives. {_IGNORED} Declare a GPVAR with that {options[name]}, "
                    "and attach them to it."
                )


def _check_density(trace: Trace, stats: xr.Dataset, model: pm.Model) -> None:
    """Raise unless the sampler recorded the joint log density, and that is the model's."""
    key = next((name for name in ("lp", "logp") if name in stats), None)
    if key is None:
        raise ValueError(
            "These draws were not made by the GP-VAR's sweep, and their sampler did not record "
            f"the log density. {_SHOW_MODEL}"
        )
    if not _density_matches(trace, stats[key], _with_fixed_variables(model, trace)):
        raise ValueError(f"The log density of these draws is not this model's. {_SHOW_MODEL}")


def _density_matches(trace: Trace, recorded: xr.DataArray, model: pm.Model) -> bool:
    """Return whether the model gives the ``recorded`` log density at a few of the draws.

    The answer is False if the posterior lacks a free variable, or has a draw with no record.
    """
    posterior = group(trace, "posterior")
    assert posterior is not None
    if not {rv.name for rv in model.free_RVs} <= set(posterior.data_vars):
        return False
    try:
        recorded = recorded.sel(chain=posterior["chain"], draw=posterior["draw"])
    except KeyError:
        return False
    for position in _draws_to_check(recorded.size):
        chain, draw = divmod(position, recorded.sizes["draw"])
        index = {"chain": chain, "draw": draw}
        density = sum(log_densities(model, posterior.isel(index), jacobian=True).values())
        # A trace saved by an earlier release has the density of the standardised y.
        standardised_density = density + log_jacobian(model)
        if not any(
            math.isclose(recorded.isel(index), expected, rel_tol=1e-7, abs_tol=1e-4)
            for expected in (density, standardised_density)
        ):
            return False
    return True


def _with_fixed_variables(model: pm.Model, trace: Trace) -> pm.Model:
    """Return the model after the ``pm.do`` and ``pm.observe`` on constants that the trace shows."""
    fixed = fixed_variables(trace, model)
    for fix, group_name in ((pm.do, "constant_data"), (pm.observe, "observed_data")):
        names = names_in(trace, group_name)
        values = {name: value for name, value in fixed.items() if name in names}
        if values:
            model = fix(model, values)
    return model


def _draws_to_check(n_draws: int) -> list[int]:
    """Return the positions of a few draws, evenly spaced from the first to the last."""
    return np.unique(np.linspace(0, n_draws - 1, _DRAWS_CHECKED).astype(int)).tolist()
