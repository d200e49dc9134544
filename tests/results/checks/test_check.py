"""The check passes a right model, and names what is wrong with a wrong one."""

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from benchmarks.checks import economy
from gpvar_pymc.cli import main
from tests.helpers.dense import simulated_data
from tests.helpers.markup import NAMES, Parsed

pytestmark = pytest.mark.usefixtures("interpreted")

QUIET = {"random_seed": 1, "progressbar": False}


def flagged(check):
    table = check.summary()
    return table[table["flagged"]].set_index(["statistic", "variable"])


@pytest.fixture(scope="module")
def checked(short_fit):
    def run(data, **options):
        return short_fit(gv.GPVAR(data, 1, **options), 100, tune=100, thin=1).check(200, **QUIET)

    return run


def test_it_catches_constant_volatility(checked):
    data = economy("volatile", seed=1)
    wrong = checked(data, gp=False, volatility="constant")
    assert not wrong.passed
    assert "volatility clustering" in flagged(wrong).index
    assert "curvature" not in flagged(wrong).index
    assert checked(data, gp=False).passed


def test_it_catches_a_missed_curve_and_names_its_lag(checked):
    data = economy("curved", seed=1)
    wrong = checked(data, gp=False)
    assert flagged(wrong).loc[("curvature", "growth"), "other"] == "stress, lag 1"
    assert "does not reproduce" in repr(wrong)
    assert checked(data).passed


def test_dates_that_were_left_out_do_not_count(checked):
    data = economy("plain", seed=1)
    data.iloc[100:102] *= 40
    options = {"gp": False, "volatility": "constant"}
    assert "tails" in flagged(checked(data, **options)).index
    assert checked(data, exclude=data.index[100:103], **options).passed


def test_a_series_in_levels_is_judged_by_its_changes(checked, trending):
    check = checked(trending, gp=False, levels=["gdp", "spending"])
    spread = check.summary().query("statistic == 'spread'").set_index("variable")["data"]
    expected = {"gdp": trending["gdp"].diff().std(), "rate": trending["rate"].std()}
    assert spread[list(expected)].to_dict() == pytest.approx(expected)
    assert check.passed


def test_too_few_series_pass_nothing(known):
    check = known.check(20, **QUIET)
    assert not check.passed
    assert "too few to judge" in repr(check)


def test_a_short_single_series_has_the_statistics_that_it_can(short_fit):
    fit = short_fit(gv.GPVAR(simulated_data(12, 1), 2, gp=False))
    check = fit.check(20, **QUIET)
    assert list(check.summary()["statistic"]) == ["persistence", "spread", "skew", "tails"]
    assert "too short" in check.notes[-1]
    assert len(check.plot().axes) >= 4


@pytest.mark.lowest
def test_names_stay_text(awkward):
    check = awkward.check(20, **QUIET)
    assert not Parsed(check._repr_html_()).tags & {"b", "i", "script"}
    figure = check.plot()
    figure.canvas.draw()
    assert set(NAMES) <= {x.get_text() for ax in figure.axes for x in ax.get_yticklabels()}


def test_the_commands_check_a_prior(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    simulated_data(40, 2).to_csv("data.csv")
    assert main(["fit", "data.csv", "--prior", "--draws=30", "--lags=1", "--out=prior.nc"]) == 0
    assert main(["check", "prior.nc", "--samples=30", "--seed=1", "--quiet", "--out=t.csv"]) == 0
    assert "Prior predictive check" in capsys.readouterr().out
    expected = gv.load("prior.nc").check(30, **QUIET).summary()
    np.testing.assert_allclose(pd.read_csv("t.csv")["median"], expected["median"], rtol=1e-5)
