"""Power-scaling varies the priors at the top of each hierarchy, and no others."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.model.densities.log_prior import LogPrior
from tests.helpers.dense import simulated_data
from tests.steps.general import laws

pytestmark = [pytest.mark.pymc5, pytest.mark.usefixtures("interpreted")]

DATA = simulated_data(20, 3)
VOLATILITY = {"h_mean", "rho", "sigma2"}
LINEAR = {"Q_global", "own_tightness", "cross_tightness"}
MOVING = {"drift_scale", "h_slopes", "h_factor_rho", "h_factor_sigma2"}


def densities(model, posterior=None, fixed=()):
    posterior = model.prior(5, random_seed=1)._posterior if posterior is None else posterior
    return LogPrior(model.pymc_model, posterior, fixed, model._specification.priors).densities()


def hierarchy(lags):
    centred = pm.Normal("centred", pm.Normal("level", 0, 1), 0.3, shape=3)
    non_centred = pm.HalfNormal("spread", 0.2) * pm.Normal("z", shape=3)
    return (centred + non_centred) * abs(lags[:, 1])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"grid": gv.Grid(n_kappa=2)}, {"Q_global", "grid_own", "grid_other"}),
        ({}, LINEAR - {"Q_global"} | {"Q_scale", "intercept", "nu", "curve_share"} | MOVING),
        ({"gp": False, "errors": "dirichlet"}, LINEAR | {"concentration"}),
        ({"gp": False, "mean": hierarchy}, LINEAR | {"level", "spread"}),
        ({"gp": False, "volatility": laws.Common()}, LINEAR | {"loading", "response"}),
        ({"gp": False, "volatility": laws.Leverage()}, LINEAR),  # Its own prior is flat.
    ],
    ids=["paper", "sparse", "dirichlet", "hierarchy", "factor", "flat"],
)
def test_which_priors_are_scaled(options, expected):
    assert set(densities(gv.GPVAR(DATA, 2, **options))) == VOLATILITY | expected


def test_a_density_is_on_the_variables_own_scale_and_a_potential_counts():
    model = gv.GPVAR(DATA, 1, gp=False)
    posterior = model.prior(5, random_seed=1)._posterior
    with model.pymc_model:
        pm.Potential("belief", -(model.pymc_model["sigma2"] ** 2))
    found, sigma2 = densities(model, posterior, fixed=["rho"]), posterior["sigma2"]
    np.testing.assert_allclose(found["sigma2"], stats.invgamma.logpdf(sigma2, 3, scale=0.2))
    np.testing.assert_allclose(found["belief"], -(sigma2**2).sum("endogenous"))
    assert "rho" not in found
