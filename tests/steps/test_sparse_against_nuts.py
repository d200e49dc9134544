"""Posteriors against NUTS, with omega integrated out and every discrete choice summed over."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import gpvar_pymc as gv
from gpvar_pymc.model.names import RESERVED
from gpvar_pymc.parts.terms import curves as sparse
from tests.helpers import broken_sparse as broken
from tests.helpers.broken import no_proposal_density
from tests.helpers.dense import Dense, simulated_data
from tests.helpers.dense_bounds import Bounds, own_errors
from tests.helpers.dense_sparse import Terms, autocorrelations, pilot_var, quiet_sd
from tests.helpers.means import share_of_limit, with_error

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::numba.NumbaPerformanceWarning")]

DATA = simulated_data(rows=19, variables=2, seed=3)
# With an extreme first row, which saturates as a lag.
JOLTED = DATA + np.outer(np.arange(len(DATA)) == 0, [10, 0] * DATA.std())
GRID = gv.Grid(n_kappa=3, n_xi=3, xi_range=(0.1, 1.0))
QUIET = {"progressbar": False, "compute_convergence_checks": False, "random_seed": 1}
CHAINS = {"chains": 2, "cores": 1}


def volatility(variables, dates, shapes=(25, 5)):
    """h and nu, each with a row per equation."""
    apart, column = np.subtract.outer(np.arange(dates), np.arange(dates)), (variables, 1)
    rho = 2 * pm.Beta("unit", *shapes, shape=column) - 1
    noise = pm.Normal("noise", shape=(variables, dates))
    noise *= pt.sqrt(pm.InverseGamma("sigma2", 3, 0.2, shape=column))
    noise /= pt.sqrt(1 - rho**2 * (np.arange(dates) == 0))
    path = (rho[:, :, None] ** apart.clip(0) * (apart >= 0) * noise[:, None]).sum(axis=2)
    h = pm.Deterministic("h", pm.Normal("level", 0, np.sqrt(10), shape=column) + path)
    return h, pm.Deterministic("nu", 2 + pm.Gamma("excess", 1, 1, shape=variables))


def few_degrees(name, dims):
    return pm.Truncated(name, pm.Exponential.dist(1), lower=2, dims=dims)


def gamma_on_its_grid(name, dims):
    """By default gamma is 0, and v would go untested."""
    return sparse._gamma_on_its_grid(name, (2,), dims)


def student(errors, h, nu):
    return pm.logp(pm.StudentT.dist(nu, sigma=pt.exp(h / 2)), errors).sum(axis=-1)


def summary(posterior, extra):
    h = posterior["h"].values
    columns = [h, (h - h.mean(axis=3, keepdims=True)) ** 2, np.log(posterior["nu"].values), *extra]
    values = np.concatenate([np.asarray(x).reshape(*h.shape[:2], -1) for x in columns], axis=2)
    return with_error(values)


def run_nuts():
    options = {"compile_kwargs": {"mode": "NUMBA"}}
    return pm.sample(1600, tune=300, chains=2, cores=2, **QUIET, **options).posterior


@pytest.fixture(scope="module")
def sparse_nuts():
    """With one slot, the two equations' terms can be summed over together."""
    dense, ones = Dense(JOLTED, 1, GRID), np.ones(len(DATA) - 1, bool)
    bounds = Bounds(((JOLTED - JOLTED.mean()) / JOLTED.std()).to_numpy(), dense.y, dense.x)
    y, x = bounds.y, bounds.lags(dense.x)
    assert abs(x - dense.x).max() > 0.5
    errors, terms = own_errors(y, x), Terms(x, ones, ones, fading=True)
    sd = np.sqrt((errors**2).sum(axis=1) / (dense.T - 2))
    centres = autocorrelations(y, x).clip(min=0)
    quiet, rough = quiet_sd(errors, sd), pilot_var(y, x, 0.8 * (centres > 0.6), sd)[:, :, 0]
    columns = np.array([[terms.columns(k, point, x) for point in range(9)] for k in range(4)])
    # The urn's part of the prior, and how many slots are filled.
    pairs = np.indices((4, 4)).reshape(2, -1).T
    urn = np.reshape([terms.log_prior(pair, 0.5) for pair in pairs], (4, 4))
    filled, lags = (pairs > 0).sum(axis=1).reshape(4, 4), x[:, :, 0].T

    with pm.Model():
        h, nu = volatility(2, dense.T, (60, 1.5))
        y, log_variance = dense.y, pt.log(bounds.variance(h, dense.x))
        blocks = pm.LogNormal("blocks", 0, 0.9, shape=(2, 2))
        tight = [
            pt.sqrt(pm.LogNormal(name, np.log(m), 1.5)) for name, m in [("a", 0.05), ("b", 0.0025)]
        ]
        ratios = np.outer(quiet, 1 / sd) * (1 - np.eye(2))
        b = pm.Normal("white", shape=(2, 2)) * blocks * (tight[0] * np.eye(2) + tight[1] * ratios)
        b = pm.Deterministic("B_free", b)
        q = pm.Normal("q") * pm.LogNormal("scale", np.log(0.4), 1.0)
        q = pm.Deterministic("Q_free", q * sd[1] / sd[0])
        share, weights = (
            pm.Beta("curve_share", *sparse.SHARE_SHAPES),
            pm.Normal("weights", shape=(2, 6)),
        )
        intercept = pm.Deterministic("intercept", pm.Normal("constant", shape=2) * sd / 4)
        tables = []
        for j in range(2):
            plain = y[j] - (centres[j] + b[j, j]) * lags[j] - j * q * (y[0] - rough[0] @ lags)
            plain -= intercept[j]
            scaled = b[j, 1 - j] * lags[1 - j] + quiet[j] * (columns * weights[j]).sum(axis=3)
            v = Bounds.capped(pt.exp(sparse.GAMMAS[:, None] * (h[j] / 2 - np.log(quiet[j]))))
            # By term, grid point and gamma.
            table = student(plain - v * scaled[:, :, None], log_variance[j], nu[j])
            tables.append(table + np.log(sparse.GAMMA_PRIOR))
        first, second = (pt.logsumexp(table, axis=(1, 2)) for table in tables)
        joint = first[:, None] + second + urn + filled * pt.log(share)
        joint += (2 - filled) * pt.log1p(-share)
        pm.Potential("y", pt.logsumexp(joint))
        chance = pt.exp(joint - pt.logsumexp(joint))
        held = pm.Deterministic("held", pt.stack([chance.sum(axis=1), chance.sum(axis=0)]))
        given = [pt.exp(x - k[:, None, None]) for x, k in zip(tables, (first, second), strict=True)]
        full = held[:, :, None, None] * pt.stack(given)
        pm.Deterministic("gamma", (full * sparse.GAMMAS).sum(axis=(1, 2, 3)))
        pm.Deterministic("point", (full * np.arange(9)[:, None]).sum(axis=(1, 2, 3)))
        found = run_nuts()
    names = ("held", "point", "gamma", "curve_share", "Q_free", "B_free", "intercept")
    return summary(found, [*(found[name] for name in names), found["B_free"] ** 2])


