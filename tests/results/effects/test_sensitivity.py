"""Responses under powers of the prior, against a regression whose every refit is known."""

import pickle

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from gpvar_pymc.model.compat import make_trace
from gpvar_pymc.results.effects import power_scaling
from tests.helpers.dense import simulated_data
from tests.helpers.linear import standardised
from tests.helpers.markup import NAMES, Parsed

pytestmark = [
    pytest.mark.pymc5,
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore:.*range of the data"),
]

QUIET = {"random_seed": 1, "progressbar": False}
DATA, DRAWS = simulated_data(30, 1), 4000
Y, LAG = standardised(DATA)[1:, 0], standardised(DATA)[:-1, 0]
X = np.column_stack([LAG, abs(LAG)])
# Of the slope and of the kink. Both pull against the data.
PRIOR_MEAN, PRIOR_SD = np.array([0.2, 0.25]), np.array([0.2, 0.2])


def posterior(powers):
    """The mean and covariance, with each prior raised to its power and errors of variance 1."""
    precision = powers / PRIOR_SD**2
    covariance = np.linalg.inv(X.T @ X + np.diag(precision))
    return covariance @ (X.T @ Y + precision * PRIOR_MEAN), covariance


@pytest.fixture(scope="module")
def exact():
    def kink(lags):
        return {"A": pm.Normal("kink", PRIOR_MEAN[1], PRIOR_SD[1]) * abs(lags["A", 1])}

    priors = {"B": pm.Normal.dist(PRIOR_MEAN[0], PRIOR_SD[0]), "h_mean": 0}
    model = gv.GPVAR(DATA, 1, gp=False, volatility="constant", mean=kink, priors=priors)
    slope, bend = np.random.default_rng(1).multivariate_normal(*posterior(1.0), DRAWS).T
    like = model.prior(1)._posterior.isel(draw=np.zeros(DRAWS, int)).drop_attrs()
    draws = like.assign_coords(draw=np.arange(DRAWS)).copy(deep=True)
    for name in [x for x in ("B", "B_free") if x in draws]:
        draws[name].values[0, :, 0, 0, 0] = slope
    draws["kink"].values[0], draws["user_mean"].values[0, :, 0] = bend, np.outer(bend, abs(LAG))
    return model.attach(make_trace({"posterior": draws}))


@pytest.fixture(scope="module")
def responses(exact):
    return exact.girf("A", [5, -5], horizon=1, histories=DATA.index[9], samples=DRAWS, **QUIET)


def test_a_response_moves_as_in_a_refit(exact):
    # So large a shock leaves the kink behind, and the response is the sum of the two slopes.
    large = exact.girf("A", 1000, horizon=1, histories=DATA.index[9], samples=3000, **QUIET)
    table = large.sensitivity([0.6, 1.5], priors="B_free").summary().query("horizon == 1")
    for row in table.itertuples():
        mean, covariance = posterior(np.array([row.power, 1]))
        law = stats.norm(mean.sum(), np.sqrt(covariance.sum()))
        found = np.array([row.q05, row.median, row.q95]) / (1000 * DATA["A"].std())
        np.testing.assert_allclose(found, law.ppf([0.05, 0.5, 0.95]), atol=0.02)
        shift = (mean - posterior(1.0)[0]).sum() * 1000 * DATA["A"].std()
        assert row.shift == pytest.approx(shift, abs=3 * row.mcse + 1e-6)
        assert row.clear == (row.power != 1)


def test_an_asymmetrys_probability_moves_as_in_a_refit(responses):
    def probability(power):
        mean, covariance = posterior(power)
        return stats.norm.cdf(mean[1] / np.sqrt(covariance[1, 1]))

    result = responses.sign_asymmetry(5).sensitivity([0.6, 1.5])
    table = result.summary().query("horizon == 1").set_index("power")
    expected = {power: probability(power) for power in table.index}
    assert table["probability"].to_dict() == pytest.approx(expected, abs=0.015)
    assert table["clear"].tolist() == [True, False, True]
    assert set(table["prior"]) == {"kink"}
    slopes = result.by_prior().query("horizon == 1")["slope"]
    assert slopes.sum() == pytest.approx((probability(2**0.01) - probability(1.0)) / 0.01, rel=0.2)


