"""Kernels with a length scale for each input, and lists of candidates, against PyMC's matrices."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
import xarray as xr
from pymc.gp import cov
from scipy import special, stats
from scipy.spatial.distance import pdist

import gpvar_pymc as gv
from gpvar_pymc.evaluate import orderings
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.results.convergence import convergence_table
from gpvar_pymc.simulate.processes import LagFunctions, predict_exog_process
from tests.helpers.dense import NUGGET

pytestmark = pytest.mark.usefixtures("interpreted")

GRID = gv.Grid(n_kappa=2, n_xi=3, kappa_range=(0.5, 2))
QUIET = {"random_seed": 1, "progressbar": False}
LS = np.array([0.5, 4.0, 2.0])
SIX = np.array([0.05, 3.0, 1.0, 2.0, 0.7, 5.0])


def mixture(s):
    smooth = cov.ExpQuad(6, ls=SIX / s) ** 2 * cov.Matern32(6, ls=2 / s, active_dims=[0, 3])
    return 2 * smooth + cov.RatQuad(6, 0.7, ls=3 * SIX / s) + 0.5


def periodic(s):
    wrapped = cov.WrappedPeriodic(cov.Matern52(6, ls=[1 / s, 2 / s], active_dims=[4, 1]), 3.0)
    return cov.Periodic(6, period=1 + SIX, ls=SIX[::-1] / s) * wrapped


# What is given for three variables with two lags, and the same on all six lags, with every length
# scale divided by s.
ON_LAGS = {
    "by variable": (cov.ExpQuad(3, ls=LS), lambda s: cov.ExpQuad(6, ls=LS.repeat(2) / s)),
    "by both": (cov.Matern52(6, ls_inv=1 / SIX), lambda s: cov.Matern52(6, ls=SIX / s)),
    "active": (
        4 * cov.Matern32(3, ls=2, active_dims=[1]),
        lambda s: 4 * cov.Matern32(6, ls=2 / s, active_dims=[2, 3]),
    ),
    "mixture": (mixture(1), mixture),
    "periodic": (periodic(1), periodic),
}


def joint_covariance(covariance, sample, new):
    """PyMC's matrix for the sample and then the new inputs, with the nugget."""
    matrix = covariance(np.vstack([sample, new])).eval()
    return matrix + NUGGET * matrix[0, 0] * np.eye(len(matrix))


