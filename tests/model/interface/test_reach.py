"""A user's laws and terms reach every result, which is compared with a direct computation."""

import copy
import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import gpvar_pymc as gv
from gpvar_pymc.model.graph import PointFunction
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.steps.base import Stage
from tests.helpers.dense import simulated_data
from tests.steps.general import laws

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(rows=16, variables=2)
FIRST, SECOND = DATA.columns
GRID = gv.Grid(n_kappa=3, n_xi=3)


def trend_and_volatility(lags):
    return {SECOND: pm.Normal("premium", 1, 0.1) * lags.h[FIRST] + 0.05 * lags.time}


def linear_model(**options):
    chosen = {"volatility": laws.Leverage(), "errors": laws.Skewed(), "mean": trend_and_volatility}
    return gv.GPVAR(DATA, 1, gp=False, **chosen | options)


@pytest.fixture(scope="module")
def fit(short_fit, interpreted):
    return short_fit(linear_model(), 1)


@pytest.fixture(scope="module")
def paper(short_fit, interpreted):
    model = gv.GPVAR(DATA, 1, grid=GRID, volatility=laws.Leverage(), errors=laws.Skewed())
    return short_fit(model, 1)


class Direct:
    """The linear model under its one draw, in standardised units, written again from its law."""

    def __init__(self, fit):
        self.x = {name: values.values[0, 0] for name, values in fit.idata.posterior.items()}
        self.panel, self.h = fit._panel, self.x["h"].T
        self.y = self.panel.standardised
        self.unmix = np.eye(2) - self.x["Q"]
        means = [self.mean(self.y[t], self.h[t], t + 1) for t in range(len(self.h))]
        self.z = (self.y[1:] @ self.unmix.T - means) * np.exp(-self.h / 2)

    def mean(self, y, h, row):
        extra = self.x["premium"] * h[..., :1] + 0.05 * row
        return y @ self.x["B"][:, :, 0].T + extra * [0, 1]

    def centre(self, h, z):
        x = self.x
        return x["h_mean"] + x["rho"] * (h - x["h_mean"]) + x["leverage"] * x["sigma2"] ** 0.5 * z

    def observe(self, y, h, z, row):
        return (self.mean(y, h, row) + np.exp(h / 2) * z) @ np.linalg.inv(self.unmix).T

    def futures(self, date, push, periods, n=40_000):
        """Simulate from a date whose errors are raised by ``push``."""
        rng, x = np.random.default_rng(5), self.x
        y = self.y[date + 1] + np.linalg.solve(self.unmix, push)
        h, z = self.h[date], self.z[date] + push * np.exp(-self.h[date] / 2)
        shape, out = x["skew"] / np.sqrt(1 - x["skew"] ** 2), []
        for step in range(periods):
            sd = np.sqrt(x["sigma2"] * (1 - x["leverage"] ** 2))
            h = self.centre(h, z) + sd * rng.standard_normal((n, 2))
            z = stats.skewnorm.rvs(shape, size=(n, 2), random_state=rng)
            z -= x["skew"] * laws.HALF_NORMAL_MEAN
            y = self.observe(y, h, z, date + 2 + step)
            out.append(y)
        return self.panel.mean + self.panel.sd * np.stack(out, axis=1)


def test_forecasts_follow_the_laws_and_the_time_runs_on(fit):
    expected = Direct(fit).futures(len(DATA) - 2, np.zeros(2), 3, 300_000)
    found = fit.forecast(3, samples=100_000, **QUIET).draws.values
    for step, j in np.ndindex(3, 2):
        assert stats.ks_2samp(found[:, step, j], expected[:, step, j]).pvalue > 0.001


def test_a_condition_moves_the_next_volatility(fit):
    futures = Direct(fit).futures(len(DATA) - 2, np.zeros(2), 2, 400_000)
    low, value, high = np.quantile(futures[:, 0, 0], [0.045, 0.05, 0.055])
    near = futures[(low < futures[:, 0, 0]) & (futures[:, 0, 0] < high), 1]
    found = fit.forecast(2, given={FIRST: [value]}, samples=2000, **QUIET).draws.values[:, 1]
    for j in range(2):
        assert stats.ks_2samp(found[:, j], near[:, j]).pvalue > 0.001
    assert stats.ks_2samp(found[:, 1], futures[:, 1, 1]).pvalue < 1e-6


@pytest.mark.filterwarnings("ignore:After a shock")
def test_a_response_passes_through_the_volatility(fit):
    direct, date = Direct(fit), 8
    push = np.array([2 / fit._panel.sd[0], 0.0])
    expected = (direct.futures(date, push, 3) - direct.futures(date, 0 * push, 3)).mean(axis=0)
    options = {"histories": fit._panel.dates[date], "samples": 1, "paths": 40_000, **QUIET}
    found = fit.girf(FIRST, 2, scale="unit", horizon=3, **options).draws.values.reshape(4, 2)
    np.testing.assert_allclose(found[1:], expected, atol=0.03 * np.abs(expected).max())


