"""The quantiles' responses, where a shock only widens a variable and where it only shifts one."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.simulate.responses import quantiles
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(40, 3)
LEVELS = np.array([0.05, 0.5, 0.95])
# A's first lag raises the log variance of B, and the mean of C.
SLOPE, SHIFT = 1.2, 0.7


@pytest.fixture(scope="module")
def world():
    slopes, b = np.zeros((3, 3)), np.zeros((3, 3, 1))
    slopes[1, 0], b[2, 0] = SLOPE, SHIFT
    fixed = {"Q": 0, "B": b, "h_slopes": slopes, "h_mean": 0, "rho": 0, "h_factor_rho": 0}
    fixed |= {"sigma2": 1e-12, "h_factor_sigma2": 1e-12}
    model = gv.GPVAR(DATA, 1, gp=False, volatility="responsive")
    return model.prior(2, fixed=fixed, random_seed=1)


@pytest.fixture(scope="module")
def risk(world):
    return world.risk("A", horizon=2, samples=40, **QUIET)


def test_a_shock_that_widens_moves_the_tails_apart_by_the_normal_formula(world, risk):
    signals = world._draws.parts.volatility.signals
    lags = ((DATA - DATA.mean()) / DATA.std()).loc[risk.histories].to_numpy()[:, :, None]
    before, after = (np.exp(SLOPE * signals.at(lags + x)[:, 0] / 2) for x in (0, 1))
    expected = stats.norm.ppf(LEVELS) * (after - before).mean() * DATA["B"].std()
    found = risk.draws.sel(variable="B").mean("sample")
    np.testing.assert_allclose(found.sel(horizon=1), expected, atol=0.02 * expected[-1])
    np.testing.assert_allclose(found.sel(horizon=[0, 2]), 0, atol=1e-4)
    mean = world.girf("A", horizon=1, samples=2, **QUIET).draws.sel(variable="B")
    np.testing.assert_allclose(mean, 0, atol=1e-5)


def test_a_shock_that_shifts_moves_every_quantile_alike(risk):
    np.testing.assert_allclose(risk.draws.sel(variable="C", horizon=1), SHIFT * DATA["C"].std())
    np.testing.assert_allclose(risk.draws.sel(variable="A", horizon=0), DATA["A"].std())
    spread = risk.spread().query("horizon == 1").set_index("variable")
    assert spread["probability"].to_dict() == {"A": 0.5, "B": 1.0, "C": 0.5}
    assert repr(risk).splitlines()[5].split()[-1] == "1.0"


def test_the_summary_knows_its_simulation_noise(risk):
    """The draws have the same parameters, so all of their sd is noise."""
    rows = risk.summary().query("variable == 'B' and horizon == 1")
    assert rows["quantile"].tolist() == LEVELS.tolist()
    np.testing.assert_allclose(rows["mc_sd"], rows["sd"], rtol=0.35)


def test_neither_the_threads_nor_the_batches_change_a_shift(world, risk, monkeypatch):
    np.testing.assert_array_equal(
        world.risk("A", horizon=2, samples=40, cores=1, **QUIET).draws, risk.draws
    )
    monkeypatch.setattr(quantiles, "_VALUES_PER_BATCH", 1500)
    batched = world.risk("A", horizon=2, samples=40, **QUIET).draws
    np.testing.assert_allclose(batched.mean("sample"), risk.draws.mean("sample"), atol=0.15)


@pytest.mark.parametrize("scheme", ["signs", "instrument", "max share"])
def test_in_a_linear_model_any_scheme_gives_the_response_of_the_mean(known, scheme):
    shocks = known.shocks("A", samples=1, **QUIET)[0, :, 0].values
    noise = np.random.default_rng(0).standard_normal(len(shocks))
    shock = {
        "signs": gv.Signs({"A": "+", "C": "+"}),
        "instrument": gv.Instrument(pd.Series(shocks + 0.3 * noise, known._panel.dates)),
        "max share": gv.MaxShare("B", horizon=4),
    }[scheme]
    options = {"horizon": 3, "samples": 8, "histories": known._panel.dates[-1], **QUIET}
    mean, risk = known.girf(shock, **options), known.risk(shock, paths=40, **options)
    assert abs(mean.draws).max() > 0.1
    for level in LEVELS:
        np.testing.assert_allclose(risk.draws.sel(quantile=level), mean.draws[:, 0, 0], atol=1e-4)
    assert risk.identification == mean.identification


def test_the_plot_has_a_line_for_each_quantile(risk):
    [ax] = risk.plot("B").axes
    lines = {line.get_label(): line.get_ydata() for line in ax.lines[1:]}
    assert list(lines) == ["5% quantile", "50% quantile", "95% quantile"]
    expected = risk.draws.sel(variable="B", quantile=0.95).median("sample")
    np.testing.assert_allclose(lines["95% quantile"], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"quantiles": [5, 95]}, "between 0 and 1"),
        ({"quantiles": [0.1, 0.1]}, "appear once"),
        ({"quantiles": 0.01, "paths": 100}, "needs 200 paths"),
        ({"size": [1, -1]}, "one number"),
        ({"horizon": 0}, "horizon"),
    ],
)
def test_what_is_refused(world, options, message):
    with pytest.raises(ValueError, match=message):
        world.risk("A", **options)