def assert_is_dense_gp(fit, table, references, j, sample, new, mean, variance):
    """Compare the table, and the last draw's moments at ``new``, with a dense computation."""
    draws, used = fit._draws, table.included
    point = draws[table.component.grid_name][-1, j]
    candidate, k, i = np.unravel_index(point, (len(references), GRID.n_kappa, GRID.n_xi))
    xi = np.linspace(*GRID.xi_range, GRID.n_xi)[i]
    joint = xi * joint_covariance(
        references[candidate](table.kappa[j, k] ** 0.5), sample[used], new
    )
    n = used.sum()
    vectors = table.eigenvectors[j, point // GRID.n_xi][:, used]
    values = table.xi[i] * table.eigenvalues[j, point // GRID.n_xi]
    np.testing.assert_allclose(vectors.T * values @ vectors, joint[:n, :n], atol=1e-8)
    weights = np.linalg.solve(joint[:n, :n], joint[:n, n:]).T
    scaled = (draws[table.component.name] * np.exp(-draws["h"] / 2))[-1, j, used]
    mean -= weights @ scaled
    variance -= np.diag(joint[n:, n:] - weights @ joint[:n, n:])


def assert_lag_functions_are_dense_gps(fit, references, rng):
    panel, functions = fit._panel, LagFunctions(fit._draws, 1)
    lags = panel.windows[:8] + 0.05 * rng.standard_normal((8, 3, 2))
    draw = np.full(8, fit._draws.size - 1)
    inputs = panel.seen(lags).reshape(4, 2, 3, 2)
    mean = functions.means(inputs, draw[:4], np.full((4, 3), 2.0)).reshape(8, 3) / 2
    variance = functions.predictive_variance(lags, draw)
    for table, j in product(fit._draws.tables, range(3)):
        role = table.component.role
        seen = (np.arange(3) == j)[:, None] == (role == "own")
        sample, new = (
            (seen * panel.seen(x) / panel.lag_unit).reshape(-1, 6)
            for x in (panel.windows[:-1], lags)
        )
        assert_is_dense_gp(fit, table, references[role], j, sample, new, mean[:, j], variance[:, j])
    np.testing.assert_allclose(mean, 0, atol=5e-3)  # The compiled loop works in float32.
    np.testing.assert_allclose(variance, 0, atol=1e-6)


@pytest.mark.pymc5
@pytest.mark.parametrize("case", ON_LAGS)
def test_tables_and_predictions_are_those_of_pymcs_covariance(case, data, short_fit, rng):
    given, reference = ON_LAGS[case]
    fit = short_fit(gv.GPVAR(data, 2, kernels=given, grid=GRID), 2, tune=2)
    assert_lag_functions_are_dense_gps(fit, {"own": [reference], "other": [reference]}, rng)


@pytest.mark.compiled
def test_so_are_those_of_candidates_with_levels_decay_and_an_excluded_date(data, short_fit, rng):
    pairs = [ON_LAGS["by variable"], ON_LAGS["by both"]]
    pairs += [("matern32", lambda s: cov.Matern32(6, ls=1 / s))]
    kernels = {"own": cov.ExpQuad(2, ls=[1, 3]), "other": [given for given, _ in pairs]}
    options = {"levels": "B", "linear": "own", "lag_decay": 1, "exclude": data.index[7]}
    model = gv.GPVAR(data, 2, kernels=kernels, grid=GRID, **options)
    fit = short_fit(pickle.loads(pickle.dumps(model)), 2, tune=2)
    points = [1, 11, 15]  # Each equation gets another candidate, and a g that suits it.
    altered = pm.do(model.pymc_model, {"grid_other": np.array(points), "h": fit._draws["h"][-1]})
    fit._draws["grid_other"][-1] = points
    fit._draws["g"][-1] = pm.draw(altered["g"], random_seed=1)
    own = [lambda s: cov.ExpQuad(6, ls=np.tile([1, 3], 3) / s)]
    assert_lag_functions_are_dense_gps(fit, {"own": own, "other": [x for _, x in pairs]}, rng)


def test_so_are_those_of_a_kernel_on_exog(data, short_fit, rng):
    def seasonal(s):
        wave = cov.Cosine(2, ls=3 / s, active_dims=[1])
        return cov.Periodic(2, period=0.8, ls=1 / s, active_dims=[0]) + wave

    exog = pd.DataFrame(rng.standard_normal((len(data), 2)), data.index, ["a", "b"])
    fit = short_fit(gv.GPVAR(data, 0, kernels={"exog": seasonal(1)}, exog=exog, grid=GRID), 2)
    new = rng.standard_normal((4, 2))
    mean, variance = (x[-1].T for x in predict_exog_process(fit._draws, new))
    [table], sample = fit._draws.tables, fit._panel.exogenous
    for j in range(3):
        assert_is_dense_gp(fit, table, [seasonal], j, sample, new, mean[j], variance[j])
    np.testing.assert_allclose([mean, variance], 0, atol=1e-6)


def test_as_many_lags_as_variables_is_ambiguous_for_the_own_kernel_alone(data):
    with pytest.raises(ValueError, match=r"input_dim=9, with np.repeat\(ls, 3\)"):
        gv.GPVAR(data, 3, kernels=cov.ExpQuad(3, ls=LS), grid=GRID)
    gv.GPVAR(data, 3, kernels={"other": cov.ExpQuad(3, ls=LS)}, grid=GRID)


def test_the_memory_of_all_candidates_is_counted(data, monkeypatch):
    asked = []
    path = "gpvar_pymc.numerics.processes.tables.require_memory"
    monkeypatch.setattr(path, lambda size, *_: asked.append(size))
    [table] = gv.GPVAR(
        data, 2, kernels={"own": None, "other": [mixture(1)] * 9}, grid=GRID
    )._parts.tables
    used = table.eigenvectors.nbytes + sum(x.nbytes for x in table.pairwise)
    assert used < asked[0] < 1.2 * used


@pytest.fixture(scope="module")
def choosing(data, short_fit):
    """A fit in which only the grid points and the processes are unknown."""
    kernels = {"other": [cov.ExpQuad(3, ls=ls) for ls in (LS, LS[::-1], np.roll(LS, 1))]}
    options = {"volatility": "constant", "priors": {"Q": 0, "h_mean": -1}}
    return short_fit(gv.GPVAR(data, 1, kernels=kernels, grid=GRID, **options), 3000, tune=100)


def test_the_candidates_are_drawn_with_their_exact_probabilities(choosing, data):
    y = ((data - data.mean()) / data.std()).to_numpy()
    x, xi = y[:-1] / y[:-1].std(axis=0, ddof=1), np.linspace(*GRID.xi_range, GRID.n_xi)
    posterior = choosing.idata.posterior.isel(chain=0)

    def grid(seen, scales):
        """Each point's prior weight, covariance and inverse length scales."""
        kappas = np.array(GRID.kappa_range) * np.median(1 / pdist(x[:, seen]))
        for ls, kappa, variance in product(scales, kappas, xi):
            weight = stats.gamma.pdf([kappa, variance], 0.5, scale=[0.2, 2]).prod()
            ls_inv = seen * np.sqrt(kappa) / ls
            squared = (((x[:, None] - x) * ls_inv) ** 2).sum(axis=2)
            yield weight, variance * np.exp(-squared / 2), ls_inv

    for j, own in enumerate(np.eye(3, dtype=bool)):
        others = list(grid(~own, [LS, LS[::-1], np.roll(LS, 1)]))
        log_mass = [
            np.log(a * b)
            + stats.multivariate_normal.logpdf(y[1:, j], cov=(f + g + np.eye(len(x))) / np.e)
            for (a, f, _), (b, g, _) in product(grid(own, [1]), others)
        ]
        exact = special.softmax(log_mass).reshape(-1, len(others)).sum(axis=0)
        points = posterior["grid_other"].values[:, j]
        found = np.bincount(points, minlength=len(exact)) / len(points)
        np.testing.assert_allclose(found, exact, atol=0.03)
        np.testing.assert_array_equal(posterior["kernel_other"][:, j], points // 6)
        np.testing.assert_allclose(posterior["ls_inv_other"][:, j], [others[i][2] for i in points])


def test_the_choice_is_diagnosed_and_cannot_be_fixed_by_its_report(choosing):
    assert choosing.convergence()["converged"].all()
    posterior = choosing._posterior.isel(chain=[0, 0]).copy(deep=True)
    posterior["kernel_other"].values[1] = 3
    table = convergence_table(posterior, choosing._panel, h_is_free=False)
    assert not table["converged"].any()
    assert set(table["r_hat_of"]) == {"kernel_other"}
    with pytest.raises(ValueError, match="Fixing kernel_other would change nothing"):
        gv.sweep(pm.do(choosing.model.pymc_model, {"kernel_other": np.zeros(3, int)}))


def test_a_pile_at_an_end_of_kappa_is_found_whatever_the_candidate(data, short_fit):
    grid = gv.Grid(n_kappa=10, n_xi=2, c_kappa=10)
    fit = short_fit(gv.GPVAR(data, 1, kernels={"own": None, "other": ["matern32"] * 3}, grid=grid))
    kappa_index = np.array([[9, 10, 14], [19, 20, 4]])  # The last, the first and a middle kappa.
    fit._draws["grid_other"][:] = 2 * np.tile(kappa_index, (5, 1))
    piles = fit.grid_edges()
    assert piles[["variable", "edge", "share"]].values.tolist() == [
        ["B", "lower", 1],
        ["A", "upper", 1],
    ]


def test_a_saved_fit_knows_even_a_candidate_that_no_draw_uses(data, short_fit, tmp_path):
    def model(ls):
        kernels = {"other": [cov.ExpQuad(3, ls=LS), cov.ExpQuad(3, ls=[1, 1, ls])]}
        return gv.GPVAR(data, 1, kernels=kernels, grid=GRID)

    first = pm.do(model(9).pymc_model, {"grid_other": np.zeros(3, int)})
    trace = pm.sample(2, tune=2, chains=1, model=first, compute_convergence_checks=False, **QUIET)
    fit = model(9).attach(trace)
    loaded = gv.load(fit.save(tmp_path / "fit.nc"), model(9))
    xr.testing.assert_identical(*(x.forecast(2, **QUIET).draws for x in (loaded, fit)))
    with pytest.raises(ValueError, match="They differ in: kernels"):
        gv.load(tmp_path / "fit.nc", model(9.01))
    with pytest.raises(ValueError, match="the other kernel"):
        gv.load(tmp_path / "fit.nc")


@pytest.mark.slow
def test_a_checkpoint_knows_a_changed_length_scale(data, tmp_path):
    def run(ls):
        models = {"m": {"lags": 1, "grid": GRID, "kernels": [cov.ExpQuad(3, ls=ls), "matern32"]}}
        options = {"horizons": 1, "draws": 5, "tune": 2, "cores": 1, "checkpoint": tmp_path}
        return gv.backtest(data, models, start=data.index[-2], **options, **QUIET)

    run(LS)
    run(LS)
    with pytest.raises(ValueError, match="kernel gives other values"):
        run(LS[::-1])


def test_length_scales_follow_their_variables_through_an_ordering_study(data, monkeypatch):
    found = {}

    def record(entry, frame, *_):
        for table in entry.model(frame)._parts.tables:
            for name, values in zip(entry.columns, table.eigenvalues, strict=True):
                found.setdefault((table.component.role, name), []).append(values)
        return xr.DataArray(np.eye(3), {"horizon": range(3), "variable": entry.columns})

    monkeypatch.setattr(orderings, "_median", record)
    model = {"lags": 2, "grid": GRID, "kernels": cov.ExpQuad(6, ls=SIX)}
    gv.ordering_study(data, "A", model, orderings=2, cores=1, **QUIET)
    assert len(found) == 6
    for first, second in found.values():
        np.testing.assert_allclose(first, second, atol=1e-9)


def test_and_their_regressors_when_a_backtest_drops_a_constant_one(data, rng):
    exog = pd.DataFrame(rng.standard_normal((len(data), 3)), data.index, ["a", "b", "c"])
    exog.iloc[:-2, 0] = 0.0
    options = {"lags": 1, "grid": GRID, "exog": exog, "kernels": {"exog": cov.ExpQuad(3, ls=LS)}}
    entry, dropped = Entry(list(data), options).for_rows(data[:-3])
    options |= {"exog": exog[["b", "c"]], "kernels": {"exog": cov.ExpQuad(2, ls=LS[1:])}}
    models = entry.model(data[:-3]), gv.GPVAR(data[:-3], **options)
    assert dropped == ["a"]
    np.testing.assert_allclose(*(x._parts.tables[-1].eigenvalues for x in models))


def wave(x):
    return 1.5 * np.sin(2 * x)


@pytest.mark.slow
def test_the_one_variable_that_matters_is_found_and_responses_gain_by_it(short_fit):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((121, 4))
    y[1:, 3] = wave(y[:-1, 0]) + 0.4 * y[1:, 3]
    data = pd.DataFrame(y, columns=["cause", "idle", "spare", "effect"])
    candidates = [cov.ExpQuad(4, ls=[*ls, 1]) for ls in product([0.5, 10], repeat=3)]
    learned, isotropic = (
        short_fit(gv.GPVAR(data, 1, kernels=x, grid=gv.Grid(n_kappa=6)), 300, tune=150)
        for x in ({"other": candidates}, None)
    )
    posterior = learned.idata.posterior.sel(endogenous="effect")
    assert (posterior["kernel_other"] == 3).mean() > 0.9
    ls_inv = posterior["ls_inv_other"].mean(["chain", "draw"]).to_series()
    assert ls_inv["cause"] > 10 * ls_inv[["idle", "spare"]].max()

    def error(fit):
        """The root mean square error, over the dates, of the response of one period later."""
        responses = fit.girf("cause", horizon=1, scale="unit", samples=100, **QUIET).draws
        found = responses.sel(horizon=1, variable="effect").mean(["sample", "size"])
        return np.sqrt(((found - truth) ** 2).mean())

    truth = wave(y[1:, 0] + 1) - wave(y[1:, 0])
    assert error(learned) < min(0.2 * truth.std(), 0.5 * error(isotropic))
