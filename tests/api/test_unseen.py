"""What a user gets from a fit with gaps, a floor or a quarterly series."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}
GROWTH = np.array([1, 2, 3, 2, 1]) / 3
WHOLE = simulated_data(62, 3).set_axis(pd.period_range("1990-01", periods=62, freq="M"))
FLOOR = 15.0
# The data ends in February, with A not yet known. C ends below its floor.
DATA = WHOLE.assign(B=WHOLE["B"].where(WHOLE.index.month % 3 == 0))
DATA.iloc[[0, 1, 2, 3, 20, -1], 0], DATA.iloc[-3:, 2] = np.nan, 14.0
OPTIONS = {"lags": 2, "missing": "impute", "floor": {"C": FLOOR}, "quarterly": {"B": "growth"}}


@pytest.fixture(scope="module")
def mixed(short_fit):
    return short_fit(gv.GPVAR(DATA, **OPTIONS), 20)


@pytest.fixture(scope="module")
def tobit(short_fit):
    """A persistent rate, which is ordered first and rests at zero in its last rows."""
    rng, rate = np.random.default_rng(3), [2.0]
    for row in range(1, 90):
        rate.append(0.9 * rate[-1] + (0.3 if row < 75 else -0.5) + 0.3 * rng.standard_normal())
    data = pd.DataFrame({"R": np.maximum(rate, 0), "Y": rng.standard_normal(90)})
    data["Y"] += data["R"]
    return short_fit(gv.GPVAR(data, 1, gp=False, volatility="constant", floor={"R": 0}), 30)


def test_what_was_seen_comes_back_exactly_and_no_row_is_lost(mixed):
    latent = mixed.latent()
    draws, seen = latent.draws.values, latent.seen.values
    assert draws.shape == (20, *DATA.shape)
    np.testing.assert_array_equal(seen, DATA.notna() & [True, False, True] & ~DATA.le([-99, 0, 15]))
    assert (draws[:, seen] == DATA.to_numpy()[seen]).all()
    assert (np.ptp(draws[:, ~seen], axis=0) > 0).all()
    assert (draws[:, DATA["C"] <= FLOOR, 2] < FLOOR).all()
    quarters = np.lib.stride_tricks.sliding_window_view(draws[..., 1], 5, axis=1) @ GROWTH
    np.testing.assert_allclose(quarters[:, 1::3], np.tile(DATA["B"].iloc[5::3], (20, 1)))
    assert len(latent.plot().axes) >= 3


def test_a_nowcast_ends_the_quarter_from_the_months_that_were_inferred(mixed):
    nowcast = mixed.nowcast(3, samples=20, **QUIET).draws.values
    months = mixed.latent().draws.values[:, :, 1]
    found, expected = nowcast[:, 1, 1], months[:, -5:] @ GROWTH
    np.testing.assert_allclose(np.sort(found), np.sort(expected))
    assert (nowcast[:, 0, 0] == DATA["A"].iloc[-2]).all()


def test_no_path_goes_below_the_floor(mixed):
    given = mixed.forecast(3, given={"A": [0.0]}, samples=50, particles=300, **QUIET)
    plain = mixed.forecast(6, samples=200, **QUIET)
    for paths in (given.draws, plain.draws, mixed.simulate(5, **QUIET)[:, 2:]):
        assert paths.sel(variable="C").min() == FLOOR


def test_a_forecast_has_the_tobit_mass_at_the_floor(tobit):
    draws, data = tobit.idata.posterior.isel(chain=0), tobit.model.data
    unit = ((tobit.latent().draws.values[:, -1] - data.mean().values) / data.std().values).T
    mean = (draws["B"].values[:, 0, :, 0] * unit.T).sum(axis=1) + draws["intercept"].values[:, 0]
    floor = -data["R"].mean() / data["R"].std()
    mass = stats.norm.cdf(floor, mean, np.exp(draws["h"].values[:, 0, -1] / 2)).mean()
    rate = tobit.forecast(1, samples=6000, **QUIET).draws.values[:, 0, 0]
    assert abs((rate == 0).mean() - mass) < 0.02


def test_a_cut_at_the_floor_moves_nothing_on_impact(tobit):
    def impact(history):
        cut = tobit.girf("R", size=-0.3, horizon=1, histories=[history], **QUIET)
        return cut.summary().query("horizon == 0")["mean"].to_numpy()

    assert tobit.model.data["R"][88] == 0 < tobit.model.data["R"][60] - 1
    assert (np.abs(impact(88)) < 1e-12).all()
    assert (impact(60) < -0.05).all()


def test_shocks_of_any_kind_and_the_report(mixed, tmp_path):
    signs = mixed.girf(gv.Signs({"A": "+", "B": "+"}), horizon=1, samples=4, **QUIET)
    assert (signs.summary().query("horizon == 0 and variable == 'A'")["median"] > 0).all()
    page = mixed.report(tmp_path / "report.html", **QUIET).read_text(encoding="utf-8")
    assert "not seen" in page


def test_the_likelihood_has_the_values_that_were_seen(mixed):
    assert mixed.log_likelihood().shape[-1] == mixed.latent().seen.values[2:].sum()


@pytest.mark.pymc5
@pytest.mark.lowest
def test_a_saved_fit_keeps_its_floor_by_date_and_goes_on(short_fit, tmp_path):
    floor = pd.Series([FLOOR, 40.0], ["1990-01", "1995-04"])
    fit = short_fit(gv.GPVAR(DATA, **OPTIONS | {"floor": {"C": floor}, "gp": False}), 4, tune=2)
    loaded = gv.load(fit.save(tmp_path / "fit.nc"))
    assert loaded.latent().draws.equals(fit.latent().draws)
    lowest = loaded.forecast(2, samples=300, **QUIET).draws.sel(variable="C").min("sample")
    assert lowest.values.tolist() == [FLOOR, 40]
    with pytest.warns(gv.ConvergenceWarning):
        assert loaded.extend(2, progressbar=False).latent().draws.sizes["sample"] == 6


@pytest.mark.slow
def test_plain_pm_sample_runs_the_step(mixed):
    with mixed.model.pymc_model:
        trace = pm.sample(3, tune=2, chains=1, compute_convergence_checks=False, **QUIET)
    assert np.ptp(trace.posterior["shadow_depth"].values, axis=1).all()


@pytest.mark.slow
def test_a_backtest_compares_log_scores_only_under_the_same_floor(tobit, tmp_path):
    linear = {"lags": 1, "gp": False, "volatility": "constant"}
    floored = linear | {"floor": {"R": 0}}
    models = {"floor": floored, "twin": floored | {"lags": 2}, "none": linear}
    sampling = {"draws": 10, "tune": 10, "samples": 200, "cores": 1, **QUIET}
    gv.backtest(tobit.model.data, models, start=86, horizons=1, checkpoint=tmp_path, **sampling)
    result = gv.Backtest.load(tmp_path)
    scores = result.scores.query("variable == 'R'").groupby("model", observed=True)
    assert scores["log_score"].max()["floor"] <= 0  # It is of a probability.
    assert scores["crps"].mean()["floor"] < scores["crps"].mean()["none"] / 2
    with pytest.warns(UserWarning, match="floor"):
        factors = result.bayes_factors("floor", "R")
    assert factors.loc["none"].isna().all()
    assert factors.loc["twin"].notna().all()


def test_the_commands_join_two_files_and_show_the_latent_values(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA[["A", "C"]].rename_axis("date").to_csv("months.csv")
    quarters = DATA["B"].dropna()
    quarters.set_axis(quarters.index.asfreq("Q")).rename_axis("date").to_csv("quarters.csv")
    options = "--missing impute --floor C=15 --quarterly B=mean --lags 1 --draws 4 --tune 2"
    assert main(f"fit months.csv quarters.csv {options} --chains 1 --out fit.nc".split()) == 0
    assert main(["latent", "fit.nc", "--out", "latent.csv", "--plot", "latent.png"]) == 0
    table = pd.read_csv("latent.csv").pivot(index="date", columns="variable", values="mean")
    np.testing.assert_allclose(table["B"][:60].to_numpy().reshape(-1, 3).mean(axis=1), quarters)
    assert (table["C"].to_numpy()[DATA["C"] <= FLOOR] < FLOOR).all()