def test_a_counterfactual_replays_the_volatility_and_the_history_adds_up(fit):
    direct = Direct(fit)
    z = direct.z * [0, 1]
    h, y = [direct.h[0]], [direct.y[0]]
    for t in range(len(z)):
        if t:
            innovation = direct.h[t] - direct.centre(direct.h[t - 1], direct.z[t - 1])
            h.append(direct.centre(h[-1], z[t - 1]) + innovation)
        y.append(direct.observe(y[-1], h[-1], z[t], t + 1))
    found = fit.counterfactual(FIRST, samples=1, **QUIET).draws.values[0]
    np.testing.assert_allclose(found, fit._panel.mean + fit._panel.sd * np.array(y[1:]), atol=1e-8)
    history = fit.history(samples=1, **QUIET).draws
    np.testing.assert_allclose(history.sum("shock")[0], DATA[1:], atol=1e-8)


def test_leave_one_out_and_the_volatility_use_the_law_of_the_errors(fit):
    direct = Direct(fit)
    skew = direct.x["skew"]
    law = stats.skewnorm(skew / np.sqrt(1 - skew**2), -skew * laws.HALF_NORMAL_MEAN)
    scale = np.exp(direct.h / 2) * fit._panel.sd
    np.testing.assert_allclose(fit.log_likelihood()[0, 0].T, law.logpdf(direct.z) - np.log(scale))
    np.testing.assert_allclose(fit.components()["volatility"][0, 0].T, scale * law.std(), rtol=1e-6)


def test_leave_one_out_integrates_the_processes_out_given_the_next_h(paper):
    x = {name: values.values[0, 0] for name, values in paper.idata.posterior.items()}
    panel, j, t = paper._panel, 1, 6
    h, skew, leverage, sd = x["h"][j], x["skew"][j], x["leverage"][j], x["sigma2"][j] ** 0.5
    kernel = 0
    for table in paper._draws.tables:
        k, i = divmod(x[table.component.grid_name][j], len(table.xi))
        vectors = table.eigenvectors[j, k]
        kernel = kernel + table.xi[i] * vectors.T * table.eigenvalues[j, k] @ vectors
    # Each error is seen through its mixing variable, and through the innovation of the next h.
    innovations = (h[1:] - x["h_mean"][j] - x["rho"][j] * (h[:-1] - x["h_mean"][j])) / sd
    information = np.append(np.full(len(h) - 1, leverage**2 / (1 - leverage**2)), 0)
    variance = 1 / (1 / (1 - skew**2) + information)
    shift = skew * (x["w"][:, j] - laws.HALF_NORMAL_MEAN) / (1 - skew**2)
    shift = variance * (shift + information * np.append(innovations / leverage, 0))
    r = (panel.observed - x["Q"] @ panel.observed)[j] * np.exp(-h / 2)
    rest = np.arange(len(h)) != t
    gain = np.linalg.solve((kernel + np.diag(variance))[rest][:, rest], kernel[rest, t])
    process = stats.norm(gain @ (r - shift)[rest], np.sqrt(kernel[t, t] - gain @ kernel[rest, t]))
    law = stats.skewnorm(skew / np.sqrt(1 - skew**2), -skew * laws.HALF_NORMAL_MEAN)
    density, _ = integrate.quad(
        lambda f: process.pdf(f) * law.pdf(r[t] - f), *process.interval(1 - 1e-12)
    )
    expected = np.log(density) - h[t] / 2 - np.log(panel.sd[j])
    assert paper.log_likelihood().values[0, 0, j, t] == pytest.approx(expected, abs=1e-5)


def test_the_law_reads_the_error_alone_and_not_the_processes_own_uncertainty(paper, rng):
    simulator = Simulator.for_forecasts(paper._draws, 1, None, 1)
    paths = simulator.start(rng, np.zeros(40_000, int))
    paths.lags += 5  # Far from the data, a process has all its prior variance.
    next(simulator.run(rng, paths, 1))
    skew = paper._draws["skew"][0]
    np.testing.assert_allclose(paths.shocks[:, 0].var(axis=0), 1 - 2 * skew**2 / np.pi, rtol=0.03)


def test_the_processes_move_with_h_when_nuts_conditions_on_them(paper):
    model = paper.model.pymc_model
    [step] = (x for x in gv.sweep(model).methods if x.stage == Stage.CONDITIONAL)
    step.set_rng(np.random.default_rng(0))
    before = model.initial_point() | {"f": paper._draws["f"][0], "h": paper._draws["h"][0]}
    after, _ = step.step(before)
    assert np.abs(after["h"] - before["h"]).min() > 0
    np.testing.assert_allclose(*(x["f"] * np.exp(-x["h"] / 2) for x in (before, after)))