@pytest.fixture(scope="module")
def student_nuts():
    """One series, so the paper's model has f alone."""
    dense = Dense(DATA[["A"]], 1, GRID)
    roots = np.linalg.cholesky(dense.cov["f", 0])
    with pm.Model():
        h, nu = volatility(1, dense.T)
        f = pt.exp(h / 2) * (roots * pm.Normal("white", shape=dense.T)).sum(axis=2)
        table = student(dense.y - f, h, nu) + np.log(dense.prior["f", 0])
        pm.Potential("y", pt.logsumexp(table))
        chance = pt.exp(table - pt.logsumexp(table))
        pm.Deterministic("f", (chance[:, None] * f).sum(axis=0))
        pm.Deterministic("xi", (chance * np.tile(dense.xi, 3)).sum())
        found = run_nuts()
    return summary(found, [found["f"], found["xi"]])


def largest_gap(options, nuts, fault, patch):
    patch.setattr(sparse, "SLOTS", 1)
    # For gamma_on_its_grid.
    patch.setattr("gpvar_pymc.model.names.RESERVED", RESERVED - {"grid_gamma"})
    with gv.GPVAR(lags=1, **options).pymc_model:
        sweep = gv.sweep()
        if fault:
            fault(sweep, patch)
        # A batch must outlast the memory of nu and curve_share, or its error is too small.
        found = pm.sample(600 if fault else 3000, tune=60, step=sweep, **CHAINS, **QUIET).posterior
    if "f" in found:
        extra = [found["f"], found["xi"]]
    else:
        names = ("curve_grid", "gamma", "curve_share", "Q_free", "B_free", "intercept")
        held = found["curve_term"].values == np.arange(4)
        extra = [held, *(found[name] for name in names), found["B_free"] ** 2]
    return share_of_limit(summary(found, extra), nuts)


@pytest.mark.parametrize(
    "fault", [None, broken.no_weights_for_the_candidate_terms, no_proposal_density]
)
def test_the_sparse_model(sparse_nuts, interpreted, fault, monkeypatch):
    options = {"data": JOLTED, "priors": {"nu": few_degrees, "gamma": gamma_on_its_grid}}
    options |= {"volatility": "stochastic", "persistence": False}
    gap = largest_gap(options, sparse_nuts, fault, monkeypatch)
    assert gap > 1 if fault else gap < 1


@pytest.mark.parametrize("fault", [None, broken.nu_without_its_constant])
def test_student_errors_in_the_papers_model(student_nuts, interpreted, fault, monkeypatch):
    options = {"data": DATA[["A"]], "errors": "student", "grid": GRID}
    options["priors"] = {"nu": few_degrees}
    gap = largest_gap(options, student_nuts, fault, monkeypatch)
    assert gap > 1 if fault else gap < 1