def test_weights_that_cannot_be_trusted_give_no_figure(exact, responses):
    result = responses.sensitivity([0.8, 200])
    assert result.diagnostics["reliable"].tolist() == [True, False]
    assert result.summary().query("power == 200")["median"].isna().all()
    assert "Power 200: the weights cannot be trusted" in repr(result)
    assert "cannot be trusted: power 200" in result.plot().get_suptitle()
    few = exact.girf("A", horizon=1, samples=50, **QUIET).sensitivity()
    assert not few.diagnostics["reliable"].any()


def test_pareto_k_finds_the_tail_of_the_weights(rng):
    # If the posterior is a normal prior, the weights for a power a have a tail of shape 1 - a.
    log_prior, draw = stats.norm.logpdf(rng.standard_normal(40_000)), np.arange(40_000)
    mild, wild = (power_scaling.importance_weights(log_prior, draw, x) for x in (0.7, 0.02))
    assert (mild.pareto_k, wild.pareto_k) == pytest.approx((0.3, 0.98), abs=0.2)
    assert (mild.reliable, wild.reliable) == (True, False)


def test_the_monte_carlo_error_is_the_spread_over_runs(rng):
    shifts, errors = [], []
    for x in rng.standard_normal((200, 2, 400, 1)):
        equal, weights = np.full(400, 1 / 400), np.exp(0.3 * x[0, :, 0] + 0.3 * x[1, :, 0])
        pair = (weights / weights.sum(), equal)
        medians = [power_scaling.weighted_quantiles(x[0], w, [0.5]).item() for w in pair]
        first, second = (power_scaling.median_influence(x[0], w) for w in pair)
        shifts.append(medians[0] - medians[1])
        errors.append(power_scaling.standard_error(first - second, np.arange(400)))
    assert np.mean(errors) == pytest.approx(np.std(shifts), rel=0.2)


@given(arrays(float, (12, 2), elements=st.floats(-100, 100)), st.floats(0, 1))
def test_equal_weights_give_the_usual_quantiles(x, level):
    found = power_scaling.weighted_quantiles(x, np.full(12, 1 / 12), [level])
    np.testing.assert_allclose(found, np.quantile(x, [level], axis=0), atol=1e-9)


def test_pickled_responses_keep_their_sensitivity(responses):
    copy = pickle.loads(pickle.dumps(responses))
    xr.testing.assert_equal(*(x.sensitivity().summary().to_xarray() for x in (copy, responses)))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"powers": 1}, "not just 1"), ({"powers": -1}, "positive"), ({"priors": "kinc"}, "kink")],
)
def test_bad_arguments_are_refused(responses, options, message):
    with pytest.raises(ValueError, match=message):
        responses.sensitivity(**options)


def test_names_stay_text_and_the_command_prints_it(awkward, tmp_path, capsys):
    result = awkward.girf(NAMES[0], [1, -1], horizon=1, samples=4, **QUIET).sensitivity()
    assert not Parsed(result._repr_html_()).tags & {"b", "i", "script"}
    result.plot().canvas.draw()
    file = str(awkward.save(tmp_path / "fit.nc"))
    words = ["--horizon=1", "--samples=4", "--quiet", "--sensitivity"]
    assert main(["girf", file, f"--shock={NAMES[1]}", *words]) == 0
    assert "under powers of the prior" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("sd", "draws", "expected"), [(1, 1000, 0.8), (11, 1000, 0.9), (45, 1000, 0.98), (1, 50, 0.8)]
)
def test_the_default_powers_are_the_widest_that_can_be_trusted(sd, draws, expected, rng):
    """With a normal log prior, a power a leaves exp(-(a - 1)^2 sd^2) of the draws effective."""
    weaker, _ = power_scaling.default_powers(rng.normal(0, sd, draws), np.arange(draws))
    assert weaker == expected
