"""Responsive volatility: what shocks do where the parameters are known, and what it recovers."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import gpvar_pymc as gv
from tests.helpers.dense import simulated_data
from tests.helpers.linear import B, Q

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(40, 3)
SLOPES = np.array([[0.5, 0, 0], [1.0, 0, 0], [0, -0.6, 0]])


def known(draws=3, **fixed):
    """A linear VAR with responsive volatility, whose draws differ only in their paths of h."""
    model = gv.GPVAR(DATA, 2, gp=False, volatility="responsive")
    values = {"Q": Q, "B": B, "h_slopes": SLOPES, "h_mean": -1, "rho": 0.8, "sigma2": 0.05}
    return model.prior(draws, fixed=values | fixed, random_seed=1)


def signals(fit, rows):
    """The manual's formula, at rows of values in the data's units."""
    median = DATA.median().to_numpy()
    sd = fit._draws.parts.volatility.signals.robust_sd * DATA.std().to_numpy()
    new, sample = (2 * np.tanh((x - median) / sd / 2) for x in (rows, DATA.to_numpy()[1:-1]))
    return new - sample.mean(axis=0)


@pytest.fixture(scope="module")
def fit():
    return known()


def test_with_a_linear_mean_the_responses_and_shares_have_no_simulation_noise(fit):
    plain = known(h_slopes=0)
    ours, theirs = (x.girf("A", horizon=6, paths=2, samples=3, **QUIET) for x in (fit, plain))
    np.testing.assert_allclose(ours.draws, theirs.draws, atol=1e-4)
    assert ours.summary()["mc_sd"].max() < 1e-4
    shares = fit.fevd(6, histories=DATA.index[-1], samples=3, **QUIET).draws
    again = fit.fevd(6, histories=DATA.index[-1], samples=3, random_seed=2, progressbar=False).draws
    np.testing.assert_allclose(shares, again, atol=1e-8)


def test_a_forecasts_next_variance_follows_the_last_values():
    fit = known(1, sigma2=1e-12, h_factor_sigma2=1e-12, Q=0)
    next_values = fit.forecast(1, samples=40_000, **QUIET).draws[:, 0].values
    expected = np.exp((-1 + SLOPES @ signals(fit, DATA.to_numpy()[-1])) / 2) * DATA.std()
    np.testing.assert_allclose(next_values.std(axis=0), expected, rtol=0.015)


def test_a_counterfactual_rescales_the_later_shocks(fit):
    """Each shock that stays on keeps its size in sds, and its sd follows the new lags."""
    y = ((DATA - DATA.mean()) / DATA.std()).to_numpy()
    errors = y[2:] @ (np.eye(3) - Q).T - y[1:-1] @ B[:, :, 0].T - y[:-2] @ B[:, :, 1].T
    replay = list(y[:2])
    for t, error in enumerate(errors * [0, 1, 1]):
        rows = DATA.mean().to_numpy() + DATA.std().to_numpy() * np.array([replay[-1], y[t + 1]])
        new, old = signals(fit, rows)
        mean = B[:, :, 0] @ replay[-1] + B[:, :, 1] @ replay[-2]
        replay.append(
            np.linalg.solve(np.eye(3) - Q, mean + error * np.exp(SLOPES @ (new - old) / 2))
        )
    expected = DATA.mean().to_numpy() + DATA.std().to_numpy() * np.array(replay[2:])
    found = fit.counterfactual("A", samples=3, **QUIET).draws
    np.testing.assert_allclose(found[0], expected, atol=1e-7)


def test_the_drivers_are_the_changes_in_sd_between_two_quantiles(fit):
    table = fit.volatility_drivers().set_index(["equation", "driver"])
    low, high = np.quantile(signals(fit, DATA.to_numpy()[1:-1]), [0.1, 0.9], axis=0)
    expected = 100 * np.expm1(SLOPES * (high - low) / 2)
    np.testing.assert_allclose(table["percent"].unstack(), expected, atol=1e-8)
    np.testing.assert_array_equal(table["probability"].unstack(), (1 + np.sign(SLOPES)) / 2)
    assert table.index[0] == ("B", "A")


def test_the_index_is_the_factors_multiple_and_is_drawn_beside_another(fit):
    index = fit.uncertainty()
    np.testing.assert_allclose(index.draws, np.exp(fit.idata.posterior["h_factor"][0] / 2))
    median = index.summary().set_index("date")["median"]
    other = (3 - 2 * median).iloc[5:].rename("$x").to_timestamp()
    figure = index.plot(beside=other)
    assert figure.legends[0].get_texts()[-1].get_text() == "$x, rescaled (correlation -1.00)"
    with pytest.raises(ValueError, match="two or more different values"):
        index.plot(beside=other.shift(400, freq="QS"))


def test_series_that_keep_the_fitted_volatility_still_answer_their_own_lags():
    fit = known(1, Q=0, B=0, sigma2=0.5)
    y = fit.simulate(300, volatility="fitted", **QUIET).values
    own = fit.idata.posterior["h"].values[0, 0].T - signals(fit, DATA.to_numpy()[1:-1]) @ SLOPES.T
    sd = np.exp((own + signals(fit, y[:, 1:-1]) @ SLOPES.T) / 2) * DATA.std().to_numpy()
    assert stats.kstest(((y[:, 2:] - DATA.mean().to_numpy()) / sd).ravel(), "norm").pvalue > 1e-3


def test_what_is_refused():
    with pytest.raises(ValueError, match="last change of a series in levels"):
        gv.GPVAR(DATA, 1, gp=False, levels="A", volatility="responsive")
    with pytest.raises(ValueError, match="needs volatility='responsive'"):
        gv.GPVAR(DATA, 1, gp=False, priors={"h_slopes": 0})
    plain = gv.GPVAR(DATA, 1, gp=False).prior(2)
    for method in (plain.uncertainty, plain.volatility_drivers):
        with pytest.raises(ValueError, match="volatility='responsive'"):
            method()


@pytest.mark.parametrize(
    ("priors", "updated", "by_nuts"),
    [
        ({"h_slopes": 0, "h_factor_rho": 0.5}, {"h_factor", "h_factor_sigma2"}, set()),
        ({"h_slopes": pm.Normal.dist(0.1, 1)}, {"h_slopes", "h_factor_rho"}, set()),
        ({"h_slopes": pm.Laplace.dist(0, 1)}, {"h_factor"}, {"h_slopes"}),
        ({"h_factor_sigma2": pm.HalfNormal.dist(1)}, {"h_factor"}, {"h_factor_sigma2"}),
    ],
)
def test_a_prior_of_another_family_goes_to_nuts(priors, updated, by_nuts, short_fit):
    model = gv.GPVAR(DATA, 1, gp=False, volatility="responsive", priors=priors)
    steps = {
        step.name: {model.pymc_model.values_to_rvs[x].name for x in step.vars}
        for step in gv.sweep(model.pymc_model).methods
    }
    assert updated <= steps["gpvar_offset"]
    assert steps.get("gpvar_nuts", set()) - {"h"} == by_nuts
    posterior = short_fit(model, 5, tune=5).idata.posterior
    assert all(np.ptp(posterior[name].values, axis=1).all() for name in by_nuts | {"h_factor"})


@pytest.mark.slow
def test_the_default_finds_a_driver_and_a_common_factor(short_fit):
    rng, rows = np.random.default_rng(0), 500
    y, factor = np.zeros((rows, 4)), np.zeros(rows)
    for t in range(1, rows):
        factor[t] = 0.9 * factor[t - 1] + 0.4 * rng.standard_normal()
        h = factor[t] + np.array([0, 0.8, 0, 0]) * np.clip(y[t - 1, 0], -2, 2)
        y[t] = 0.5 * y[t - 1] + np.exp(h / 2) * rng.standard_normal(4)
    fit = short_fit(gv.GPVAR(pd.DataFrame(y, columns=list("ABCD")), 1), 150, tune=100, thin=1)
    drivers = fit.volatility_drivers()
    assert drivers.loc[0, ["equation", "driver", "probability"]].tolist() == ["B", "A", 1.0]
    assert drivers["percent"][1:].abs().max() < drivers["percent"][0] / 5
    low, median, high = 2 * np.log(fit.uncertainty().draws.quantile([0.05, 0.5, 0.95], "sample"))
    assert np.corrcoef(median, factor[1:])[0, 1] > 0.75
    assert np.mean((low < factor[1:]) & (factor[1:] < high)) > 0.8
