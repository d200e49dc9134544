"""The code of docs/literature.md recovers the truth in worlds that NumPy simulates.

Each variant is compared with the same model without it. The kernel's length scales have their test
in tests/model/test_length_scales.py.
"""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import signal, stats

import gpvar_pymc as gv
from docs.extensions.examples import blocks

PAGE = Path(__file__).parents[2] / "docs" / "literature.md"
SETUP, *VARIANTS = (block.code for block in blocks(PAGE.read_text(encoding="utf-8")))
QUIET = {"random_seed": 1, "progressbar": False}
SEED = 0  # Of the worlds. The page gives the results for 0 to 4.
LEVERAGE, PREMIUM, SKEW, JUMP, DATE = -0.7, -0.8, -0.95, 2.0, 150

pytestmark = pytest.mark.usefixtures("interpreted")


@pytest.fixture(scope="module")
def page():
    """What the page defines before it declares each model."""
    names = {}
    for code in (SETUP, *VARIANTS):
        exec(re.split(r"^.*gv\.GPVAR\(", code, flags=re.MULTILINE)[0], names)
    return names


def test_each_variant_is_forty_lines_of_public_names():
    assert len(VARIANTS) >= 5
    for code in VARIANTS:
        assert len((SETUP + code).splitlines()) <= 40
        assert set(re.findall(r"\bgv\.(\w+)", code)) <= set(gv.__all__)
        assert not re.search(r"\._[a-z]|gpvar_pymc", code)


def draws_of(fit, name, **where):
    return fit.idata.posterior[name].sel(where).values.ravel()


def assert_recovers(draws, truth, within):
    """The posterior is near the truth, and not so narrow as to rule it out."""
    assert abs(draws.mean() - truth) < min(within, 3.5 * draws.std())
    assert draws.std() < within


def next_h(rng, h, z):
    innovation = LEVERAGE * z + np.sqrt(1 - LEVERAGE**2) * rng.standard_normal(np.shape(h))
    return 0.85 * h + 0.6 * innovation


def next_state(rng, state):
    """One date of a world where UNC has leverage, and its log-volatility lowers RGDP."""
    unc, rgdp, h, z = state
    h = next_h(rng, h, z)
    z, noise = rng.standard_normal((2, *np.shape(h)))
    return 0.3 * unc + np.exp(h / 2) * z, 0.3 * rgdp + PREMIUM * h + 0.3 * noise, h, z


@pytest.fixture(scope="module")
def volatile(page, short_fit):
    """That world's states as (4, dates), a fit with both variants, and one with neither."""
    rng, states = np.random.default_rng(SEED), [np.zeros(4)]
    for _ in range(300):
        states.append(next_state(rng, states[-1]))
    states = np.transpose(states)
    data = pd.DataFrame({"UNC": states[0], "RGDP": states[1]})
    both = gv.GPVAR(data, 1, gp=False, volatility=page["Leverage"](), mean=page["in_mean"])
    neither = gv.GPVAR(data, 1, gp=False)
    return states, *(short_fit(model, 200, tune=150) for model in (both, neither))


@pytest.mark.slow
def test_leverage_and_the_premium_are_recovered(volatile):
    states, fit, _ = volatile
    assert_recovers(draws_of(fit, "leverage", endogenous="UNC"), LEVERAGE, within=0.15)
    assert_recovers(draws_of(fit, "premium") * states[1].std(ddof=1), PREMIUM, within=0.25)


@pytest.mark.slow
def test_a_fall_widens_the_forecast_and_a_rise_narrows_it(volatile):
    states, *fits = volatile
    rng = np.random.default_rng(0)
    unc, _, h, z = states[:, -1]
    h = next_h(rng, np.full(200_000, h), z)
    # The scenarios are errors of about one and a half sds, down and up.
    errors = 1.5 * np.exp(h.mean() / 2) * np.array([-1, 1])

    def true_spread(error):
        weights = stats.norm.pdf(error, scale=np.exp(h / 2))
        given = rng.choice(h, len(h), p=weights / weights.sum())
        return stats.iqr(next_state(rng, (0, 0, given, error / np.exp(given / 2)))[0])

    def spread(fit, error):
        forecast = fit.forecast(2, given={"UNC": [0.3 * unc + error]}, samples=4000, **QUIET)
        return stats.iqr(forecast.draws.sel(horizon=2, variable="UNC"))

    truth = true_spread(errors[0]) / true_spread(errors[1])
    found, without = (spread(fit, errors[0]) / spread(fit, errors[1]) for fit in fits)
    assert found == pytest.approx(truth, rel=0.2)
    assert without < 0.7 * truth


@pytest.mark.slow
def test_a_shock_reaches_the_mean_through_the_volatility(volatile):
    states, *fits = volatile
    unc, rgdp, h, z = states[:, 1:]

    def future(shock):
        rng, path = np.random.default_rng(0), []
        state = (unc + shock, rgdp, h, z + shock / np.exp(h / 2))
        for _ in range(8):
            state = next_state(rng, state)
            path.append(state[1])
        return np.array(path)

    # RGDP is linear in h, so with common random numbers one path gives the expected response.
    truth = future(1.0) - future(0.0)

    def error(fit):
        """The root mean square error over the horizons and dates, relative to the responses."""
        responses = fit.girf("UNC", horizon=8, scale="unit", samples=50, paths=1, **QUIET).draws
        found = responses.sel(variable="RGDP", horizon=slice(1, None)).mean(["sample", "size"])
        return np.linalg.norm(found.transpose("horizon", ...) - truth) / np.linalg.norm(truth)

    found, without = map(error, fits)
    assert found < min(0.3, 0.6 * without)


