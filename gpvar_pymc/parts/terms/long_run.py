"""The long-run priors of a VAR in levels, after Giannone, Lenza and Primiceri (2015).

With z the series in levels less their first values, the linear part is in error-correction form:

    z_t - z_{t-1} = c + Pi z_{t-1} + Gamma_1 (z_{t-1} - z_{t-2}) + ... + errors.

The sum-of-coefficients prior says that Pi is near zero, so that each series has a unit root. The
dummy-initial-observation prior says that c is near zero, so that an economy at rest at its first
values stays there. Here neither is a dummy observation. They are the independent normal priors

    Pi_jk ~ N(0, sum_tightness_j eta_j^2 / d_k^2),    c_j ~ N(0, start_tightness eta_j^2),

where eta_j is the residual sd of series j's own autoregression, and d_k the sd of level k over the
sample. So their normalising constants are known, and the steps treat each tightness like any other.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import ENDOGENOUS
from gpvar_pymc.model.names import START_TIGHTNESS, SUM_TIGHTNESS
from gpvar_pymc.model.priors import LogNormalPrior, Priors
from gpvar_pymc.numerics.shrinkage.minnesota import ar_residual_sd

TIGHTNESS_PRIORS = {
    SUM_TIGHTNESS: LogNormalPrior(median=0.05, log_sd=3.0),
    START_TIGHTNESS: LogNormalPrior(median=1.0, log_sd=2.0),
}


def level_sd(panel: Panel, priors: Priors) -> Tensor:
    """Declare ``sum_tightness``, and return the (M, M) prior sd of Pi.

    Each equation has its own tightness, since one may correct an error while another is a random
    walk. Only the columns of the series in levels are meant to be used.
    """
    sd_of_levels = np.nanstd(panel.measured[panel.kept], axis=0) / panel.sd
    default = TIGHTNESS_PRIORS[SUM_TIGHTNESS].declare
    tightness = priors.declare(SUM_TIGHTNESS, (ENDOGENOUS,), default)
    return pt.sqrt(tightness)[:, None] * np.outer(ar_residual_sd(panel), 1 / sd_of_levels)


def declare_intercept(panel: Panel, priors: Priors) -> Tensor:
    """Declare the drift c as the model's ``intercept``, and return it as an (M, 1) column.

    If the user gives the intercept a prior, the model has no ``start_tightness``.
    """

    def initial_observation_prior(name: str, **layout: Any) -> Tensor:
        tightness = priors.declare(START_TIGHTNESS, (), TIGHTNESS_PRIORS[START_TIGHTNESS].declare)
        return pm.Normal(name, 0.0, pt.sqrt(tightness) * ar_residual_sd(panel), **layout)

    return priors.declare("intercept", (ENDOGENOUS,), initial_observation_prior)[:, None]
