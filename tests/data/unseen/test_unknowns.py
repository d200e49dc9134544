"""Floors, quarterly series and gaps, from the files to the unknowns that complete the data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpvar_pymc as gv
from gpvar_pymc.data.unseen.floors import Floors, resting_note
from gpvar_pymc.data.unseen.quarters import Quarters
from gpvar_pymc.data.unseen.unknowns import Unknowns
from tests.helpers.dense import simulated_data

MONTHS = pd.period_range("1990-01", periods=60, freq="M")
MONTHLY = simulated_data(60, 3).set_axis(MONTHS)
ENDS = MONTHS.month % 3 == 0
MIXED = MONTHLY.assign(B=MONTHLY["B"].where(ENDS))
# By the quarter's months, with the oldest first.
BY_HAND = {
    "growth": [1 / 3, 2 / 3, 1, 2 / 3, 1 / 3],
    "mean": [1 / 3] * 3,
    "sum": [1] * 3,
    "last": [1],
}


@given(st.integers(0, 2**32 - 1), st.sampled_from(list(BY_HAND)), st.floats(0, 0.3))
def test_any_values_of_the_unknowns_give_back_what_was_seen(seed, kind, share):
    rng = np.random.default_rng(seed)
    frame = MIXED.mask(rng.random(MIXED.shape) < share).rename_axis("date")
    floor, weights = MONTHLY["C"].quantile(0.2), BY_HAND[kind]
    floors, quarters = Floors.checked({"C": floor}, frame), Quarters.checked({"B": kind}, frame)
    unknowns = Unknowns.find(frame, floors, quarters, None, True)
    series = unknowns.base + unknowns.spread(rng.exponential(size=len(unknowns)))
    published = pd.DataFrame(series, MONTHS, frame.columns)
    published["B"] = published["B"].rolling(len(weights)).apply(lambda x: x @ weights)
    assert (published["C"][frame["C"] <= floor] < floor).all()
    is_seen = (frame.notna() & published.notna()).to_numpy()
    found, expected = (x.assign(C=x["C"].clip(floor)).to_numpy() for x in (published, frame))
    np.testing.assert_allclose(found[is_seen], expected[is_seen], atol=1e-9)


def test_a_floor_by_date_holds_until_its_next_value():
    floor = pd.Series([1.0, 2.0, 3.0], ["1990-03", "1991-01", "1995-03"])
    floors = Floors.checked({"C": floor}, MONTHLY)
    found = floors.at(np.array([1, 2, 11, 12, 61, 62, 500]))[:, 0]
    assert found.tolist() == [-np.inf, 1, 1, 2, 2, 3, 3]


def test_only_a_series_that_rested_at_its_minimum_is_told_of_floors():
    us = gv.datasets.us_macro(end=None)
    assert "floor={'FFR': 0.2" in resting_note(us)
    assert resting_note(us.loc[:"2007"]) == resting_note(us.drop(columns="FFR")) == ""


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (MIXED, {"missing": "impute"}, "'B' has one value a quarter.*quarterly="),
        (MONTHLY, {"quarterly": {"B": "mean"}}, "has a value at 1990-01"),
        (MIXED, {"quarterly": {"B": "average"}}, "growth"),
        (MIXED, {"quarterly": ["B"]}, "must say how"),
        (simulated_data(60, 3), {"quarterly": {"B": "mean"}}, "a row for every month"),
        (MIXED[["B"]], {"quarterly": {"B": "mean"}}, "Add a monthly series"),
        (MONTHLY, {"floor": 0.25}, "must name its series"),
        (MONTHLY, {"floor": {"D": 0.25}}, "'D'"),
        (MONTHLY, {"floor": {"A": "zero"}}, "a number, or a Series"),
        (MONTHLY, {"floor": {"A": 100}}, "above its floor at only 0 dates"),
        (MONTHLY, {"floor": {"A": 0}, "gp": "paper"}, "kernel matrices are factorised once"),
        (MONTHLY, {"missing": "impute", "gp": "paper"}, "it takes missing='skip'"),
        (MIXED, {"quarterly": {"B": "sum"}, "gp": "paper"}, "quarterly makes some lags unknown"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cause(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        gv.GPVAR(data, 2, **options)


@pytest.mark.parametrize("dates", ["%Y-%m-01", "%YQ%q"])
def test_a_quarterly_file_joins_a_monthly_one_and_grows_by_quarter(tmp_path, dates):
    gdp = pd.Series(np.exp(np.arange(20) ** 2 / 100), MONTHS[ENDS].asfreq("Q"), name="GDP")
    first_months = gdp.index.asfreq("M", "start").strftime(dates)
    gdp.set_axis(first_months).rename_axis("date").to_csv(tmp_path / "gdp.csv")
    MONTHLY.rename_axis("date").to_csv(tmp_path / "months.csv")
    with pytest.warns(UserWarning, match="each quarter of 'GDP' in its last month"):
        table = gv.read_data(tmp_path / "months.csv", tmp_path / "gdp.csv")
    np.testing.assert_allclose(table["GDP"][ENDS], gdp)
    assert table["GDP"].count() == 20
    growth = gv.transform(table, {"GDP": "growth"})["GDP"].dropna()
    np.testing.assert_allclose(growth, np.diff(np.arange(20) ** 2))
