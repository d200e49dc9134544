"""Gaps inside the sample, and ragged rows after it."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpvar_pymc as gv
from gpvar_pymc.data import gaps
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.evaluate.predictive import mixtures
from tests.helpers import linear
from tests.helpers.dense import simulated_data

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::gpvar_pymc.data.gaps.RowsLeftOut"),
]

QUIET = {"random_seed": 1, "progressbar": False}
DATA, NAN = simulated_data(60, 3), np.nan


def without(*cells, data=DATA):
    data = data.copy()
    for cell in cells:
        data.iloc[cell] = NAN
    return data


def skipping(data, lags=2, **options):
    return Panel.from_data(data, lags, missing="skip", **options)


@given(st.lists(st.tuples(st.integers(0, 59), st.integers(0, 2)), max_size=6), st.integers(0, 4))
def test_a_row_is_lost_only_if_it_needs_a_missing_value(cells, lags):
    data = without(*cells)
    panel = skipping(data, lags)
    whole = [t for t in range(lags, 60) if data.iloc[t - lags : t + 1].notna().all(axis=None)]
    assert panel.dates[panel.included].tolist() == data.index[whole].tolist()
    assert panel.published.count().sum() == data.loc[panel.frame.index[0] :].count().sum()


def test_the_cost_is_said_and_the_cure_is_named():
    data = without((20, 1), (21, 0), (40, 2), (slice(None, 5), 2))
    with pytest.raises(ValueError, match=r"gap inside the sample.*missing='skip'"):
        gv.GPVAR(data, 2, gp="paper")
    with pytest.warns(gaps.RowsLeftOut) as caught:
        model = gv.GPVAR(data, 2, gp=False, missing="skip")
    trimmed, skipped = (str(x.message) for x in caught)
    assert "5 at the start, as 'C' begins" in trimmed
    assert skipped.startswith("Skipped 7 of 53 rows")
    assert f"{DATA.index[20]} to {DATA.index[23]}, {DATA.index[40]} to" in skipped
    assert "7 skipped" in repr(model)
    pd.testing.assert_frame_equal(model.data, data[5:])
    with pytest.raises(ValueError, match=r"leave 0 of .*'B' costs the most"):
        skipping(without((slice(1, None, 2), 1)))
    with pytest.raises(ValueError, match="missing must be 'error', 'skip' or 'impute'"):
        gv.GPVAR(data, gp="paper", missing="drop")


@pytest.mark.parametrize(
    "index",
    [DATA.index, DATA.index.to_timestamp(), pd.bdate_range("2020", periods=60), range(0, 120, 2)],
    ids=["periods", "timestamps", "weekdays", "numbers"],
)
def test_a_missing_row_is_a_gap(index):
    data = DATA.set_axis(index)
    assert np.flatnonzero(~skipping(data.drop(data.index[30])).included).tolist() == [28, 29, 30]


def test_a_missing_regressor_costs_only_its_own_date():
    exog = pd.Series(np.cos(np.arange(60.0)), DATA.index, name="oil").drop(DATA.index[[0, 2, 30]])
    panel = skipping(DATA, exog=exog)
    assert np.flatnonzero(~panel.included).tolist() == [0, 28]
    assert np.isfinite(panel.exogenous).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"linear": "own", "grid": gv.Grid(n_kappa=3)}, {"gp": "sparse", "levels": "B"}]
)
def test_the_stand_ins_play_no_part(options, short_fit, monkeypatch, tmp_path):
    data = without((1, 0), (20, 1), (58, 1))

    def results():
        fit = short_fit(gv.GPVAR(data, 3, missing="skip", **options), 3, tune=3, thin=1)
        forecast = fit.forecast(3, particles=50, **QUIET)
        responses = fit.girf("A", horizon=2, samples=2, histories=slice(None), **QUIET)
        return fit, [x.values for x in (forecast.draws, responses.draws, fit.log_likelihood())]

    fit, first = results()
    loaded = gv.load(fit.save(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(loaded.forecast(3, particles=50, **QUIET).draws, first[0])
    assert gv.load(tmp_path / "fit.nc", fit.model).model is fit.model
    assert np.isnan(fit.components()["fitted"][0, 0, 0]).sum() == 2 + 4 + 2
    with pytest.raises(ValueError, match="No path can start from"):
        fit.girf("A", histories=data.index[21])
    monkeypatch.setattr(gaps, "bridged", lambda frame: frame.fillna(9.0).to_numpy())
    for a, b in zip(first, results()[1], strict=True):
        np.testing.assert_allclose(a, b, atol=1e-4)


def known_fit(rows, **options):
    """The linear VAR with known parameters, on its data and then these rows."""
    later = pd.DataFrame(rows, linear.FUTURE[: len(rows)], linear.DATA.columns)
    return linear.fit_at(data=pd.concat([linear.DATA, later]), **options)


def conditional(rows, horizon):
    mean, covariance = linear.predictive(horizon)
    known = np.flatnonzero(~np.isnan(np.ravel(rows)))
    gain = np.linalg.solve(covariance[np.ix_(known, known)], covariance[known]).T
    surprise = np.ravel(rows)[known] - mean[known]
    return mean + gain @ surprise, covariance - gain @ covariance[known]


def likely(pattern):
    """Values a little above their forecast, where the pattern has ones."""
    mean, covariance = linear.predictive(len(pattern))
    return np.where(pattern, (mean + 0.5 * np.sqrt(np.diag(covariance))).reshape(-1, 3), NAN)


def test_a_nowcast_is_the_gaussian_conditional(tmp_path):
    rows = likely([[0, 1, 1], [1, 0, 0]])
    rows[1, 0] += 0.5
    with pytest.warns(UserWarning, match=r"2 at the end.*fit.nowcast\(\)"):
        fit = known_fit(rows)
    nowcast = fit.nowcast(samples=20_000, particles=40_000, **QUIET)
    draws, known = nowcast.draws.values, ~np.isnan(rows)
    assert (draws[:, :2][:, known] == rows[known]).all()
    assert nowcast.summary()["date"].iloc[0] == linear.FUTURE[0]
    mean, covariance = conditional(rows, 4)
    sd = np.sqrt(np.diag(linear.predictive(4)[1]))
    flat = draws.reshape(len(draws), -1)
    np.testing.assert_allclose((flat.mean(axis=0) - mean) / sd, 0, atol=0.03)
    np.testing.assert_allclose((np.cov(flat.T) - covariance) / np.outer(sd, sd), 0, atol=0.04)
    assert "Nowcast" in repr(nowcast)

    # A shorter horizon still learns from the later rows.
    short = fit.nowcast(1, samples=20_000, **QUIET).draws.values
    assert (short.mean(axis=0)[0, 0] - mean[0]) / sd[0] == pytest.approx(0, abs=0.03)
    assert abs(conditional(rows[:1], 1)[0][0] - mean[0]) > 0.06 * sd[0]

    with warnings.catch_warnings():
        warnings.simplefilter("error", gaps.RowsLeftOut)
        loaded = gv.load(fit.save(tmp_path / "fit.nc"))
    np.testing.assert_array_equal(*(x.nowcast(samples=9, **QUIET).draws for x in (fit, loaded)))


def test_a_nowcast_takes_a_scenario_and_says_when_it_has_nothing_to_add():
    fit = known_fit(rows := likely([[0, 1, 1]]))
    draws = fit.nowcast(given={"B": [None, 1.5]}, samples=50, **QUIET).draws
    assert (draws[:, :2, 1] == [rows[0, 1], 1.5]).all()
    with pytest.raises(ValueError, match="where the data has"):
        fit.nowcast(given={"B": [1.5]})
    held = fit.nowcast(given={"B": 1.5}, samples=50, **QUIET).draws
    assert (held[:, :, 1] == [rows[0, 1], 1.5, 1.5, 1.5]).all()
    with pytest.warns(UserWarning, match="plain forecast"):
        plain = linear.fit_at().nowcast(samples=5, **QUIET)
    np.testing.assert_array_equal(plain.draws, fit.forecast(4, samples=5, **QUIET).draws)


def test_ragged_rows_keep_their_dates():
    data = without((slice(55, None), 0), (59, slice(None))).drop(DATA.index[56])
    ragged = Panel.from_data(data, 2).ragged
    pd.testing.assert_frame_equal(ragged, data.reindex(DATA.index[55:59]), check_freq=False)
    again = Panel.from_data(pd.concat([data, data[-2:-1]]), 2).ragged
    pd.testing.assert_frame_equal(again, ragged, check_freq=False)
    with pytest.raises(ValueError, match=r"more than one row for .* different values"):
        Panel.from_data(pd.concat([data, data[-2:-1] + 1]), 2)


@pytest.mark.slow
def test_a_nowcast_goes_as_far_as_the_regressors_and_a_report_owns_up(short_fit, tmp_path):
    exog = pd.Series(np.cos(np.arange(60.0)), DATA.index, name="oil")
    fit = short_fit(gv.GPVAR(without((59, 0)), 1, gp=False, exog=exog), 10)
    assert fit.nowcast(particles=500, **QUIET).draws.sizes["horizon"] == 1
    fit = short_fit(gv.GPVAR(without((slice(48, None), 0)), 1, gp=False), 10)
    assert "does not use their later" in fit.report(tmp_path / "a.html", **QUIET).read_text("utf-8")


@pytest.fixture
def after_a_gap(monkeypatch):
    """The last row is complete and the one before is not. The units stay the known model's."""
    rows = likely([[1, 0, 1], [1, 1, 1]])
    monkeypatch.setattr(Panel, "mean", linear.DATA.mean().to_numpy())
    monkeypatch.setattr(Panel, "sd", linear.SD)
    return rows, known_fit(rows, missing="skip")