@pytest.mark.pymc5
def test_a_saved_fit_opens_with_its_own_laws_and_no_others(fit, tmp_path):
    file = fit.save(tmp_path / "fit.nc")
    with pytest.raises(ValueError, match="the law of the errors; the law of the volatility"):
        gv.load(file)
    again = gv.load(file, model=linear_model())
    np.testing.assert_array_equal(*(x.forecast(2, **QUIET).draws for x in (fit, again)))

    class Weaker(laws.Leverage):
        def moments(self, p, past):
            mean, sd = super().moments(p, past)
            return mean, 2 * sd

    weaker = linear_model(volatility=Weaker())
    with pytest.raises(ValueError, match="They differ in: volatility"):
        gv.load(file, model=weaker)
    with pytest.raises(ValueError, match="another user_volatility"):
        weaker.attach(fit.idata)
    for options in ({"errors": "normal"}, {"volatility": "stochastic"}):
        with pytest.raises(ValueError, match="another variant, with user_"):
            linear_model(**options).attach(fit.idata)


@pytest.mark.pymc5
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_plain_pm_sample_runs_the_sweep_on_an_altered_copy():
    model = pickle.loads(
        pickle.dumps(linear_model(errors=laws.Outliers(), mean=laws.break_in_mean))
    )
    fixed = pm.do(copy.deepcopy(model.pymc_model), {"leverage": np.full(2, -0.5)})
    options = {"chains": 1, "compute_convergence_checks": False, **QUIET}
    trace = pm.sample(6, tune=6, model=fixed, **options)
    recorded = {"other_dynamics", "copied_model"}
    assert set(trace.sample_stats.data_vars) == {"diverging", "n_steps", *recorded}
    assert np.ptp(trace.posterior["h"].values, axis=1).min() > 0
    assert np.isfinite(model.attach(trace).forecast(2, **QUIET).draws).all()


def test_a_law_may_bring_a_step_which_is_given_the_shocks(short_fit):
    seen = []

    def draw_w(value, logp, rng, shocks, skew):
        seen.append(shocks)
        mean = skew * (shocks + skew * laws.HALF_NORMAL_MEAN)
        sd = np.sqrt(1 - skew**2)
        return stats.truncnorm.rvs(-mean / sd, np.inf, mean, sd, random_state=rng)

    class Conjugate(laws.Skewed):
        def steps(self, sampler):
            return [gv.Step("w", draw_w, given=["shocks", "skew"])]

    fit = short_fit(gv.GPVAR(DATA, 1, grid=GRID, errors=Conjugate()), 2)
    draws = fit._draws
    np.testing.assert_allclose(seen[-1].T, (draws.errors() * np.exp(-draws["h"] / 2))[-1])
    assert fit.idata.sample_stats["w_moved"].all()


def test_the_noise_is_the_conditional_law_of_an_error_under_pymcs_own_density(paper):
    model = paper.model.pymc_model
    structure, point = Structure(model), model.initial_point()
    point["h"] = paper._draws["h"][0]
    shift, variance, z = PointFunction(model, [*structure.noise.given_h(), structure.shocks])(point)
    terms = [model["y"], *model.potentials]
    logp = model.compile_fn(model.logp(terms), inputs=model.value_vars, on_unused_input="ignore")
    for j, t, move in [(0, 3, 0.7), (1, 9, -1.2), (1, -1, 0.5)]:
        f = point["f"].copy()
        f[j, t] -= move * np.exp(point["h"][j, t] / 2)
        law = stats.norm(shift[j, t], np.sqrt(variance[j, t]))
        expected = law.logpdf(z[j, t] + move) - law.logpdf(z[j, t])
        assert logp(point | {"f": f}) - logp(point) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_backtest_scores_a_law_and_will_not_resume_with_another(tmp_path):
    data = simulated_data(rows=30, variables=2)
    options = {"start": data.index[-2], "horizons": [1], "draws": 5, "tune": 5, "samples": 50}
    options |= {"cores": 1, "checkpoint": tmp_path / "kept", **QUIET}

    def run(law):
        return gv.backtest(data, {"mine": {"gp": False, "lags": 1, "errors": law}}, **options)

    assert run(laws.Outliers()).scores.equals(run(laws.Outliers()).scores)
    other = type("Outliers", (laws.Outliers,), {"VARIANCES": np.array([1.0, 9.0])})
    with pytest.raises(ValueError, match="errors gives other values"):
        run(other())


def test_the_papers_proposal_cannot_be_asked_of_another_law():
    with pytest.raises(ValueError, match="whole_path is for the paper's step"):
        linear_model().fit(whole_path=True)
