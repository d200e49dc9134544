"""The units of ``y`` in a trace. They are the data's own, but earlier releases standardised it."""

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, set_group
from gpvar_pymc.model.dims import ENDOGENOUS
from gpvar_pymc.model.distributions import RescaledNormalRV
from gpvar_pymc.model.graph import evaluate_constant, parameters


def is_observed(y: np.ndarray, panel: Panel) -> bool:
    """Whether a trace's observed ``y`` is this data, in its own units or standardised."""
    return _in_own_units(y, panel) or _is_standardised(y, panel)


def restore_units(trace: Trace, panel: Panel) -> bool:
    """Give ``y``, its replicates and its log likelihood the data's units.

    Returns whether they were standardised.
    """
    found = {name: dataset for name, dataset in groups(trace).items() if "y" in dataset}
    if "observed_data" not in found:
        return False
    observed = found["observed_data"]["y"].values
    if _in_own_units(observed, panel) or not _is_standardised(observed, panel):
        return False
    centre, spread = (xr.Variable(ENDOGENOUS, x) for x in (panel.mean, panel.sd))
    for name, dataset in found.items():
        y = dataset["y"]
        y = y - np.log(spread) if name.endswith("log_likelihood") else y * spread + centre
        set_group(trace, name, dataset.assign(y=y))
    return True


def log_jacobian(model: pm.Model) -> float:
    """The log density of the standardised ``y``, less that of ``y`` in the data's units."""
    y = model["y"]
    if not isinstance(getattr(y.owner, "op", None), RescaledNormalRV):  # pm.do has replaced it.
        return 0.0
    shape = [len(model.coords[dim]) for dim in model.named_vars_to_dims["y"]]
    return float(np.log(np.broadcast_to(evaluate_constant(parameters(y)[3]), shape)).sum())


def as_observed(values: np.ndarray, panel: Panel) -> np.ndarray:
    """Lay out (..., M, included dates) values as ``y`` is: with unknowns, those seen in a row."""
    if not panel.unknowns:
        return values
    return values[..., ~panel.unknowns.unseen[panel.lags :][panel.included].T]


def _in_own_units(y: np.ndarray, panel: Panel) -> bool:
    centre, spread = panel.mean[:, None], panel.sd[:, None]
    standardised = panel.observed[:, panel.included]
    expected = as_observed(centre + spread * standardised, panel)
    spread = as_observed(np.broadcast_to(spread, standardised.shape), panel)
    # The tolerance is in sds, as a large mean would hide other data.
    return y.shape == expected.shape and np.allclose(y, expected, rtol=1e-14, atol=1e-6 * spread)


def _is_standardised(y: np.ndarray, panel: Panel) -> bool:
    expected = panel.observed[:, panel.included]
    return y.shape == expected.shape and np.allclose(y, expected)