def test_a_forecast_after_a_gap_is_the_gaussian_conditional(after_a_gap):
    rows, fit = after_a_gap
    forecast = fit.forecast(2, samples=20_000, **QUIET)
    assert forecast.summary()["date"].iloc[0] == linear.FUTURE[2]
    mean, covariance = conditional(rows, 4)
    flat, sd = forecast.draws.values.reshape(-1, 6), np.sqrt(np.diag(covariance)[6:])
    np.testing.assert_allclose((flat.mean(axis=0) - mean[6:]) / sd, 0, atol=0.03)
    np.testing.assert_allclose(flat.std(axis=0), sd, rtol=0.03)


def moments(mixture):
    return mixture.means.mean(axis=0), mixture.means.var(axis=0) + mixture.variances.mean(axis=0)


def test_so_are_a_backtests_mixtures(after_a_gap, rng):
    early = likely([[0, 1, 0]])
    for rows, fit in [after_a_gap, (early, known_fit(early))]:
        mean, covariance = conditional(rows, 4)
        first = 3 * (len(fit.model.data) - len(linear.DATA))
        for step, mixture in enumerate(mixtures(fit, 2, np.array([0, 2]), 20_000, rng)):
            at = slice(first + 3 * step, first + 3 * step + 3)
            np.testing.assert_allclose(
                moments(mixture)[0] / linear.SD, mean[at] / linear.SD, 0, 0.03
            )
            np.testing.assert_allclose(moments(mixture)[1], np.diag(covariance)[at], 0.04, 1e-9)
    [late] = mixtures(fit, 1, np.array([0]), 20_000, rng, behind=1)
    np.testing.assert_allclose(moments(late)[1], np.diag(covariance)[3:6], 0.04)
