"""The regressors that each linear coefficient multiplies, as the steps read them from a model."""

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, IN_LEVELS, LAG
from gpvar_pymc.model.graph import data_of
from gpvar_pymc.model.names import REGRESSORS, SATURATED

# The coordinate that lists the series in levels, in place of IN_LEVELS, if the user's prior on B
# keeps their lags out of the error-correction form.
LAGS_IN_LEVELS = "lags_in_levels"


def lags_name(model: pm.Model) -> str:
    """Return the name of the (T, M, p) data that ``B`` multiplies: the lags, saturated or not."""
    return SATURATED if SATURATED in model.named_vars else "lagged"


def regressors_name(model: pm.Model) -> str:
    """Return the name of the (T, M, p) data that ``B_free`` multiplies.

    It is the lags, which may be in error-correction form.
    """
    return REGRESSORS if has_levels(model) else lags_name(model)


def has_levels(model: pm.Model) -> bool:
    """Return whether any of the model's series is in levels, in error-correction form."""
    return IN_LEVELS in model.coords


def level_mask(model: pm.Model) -> np.ndarray:
    """Return an (M, p) array that is True where a regressor of ``B_free`` is a level.

    A series in levels has its level in the place of its last lag, after its p - 1 changes. Under
    the user's prior on B, all its regressors are levels.
    """
    in_levels = np.isin(model.coords[ENDOGENOUS], model.coords.get(IN_LEVELS, []))
    is_last_lag = np.array(model.coords[LAG]) == model.coords[LAG][-1]
    at_all_lags = np.isin(model.coords[ENDOGENOUS], model.coords.get(LAGS_IN_LEVELS, []))
    return np.outer(in_levels, is_last_lag) | at_all_lags[:, None]


def has_cross_lags(b_free: Tensor) -> bool:
    """Return whether ``B_free`` is (M, M, p), and not the (M, p) coefficients of own lags alone."""
    return b_free.ndim == 3


def design(model: pm.Model, rv: Tensor) -> np.ndarray:
    """Return the (M, K, T) design matrices of ``rv``, which has K coefficients in each equation.

    It must be the model's ``intercept``, ``exog`` or ``B_free``. The result may be a view.
    """
    n_series, n_dates = data_of(model, "series").shape
    if rv.name == "intercept":
        regressors = np.ones((1, n_dates))
    elif rv.name == "exog":
        regressors = data_of(model, "exog_values")
    else:
        by_series = data_of(model, regressors_name(model)).transpose(1, 2, 0)
        if not has_cross_lags(rv):
            return by_series
        regressors = by_series.reshape(-1, n_dates)
    return np.broadcast_to(regressors, (n_series, *regressors.shape))


def prior_forecast(model: pm.Model) -> np.ndarray | float:
    """Return the (M, T) prior forecast a, such that Q's regressors given ``B_free`` are y - a.

    It is zero if B does not depend on Q, or if the model has no B.
    """
    if "anchor" in model.named_vars and model["Q"] in set(ancestors([model["B"]])):
        return data_of(model, "anchor")
    return 0.0
