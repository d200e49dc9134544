"""Priors on the lags' coefficients, the grids and the curves' size, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pymc as pm
import pytest
from scipy import stats
from scipy.special import softmax

import gpvar_pymc as gv
from gpvar_pymc.evaluate import orderings
from gpvar_pymc.evaluate.description import describe, differences
from gpvar_pymc.evaluate.forecasters import Entry
from gpvar_pymc.model.graph import DrawFunction, evaluate_constant, parameters
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

DATA = simulated_data(rows=30, variables=3)
PAIR = DATA.iloc[:, :2]
GRID = gv.Grid(n_kappa=4, n_xi=3, n_r=5)
ONE_POINT = gv.Grid(n_kappa=1, kappa_range=(1, 1), n_xi=1, xi_range=(0.5, 0.5))
# With these the errors are standard normal, and the equations are independent.
KNOWN = {"Q": 0.0, "h_mean": 0.0}
MEAN = np.linspace(-0.4, 0.5, 8).reshape(2, 2, 2)
SD = np.linspace(0.3, 0.1, 8).reshape(2, 2, 2)


def paper(priors, data=PAIR, **options):
    return gv.GPVAR(data, 1, gp="paper", grid=GRID, priors=priors, **options)


def probabilities(model):
    return [np.exp(table.log_prior) for table in model._parts.tables]


def sweeps(model, name, count):
    """The draws of one variable, from the sweep alone."""
    step = gv.sweep(model.pymc_model)
    rng = np.random.default_rng(0)
    for method in step.methods:
        method.rng = rng
    point, draws = step.first_point, []
    for _ in range(count):
        point, _ = step.step(point)
        draws.append(point[name])
    return np.array(draws)


@pytest.mark.parametrize(
    "options",
    [
        {"gp": False},
        {"gp": False, "linear": "own"},
        {"gp": False, "levels": True},
        {"gp": "sparse", "levels": True, "errors": "normal", "bounded": False},
    ],
    ids=["linear", "own", "levels", "sparse in levels"],
)
def test_a_normal_prior_on_b_gives_the_conjugate_posterior(options):
    own = options.get("linear") == "own"
    mean, sd = (MEAN[0], SD[0]) if own else (MEAN, SD)
    priors = KNOWN | {"B": pm.Normal.dist(mean, sd), "Q": 0.5}
    if options.get("levels"):
        priors["intercept"] = 0.0
    if options["gp"]:
        priors["curve_size"] = 1e-6
    model = gv.GPVAR(PAIR, 2, volatility="constant", priors=priors, **options)
    draws = sweeps(model, "B_free", 400)

    z = model._panel.standardised
    for j, response in enumerate([z[2:, 0], z[2:, 1] - 0.5 * z[2:, 0]]):
        series = [j] if own else [0, 1]
        x = np.column_stack([z[2 - lag : -lag, k] for k in series for lag in (1, 2)])
        precision = x.T @ x + np.diag(sd[j].ravel() ** -2)
        centre = np.linalg.solve(precision, x.T @ response + (mean[j] / sd[j] ** 2).ravel())
        white = (draws[:, j].reshape(400, -1) - centre) @ np.linalg.cholesky(precision)
        assert np.abs(white.mean(axis=0)).max() < 0.2
        np.testing.assert_allclose(np.cov(white.T), np.eye(len(centre)), atol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"gp": "sparse", "errors": "normal", "bounded": False, "intercept": False},
        {"gp": "paper", "linear": "minnesota", "grid": ONE_POINT},
    ],
    ids=["sparse", "paper"],
)
def test_a_laplace_prior_on_b_gives_the_posterior_of_importance_sampling(options, short_fit, rng):
    priors = KNOWN | {"B": pm.Laplace.dist(MEAN, SD)}
    if options["gp"] == "sparse":
        priors["curve_size"] = 1e-6
    model = gv.GPVAR(PAIR, 2, volatility="constant", priors=priors, **options)
    draws = short_fit(model, 600, tune=150, thin=1).idata.posterior["B"].values[0]

    z = model._panel.standardised
    x = np.column_stack([z[2 - lag : -lag, k] for k in (0, 1) for lag in (1, 2)])
    for j in range(2):
        covariance = np.eye(len(x))
        for table in model._parts.tables:
            vectors = table.eigenvectors[j, 0]
            covariance += 0.5 * vectors.T * table.eigenvalues[j, 0] @ vectors
        b = rng.laplace(MEAN[j].ravel(), SD[j].ravel(), (100_000, 4))
        weights = softmax(stats.multivariate_normal.logpdf(z[2:, j] - b @ x.T, cov=covariance))
        mean = weights @ b
        sd = np.sqrt(weights @ (b - mean) ** 2)
        white = (draws[:, j].reshape(-1, 4) - mean) / sd
        np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.3)
        np.testing.assert_allclose(white.std(axis=0), 1, atol=0.3)


@pytest.mark.parametrize(
    "options", [{}, {"levels": True}, {"linear": "minnesota", "grid": GRID}], ids=str
)
def test_prior_draws_of_b_have_the_users_prior_and_no_other_centre(options):
    model = gv.GPVAR(PAIR, 2, priors={"B": pm.Laplace.dist(MEAN, SD)}, **options).pymc_model
    z = (pm.draw(model["B"], 300, random_seed=0) - MEAN) / SD
    assert stats.kstest(z.ravel(), "laplace").pvalue > 0.01


def test_with_a_prior_on_b_the_results_scale_the_lags_that_the_likelihood_does(short_fit):
    priors = {"B": pm.Normal.dist(0.2, 0.1), "grid_gamma": [0, 0, 1, 0, 1], "curve_size": 0.5}
    model = gv.GPVAR(DATA, 2, levels=DATA.columns[:1], priors=priors)
    fit = short_fit(model, 5)
    posterior, pymc_model = fit.idata.posterior, model.pymc_model
    assert set(np.unique(posterior["gamma"])) <= {0.5, 1.0}

    mean, *_ = parameters(pymc_model["y"])
    function = DrawFunction(pymc_model, [mean])
    [expected] = function({x: posterior[x].values[0] for x in function.names}, 4)
    parts = [x for term in model._parts.terms for x in term.in_sample(fit._draws).values()]
    np.testing.assert_allclose(sum(parts)[4], expected, atol=1e-10)
    assert fit.nonlinearities()["size"].max() > 0


def test_zero_weights_give_the_posterior_that_enumeration_does():
    weights = np.array([[1, 0, 4], [0, 0, 0], [0, 3, 0], [2, 0, 1.0]])  # None at the usual start.
    priors = {"h_mean": 0.0, "grid_own": weights}
    model = paper(priors, DATA.iloc[:, :1], volatility="constant")
    points = sweeps(model, "grid_own", 1500)[:, 0]

    [table], z = model._parts.tables, model._panel.standardised[:, 0]
    x = model._panel.inputs.ravel()
    squared = (x[:, None] - x) ** 2
    evidence = [
        stats.multivariate_normal(cov=np.eye(len(x)) + xi * np.exp(-k * squared / 2)).pdf(z[1:])
        for k in table.kappa[0]
        for xi in table.xi
    ]
    exact = weights.ravel() * evidence
    shares = np.bincount(points, minlength=12) / len(points)
    assert not shares[exact == 0].any()
    np.testing.assert_allclose(shares, exact / exact.sum(), atol=0.05)


def test_a_distribution_weighs_the_grid_by_its_density_and_the_spacing():
    default = {"kappa": pm.Gamma.dist(0.5, 1 / 0.2), "xi": pm.Gamma.dist(0.5, 1 / 2)}
    np.testing.assert_allclose(probabilities(paper(default)), probabilities(paper({})))

    priors = {"xi": pm.Exponential.dist([[1, 2], [3, 4]]), "r": pm.LogNormal.dist(-4, 2)}
    model = paper(priors, persistence=True)
    _, other, walk = probabilities(model)
    expected = softmax(-np.outer([2, 4], np.linspace(0.04, 4, 3)), axis=1)
    np.testing.assert_allclose(other.sum(axis=1), expected)
    np.testing.assert_allclose(other.sum(axis=2), probabilities(paper({}))[1].sum(axis=2))
    in_logs = stats.norm(-4, 2).pdf(np.linspace(np.log(1e-4), 0, 5))
    np.testing.assert_allclose(walk[1, 0], in_logs / in_logs.sum())


def test_weights_may_be_shared_by_the_candidate_kernels_or_run_through_them():
    shared, apart = np.arange(4.0)[:, None], np.repeat([1, 3], 4)[:, None]
    model = paper({"grid_own": shared, "grid_other": apart}, kernels=["matern32", "matern52"])
    own, other = (x[0].sum(axis=1) for x in probabilities(model))
    np.testing.assert_allclose(own, np.tile([0, 1, 2, 3], 2) / 12)
    np.testing.assert_allclose(other, apart[:, 0] / 16)


@pytest.mark.parametrize(
    ("prior", "sizes"),
    [
        (0.7, [0.7]),
        (pm.Normal.dist(0, 0.5), stats.halfnorm(scale=0.5).ppf((np.arange(16) + 0.5) / 16)),
    ],
    ids=["number", "distribution"],
)
def test_a_curves_prior_root_mean_square_is_its_size(prior, sizes):
    model = gv.GPVAR(PAIR, 2, bounded=False, priors={"curve_size": prior})
    table = model._parts.term_table
    # The weights are standard normal, so a curve's variance is the sum of its functions' squares.
    mean_squares = np.einsum("ngm,nmt->ngt", table.sd**2, table.columns**2).mean(axis=2)
    found = np.sqrt(mean_squares[1:]).reshape(-1, len(sizes))
    np.testing.assert_allclose(found, np.broadcast_to(sizes, found.shape), rtol=1e-4)
    _, last = map(evaluate_constant, parameters(model.pymc_model["curve_grid"]))
    assert (last == 3 * len(sizes) - 1).all()


class Scaled(gv.Errors):
    def declare(self, setup):
        return 0, setup.priors.declare("spread", "endogenous", pm.LogNormal.dist(0, 0.3))

    def draw(self, p, size, rng):
        return 0, p["spread"]

    def logp(self, z, p):
        return stats.norm.logpdf(z, scale=np.sqrt(p["spread"]))


def test_priors_reach_a_key_of_the_users_law():
    model = gv.GPVAR(PAIR, 1, gp=False, errors=Scaled(), priors={"spread": [2, 3]})
    np.testing.assert_allclose(evaluate_constant(model.pymc_model["spread"]), [2, 3])
    with pytest.raises(ValueError, match="Did you mean 'spread'"):
        gv.GPVAR(PAIR, 1, gp=False, errors=Scaled(), priors={"spred": 2})


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"kapa": 1}, "Did you mean 'kappa'"),
        ({"B": 0}, "no B, which needs a linear part"),
        ({"xi": 1}, r"To fix it, use gv.Grid\(n_xi=1"),
        ({"grid_own": np.ones(4)}, r"has shape \(4,\)"),
        ({"grid_own": [1, -1, 1]}, "not negative"),
        ({"grid_own": 0}, "needs one that is positive"),
        ({"grid_own": pm.Normal.dist()}, "array of weights"),
        ({"grid_own": 1, "grid_other": 1, "xi": pm.HalfNormal.dist()}, "no weights of yours"),
    ],
)
def test_a_mistake_is_reported_before_the_eigendecompositions(priors, message, monkeypatch):
    monkeypatch.delattr("gpvar_pymc.parts.terms.processes.build_tables")
    with pytest.raises((TypeError, ValueError), match=message):
        paper(priors)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"B": 0, "own_tightness": 1}}, "no prior of yours on B"),
        ({"priors": {"gamma": 0, "grid_gamma": 1}}, "no other prior of yours on gamma"),
        ({"priors": {"curve_size": 0}}, "out of range"),
        ({"priors": {"curve_size": pm.Uniform.dist(-2, -1)}}, "out of range"),
        ({"priors": {"curve_size": [0.1, 0.2]}}, "Give one number"),
        ({"priors": {"curve_size": pm.HalfNormal.dist(pm.HalfNormal.dist())}}, "are numbers"),
        ({"grid": GRID, "priors": {"xi": pm.Uniform.dist(5, 6)}}, "runs from 0.04 to 4"),
    ],
)
def test_a_prior_that_cannot_work_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        gv.GPVAR(PAIR, 1, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"priors": {"B": MEAN, "curve_size": 0.5}},
        {"grid": GRID, "priors": {"grid_own": np.eye(4, 3, k=-1)}},
    ],
    ids=["sparse", "paper"],
)
def test_fixed_numbers_are_saved_with_the_fit(options, short_fit, tmp_path):
    fit = short_fit(gv.GPVAR(PAIR, 2, **options), 4)
    loaded = gv.load(fit.save(tmp_path / "fit.nc"))
    np.testing.assert_equal(probabilities(loaded.model), probabilities(fit.model))
    first, second = (x.forecast(2, random_seed=0).draws for x in (fit, loaded))
    np.testing.assert_allclose(first, second)


def with_scale(key, scale):
    family = {"B": {"gp": False}, "xi": {"grid": GRID}, "curve_size": {"errors": "normal"}}[key]
    priors = KNOWN | {key: pm.Normal.dist(0, scale)}
    return {"lags": 1, "volatility": "constant", "priors": priors, **family}


@pytest.mark.slow
@pytest.mark.parametrize("key", ["B", "xi", "curve_size"])
def test_a_changed_distribution_is_detected(key, short_fit, tmp_path):
    model = gv.GPVAR(PAIR, **with_scale(key, 1))
    file = short_fit(model, 4).save(tmp_path / "fit.nc")
    gv.load(file, model=model)
    with pytest.raises(ValueError, match=r"prior o|mean"):
        gv.load(file, model=gv.GPVAR(PAIR, **with_scale(key, 2)))

    design = SimpleNamespace(data=PAIR, origins=[0], training_rows=lambda origin: PAIR)
    first, again, other = (
        describe(Entry(list(PAIR), with_scale(key, scale)), design) for scale in (1, 1, 2)
    )
    assert differences(first, other)
    assert not differences(first, again)


def second_ordering(priors, monkeypatch, **options):
    """The PyMC model that a study would fit with the last two columns swapped."""

    def stop(tasks, *arguments):
        raise StopIteration(tasks[1].args[0].model(DATA).pymc_model)

    monkeypatch.setattr(orderings, "run_enough", stop)
    with pytest.raises(StopIteration) as stopped:
        gv.ordering_study(DATA, DATA.columns[0], {"lags": 1, "priors": priors, **options})
    return stopped.value.value


@pytest.mark.pymc5
def test_an_ordering_study_keeps_each_prior_with_its_variable(monkeypatch):
    def by_name(name, dims):
        columns = pm.modelcontext(None).coords["endogenous"]
        return pm.HalfNormal(name, [1 + list(DATA).index(x) for x in columns], dims=dims)

    priors = {
        "h_mean": [1, 2, 3],
        "B": pm.Normal.dist(np.arange(9).reshape(3, 3, 1), 1),
        "sigma2": by_name,
        "xi": pm.HalfStudentT.dist(3, [[1], [2], [3]]),
        "grid_own": np.eye(3)[:, None],
    }
    options = {"linear": "minnesota", "grid": GRID}
    model = second_ordering(priors, monkeypatch, **options)

    def parameter(name, position=0):
        return evaluate_constant(parameters(model[name])[position])

    assert evaluate_constant(model["h_mean"]).tolist() == [1, 3, 2]
    assert parameter("B_free")[..., 0].tolist() == [[0, 2, 1], [6, 8, 7], [3, 5, 4]]
    assert parameter("sigma2", -1).tolist() == [1, 3, 2]
    assert parameter("grid_own")[:, 0].argmax(axis=1).tolist() == [0, 2, 1]
    of_xi = stats.t(3).logpdf(np.linspace(0.04, 4, 3) / np.array([[1], [3], [2]]))
    np.testing.assert_allclose(np.exp(parameter("grid_other")).sum(axis=1), softmax(of_xi, axis=1))


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"Q": [0.1, 0.2, 0.3]}, "each ordering has other pairs"),
        ({"h_mean": pm.MvNormal.dist(np.arange(3), np.eye(3))}, "cannot be put in another order"),
        ({"h_mean": lambda name, dims: pm.Normal(name, 0, [1, 2, 3], dims=dims)}, "positions"),
    ],
)
def test_an_ordering_study_refuses_a_prior_that_cannot_follow(priors, message, monkeypatch):
    with pytest.raises(ValueError, match=message):
        second_ordering(priors, monkeypatch, gp=False)