@pytest.mark.slow
def test_skewed_errors_give_a_skewed_forecast(page, short_fit):
    law = stats.skewnorm(SKEW / np.sqrt(1 - SKEW**2))
    y = law.rvs(500, random_state=np.random.default_rng(SEED))
    for t in range(1, len(y)):
        y[t] += 0.5 * y[t - 1]
    data = pd.DataFrame({"RGDP": y})
    skewed, symmetric = (
        short_fit(gv.GPVAR(data, 1, gp=False, volatility="constant", errors=errors), 400, tune=150)
        for errors in (page["Skewed"](), "normal")
    )
    assert_recovers(draws_of(skewed, "skew"), SKEW, within=0.06)

    levels = [0.01, 0.05, 0.5, 0.95, 0.99]
    truth = 0.5 * y[-1] + law.ppf(levels)
    found, without = (
        np.quantile(fit.forecast(1, samples=20_000, **QUIET).draws, levels)
        for fit in (skewed, symmetric)
    )

    def tail_ratio(quantiles):
        return (quantiles[2] - quantiles[0]) / (quantiles[-1] - quantiles[2])

    assert np.abs(found - truth).max() < 0.4 * law.std()
    assert tail_ratio(found) == pytest.approx(tail_ratio(truth), rel=0.2)
    assert tail_ratio(without) < 0.7 * tail_ratio(truth)


def shifting(constants):
    """An autoregression with these constants, whose mean is each over 0.7."""
    y = constants + np.random.default_rng(SEED).standard_normal(len(constants))
    for t in range(1, len(y)):
        y[t] += 0.3 * y[t - 1]
    return pd.DataFrame({"RGDP": y})


@pytest.mark.slow
def test_a_break_is_dated_and_the_forecast_keeps_the_new_mean(page, short_fit):
    data = shifting(JUMP * (np.arange(200) >= DATE))
    fit = short_fit(gv.GPVAR(data, 1, mean=page["one_break"]), 200, tune=100, thin=1)
    assert (abs(draws_of(fit, "date") - DATE) <= 5).mean() > 0.9
    assert_recovers(draws_of(fit, "jump") * data["RGDP"].std(), JUMP, within=0.7)

    plain = gv.GPVAR(data, 1, volatility="stochastic", persistence=False)
    found, without = (
        float(x.forecast(20, samples=2000, **QUIET).draws.sel(horizon=20).mean())
        for x in (fit, short_fit(plain, 200, tune=100))
    )
    assert found == pytest.approx(JUMP / 0.7, abs=0.6)
    assert without < JUMP / 0.7 - 1.2


@pytest.mark.slow
def test_a_plain_pm_sample_crosses_between_a_rise_and_a_fall(page):
    # The second half mirrors the first, so the rise and the fall are about as likely.
    half = shifting(1.5 * (np.arange(100) >= 60))
    data = pd.concat([half, half[::-1]], ignore_index=True)
    model = gv.GPVAR(data, 1, gp=False, volatility="constant", mean=page["one_break"])
    with model.pymc_model:
        idata = pm.sample(400, tune=50, chains=1, compute_convergence_checks=False, **QUIET)
    rises = idata.posterior["jump"].values.ravel() > 0
    assert 0.2 < rises.mean() < 0.8
    assert np.diff(rises).sum() > 15


LOADINGS, PHI = np.array([1.4, 1.0, 0.3]), 0.95


@pytest.mark.slow
def test_a_common_factor_is_found_and_ties_the_forecasts_spreads_together(page, short_fit):
    rng = np.random.default_rng(SEED)
    factor = signal.lfilter([0.3], [1, -PHI], rng.standard_normal(400))
    own = signal.lfilter([0.2], [1, -0.6], rng.standard_normal((400, 3)), axis=0)
    errors = rng.normal(0, np.exp((LOADINGS * factor[:, None] + own) / 2))
    y = signal.lfilter([1], [1, -0.3], errors, axis=0)
    data, factor = pd.DataFrame(y, columns=["UNC", "RGDP", "FFR"]), factor[1:]
    fit, separate = (
        short_fit(gv.GPVAR(data, 1, gp=False, volatility=law), 100, tune=80)
        for law in (page["CommonFactor"](), "stochastic")
    )
    posterior = fit.idata.posterior.sel(chain=0)
    assert np.corrcoef(posterior["factor"].mean("draw"), factor)[0, 1] > 0.8
    np.testing.assert_allclose(posterior["loading"].mean("draw"), LOADINGS, atol=0.5)

    def comovement(first, second):
        """The rank correlation between the sizes of two series."""
        return stats.spearmanr(np.abs(first), np.abs(second)).statistic

    def forecast(fit):
        draws = fit.forecast(40, samples=4000, **QUIET).draws.sel(horizon=40)
        return comovement(*(draws.sel(variable=name) for name in ("UNC", "RGDP")))

    # By then the factor has all but forgotten its last value.
    scales = np.exp(LOADINGS[:2, None] * rng.normal(0, 0.3 / np.sqrt(1 - PHI**2), 100_000) / 2)
    truth = comovement(*rng.normal(0, scales))
    assert forecast(fit) == pytest.approx(truth, abs=0.15)
    assert forecast(separate) < truth / 3
