"""Any index that fits, loads unchanged."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil.relativedelta import FR
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pandas import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar

import gpvar_pymc as gv
from gpvar_pymc.data.checks import clean
from gpvar_pymc.data.dates import coordinate, following, lined_up
from gpvar_pymc.model.compat import group
from gpvar_pymc.storage.dates import from_record, recovered, to_record
from tests.helpers.dense import simulated_data

pytestmark = [
    pytest.mark.lowest,
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning"),
]

KEPT = Path(__file__).parents[1] / "saved"
DATA = simulated_data(16, 2)
DAY = np.timedelta64(1, "D")
CHRISTMAS = offsets.CustomBusinessDay(holidays=["2020-12-25", "2021-01-01"])
HOLIDAYS = pd.date_range("2020-12-14", periods=16, freq=CHRISTMAS)


@st.composite
def timestamps(draw):
    year = draw(st.sampled_from([900, 1600, 1677, 1969, 2020, 2300]))
    unit = draw(st.sampled_from(["s", "ms", "us", "ns"][: 3 + (1678 < year < 2261)]))
    first = np.datetime64(f"{year:04}-12-14") + draw(st.integers(0, 400)) * DAY
    calendar = {
        "holidays": [first + n * DAY for n in draw(st.lists(st.integers(1, 90), max_size=9))],
        "weekmask": draw(st.sampled_from(["1111100", "1111001", "1011010"])),
    }
    n = draw(st.integers(1, 3))
    steps = [
        *(f"{n}{name}" for name in ("D", "B", "h", "min", "W-WED", "SME", "ME", "QS", "bh", "YS")),
        *("2MS", "6ME", "10D", "WOM-2FRI"),
        offsets.CustomBusinessDay(n, **calendar),
        offsets.CustomBusinessDay(calendar=np.busdaycalendar(**calendar)),
        offsets.CustomBusinessMonthEnd(2, **calendar),
        offsets.CustomBusinessHour(n, start="08:30", end="11:30", **calendar),
        offsets.BusinessHour(start=["08:00", "13:00"], end=["11:00", "15:00"]),
        pd.DateOffset(days=n),
        pd.DateOffset(months=2),
        pd.DateOffset(days=8, weekday=FR(1)),
    ]
    start = first + np.timedelta64(draw(st.sampled_from([0, 0, 9])), "h")
    try:
        return pd.date_range(start, periods=len(DATA), freq=draw(st.sampled_from(steps)), unit=unit)
    except (OverflowError, ValueError):  # pandas has no such index.
        assume(False)


@st.composite
def periods(draw):
    step = draw(st.sampled_from(["Y", "Y-JUN", "2Y", "Q", "Q-MAR", "2Q", "M", "W-TUE", "D", "h"]))
    year = draw(st.sampled_from([1, 800, 1600, 1677, 1990, 2260, 3000]))
    return pd.period_range(pd.Period(year=year, month=7, day=9, freq=step), periods=len(DATA))


@st.composite
def tables(draw):
    numbers = st.builds(
        lambda first, step: pd.Index(first + step * np.arange(len(DATA))),
        st.integers(-(10**12), 10**12),
        st.integers(1, 10),
    )
    index = draw(timestamps() | timestamps() | periods() | numbers)
    assume(len(index) == len(DATA))
    table = DATA.set_axis(index.rename(draw(st.sampled_from([None, "date", "é", 0]))))
    try:
        clean(table, 1)
    except ValueError:
        assume(False)
    return table


def assert_same_dates(found, dates):
    assert (found.dtype, found.name) == (dates.dtype, dates.name)
    assert found.equals(dates)
    assert following(found, 60).equals(following(dates, 60))


@pytest.mark.slow
@given(tables())
@settings(max_examples=300)
def test_a_record_holds_the_dates_and_their_calendar(table):
    dates = clean(table, 1).index
    assert_same_dates(from_record(json.loads(json.dumps(to_record(dates)))), dates)


@pytest.mark.slow
@given(tables())
@settings(max_examples=100)
def test_the_datas_own_dates_are_never_taken_for_longer_periods(table):
    dates = clean(table, 1).index
    assert lined_up(dates[1:], dates, "exog").equals(dates[1:])


def assert_loads_unchanged(short_fit, table, path):
    dates = clean(table, 1).index
    later = dates.append(following(dates, 3))
    exog = pd.DataFrame({"x": np.sin(np.arange(len(later)))}, later)
    model = gv.GPVAR(table, 1, gp=False, volatility="constant", exog=exog, exclude=[dates[4]])
    fit = short_fit(model, 2, tune=0)
    loaded = gv.load(fit.save(path))
    assert_same_dates(loaded.model.data.index, dates)
    before, after = (group(x.idata, "posterior") for x in (fit, loaded))
    xr.testing.assert_identical(before["h"], after["h"])
    assert before["time"].dtype == after["time"].dtype
    forecasts = (x.forecast(3, random_seed=1, progressbar=False).draws for x in (fit, loaded))
    xr.testing.assert_identical(*forecasts)
    assert repr(gv.load(path, model)) == repr(fit)


@pytest.mark.slow
@given(tables())
@settings(max_examples=6)
def test_any_index_that_fits_loads_unchanged(short_fit, tmp_path_factory, table):
    assert_loads_unchanged(short_fit, table, tmp_path_factory.mktemp("dates") / "fit.nc")


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range(
            "2020-12-21", periods=16, freq=offsets.CDay(calendar=USFederalHolidayCalendar())
        ),
        pd.period_range("1670", periods=16, freq="Y"),
        pd.DatetimeIndex((np.datetime64("0900-12-14") + np.arange(16)).astype("datetime64[s]")),
    ],
    ids=["holidays", "before 1678", "days before 1678"],
)
def test_these_load_unchanged(short_fit, tmp_path, index):
    assert_loads_unchanged(short_fit, DATA.set_axis(index), tmp_path / "fit.nc")


def test_a_calendar_of_the_users_own_class_is_followed():
    class Markets(offsets.BaseOffset):
        _prefix = "markets"

        def is_on_offset(self, day):
            return day.day != 13

        def _apply(self, other):
            for _ in range(self.n):
                other += pd.Timedelta(days=2 if other.day == 12 else 1)
            return other

        _add_datetime = _apply  # Its name in later versions of pandas.

    dates = pd.date_range("2020-01-02", periods=30, freq=Markets())
    assert 13 not in dates.day
    assert_same_dates(from_record(to_record(dates)), dates)


def test_a_file_of_format_1_gets_its_holidays_back(tmp_path):
    with pytest.warns(UserWarning, match="kept no calendar"):
        fit = gv.load(KEPT / "fit-1-holidays.nc")
    assert fit.model.data.index.tolist() == HOLIDAYS.tolist()
    model = gv.GPVAR(DATA.set_axis(HOLIDAYS), 1, gp=False, volatility="constant")
    mended = gv.load(gv.load(KEPT / "fit-1-holidays.nc", model).save(tmp_path / "fit.nc"))
    assert mended.model.data.index.freq == CHRISTMAS
    shifted = DATA.set_axis(pd.bdate_range("2020-12-14", periods=16))
    with pytest.raises(ValueError, match="differ in: dates"):
        gv.load(KEPT / "fit-1-holidays.nc", gv.GPVAR(shifted, 1, gp=False, volatility="constant"))


def test_a_file_of_format_1_from_before_1678_opens():
    fit, dates = gv.load(KEPT / "fit-1-1600.nc"), pd.period_range("1600", periods=16, freq="Y")
    pd.testing.assert_index_equal(fit.model.data.index, dates)
    np.testing.assert_array_equal(fit.idata.posterior["time"], coordinate(dates[1:]))


def test_other_frequencies_of_format_1_are_found_or_given_up():
    def opened(step):
        dates = pd.date_range("2020-01-06 09:00", periods=16, freq=step)
        record = {"kind": "timestamp", "first": str(dates[0]), "step": dates.freqstr}
        return dates, recovered(record | {"count": 16, "name": None}, dates.to_numpy()[2:])

    for step in (pd.DateOffset(days=3), pd.DateOffset(months=2), offsets.BusinessHour()):
        dates, found = opened(step)
        assert found.tolist() == dates.tolist()
    with pytest.warns(UserWarning, match="rows are numbered"):
        assert opened(offsets.BusinessHour(start="08:00", end="11:00"))[1].tolist() == [*range(16)]
