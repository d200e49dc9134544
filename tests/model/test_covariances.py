"""PyMC's covariance functions as kernels, and the callables that cannot be one."""

import pickle

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from pymc.gp import cov
from scipy.spatial.distance import cdist

import gpvar_pymc as gv

pytestmark = [pytest.mark.pymc5, pytest.mark.usefixtures("interpreted")]

GRID = gv.Grid(n_kappa=2)
QUIET = {"random_seed": 1, "progressbar": False}


@pytest.mark.parametrize(
    "covariance",
    [
        cov.Matern52(3, ls=1),
        cov.Matern32(3, ls=1.0),
        cov.ExpQuad(3, ls=[1, 1, 1]),
        cov.Matern52(3, ls_inv=0.4),
        cov.Matern12(3, ls=2),
        cov.Exponential(3, ls=1),
        cov.RatQuad(3, alpha=0.7, ls=1),
        0.6 * cov.ExpQuad(3, ls=1) * cov.Matern32(3, ls=3) + 0.3 * cov.Matern52(3, ls=2) ** 2 + 0.1,
    ],
    ids=lambda x: type(x).__name__,
)
def test_the_kernel_gives_pymcs_own_matrix(covariance, data, rng):
    x = rng.standard_normal((6, 3))
    kernel = gv.GPVAR(data, 1, kernels=covariance, grid=GRID)._parts.tables[0].component.kernel
    # PyMC adds 1e-12 under its square root.
    for copy in (kernel, pickle.loads(pickle.dumps(kernel))):
        np.testing.assert_allclose(copy(cdist(x, x)), covariance(x).eval(), atol=2e-6)


def test_one_that_has_a_name_is_saved_without_code(data, short_fit, tmp_path):
    theirs, ours = (
        short_fit(gv.GPVAR(data, 1, kernels=kernel, grid=GRID), 2, tune=2)
        for kernel in (cov.Matern52(1, ls=1), "matern52")
    )
    loaded = gv.load(theirs.save(tmp_path / "fit.nc"))
    xr.testing.assert_identical(*(x.forecast(2, **QUIET).draws for x in (loaded, ours)))


def test_any_other_is_saved_as_a_users_kernel_is(data, short_fit, tmp_path):
    def model(alpha):
        return gv.GPVAR(data, 1, kernels={"own": cov.RatQuad(1, alpha, ls=1)}, grid=GRID)

    fit = short_fit(model(1), 2, tune=2)
    loaded = gv.load(fit.save(tmp_path / "fit.nc"), model(1))
    xr.testing.assert_identical(*(x.forecast(2, **QUIET).draws for x in (loaded, fit)))
    with pytest.raises(ValueError, match="They differ in"):
        gv.load(tmp_path / "fit.nc", model(2))


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (cov.Matern52, "an instance of it"),
        (cov.Matern52(1, ls=pm.Gamma.dist(2, 1)), "is random.*list candidates"),
        (cov.RatQuad(1, alpha=pm.Gamma.dist(2, 1), ls=1), "is random"),
        (pm.HalfNormal.dist() ** 2 * cov.ExpQuad(1, ls=1), "is random"),
        (cov.RatQuad(3, alpha=pm.Gamma.dist(2, 1), ls=[1, 2, 3]), "is random"),
        (cov.Matern52(2, ls=[1, 2]), r"input_dim=2, but needs 3 \(one for each column\)"),
        (cov.Matern52(3, ls=[1, 2]), "one for each of its 3 active inputs"),
        (cov.Matern52(3, ls=[1, 0, 2]), "must be a positive number"),
        (cov.Matern52(3, ls=1, active_dims=[3]), "distinct numbers from 0 to 2"),
        (cov.ExpQuad(3, ls=1) * np.eye(2), "not with an array"),
        (-1 * cov.ExpQuad(3, ls=1), "positive variance"),
        (cov.Cosine(3, ls=1), "not positive semi-definite"),
        ([], "at least one candidate"),
        (["matern32", 2 * cov.ExpQuad(1, ls=1)], "need the same variance"),
        (cov.Linear(1, c=0), "Linear is not a function of a scaled"),
        (cov.ExpQuad(1, ls=1) + cov.WhiteNoise(1), "WhiteNoise is not a function"),
        (lambda r: 4 * np.exp(-r), "xi is its variance"),
        (pm.gp.mean.Zero(), "real numbers|failed on an array"),
        (lambda x: x[:, 0], "failed on an array: IndexError"),
        (lambda r: r.exp(), "failed on an array: AttributeError"),
        (lambda r: pt.exp(-r), "real numbers|failed on an array"),
        (lambda r: np.exp(-r + 0j), "real numbers"),
        (lambda r: None, "real numbers"),
        (lambda r: np.exp(-r / np.median(r)), "depends on the other distances"),
        (lambda r: np.array([np.exp(-float(x)) for x in r]), "failed on an array"),
    ],
)
def test_what_cannot_be_a_kernel_is_refused_with_the_reason(kernel, message, data):
    with pytest.raises((TypeError, ValueError), match=message):
        gv.GPVAR(data, 1, kernels=kernel, grid=GRID)
