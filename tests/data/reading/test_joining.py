"""Several files, and coarser frequencies."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import gpvar_pymc as gv

pytestmark = pytest.mark.lowest


NAN = np.nan
IRREGULAR = Path(__file__).parent / "published" / "irregular_days.csv"
quietly = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture
def save(tmp_path):
    def write(stem, first, freq, **columns):
        dates = pd.period_range(first, periods=len(next(iter(columns.values()))), freq=freq)
        pd.DataFrame(columns, dates).to_csv(tmp_path / f"{stem}.csv", index_label="date")
        return tmp_path / f"{stem}.csv"

    return write


def test_files_are_joined_on_their_dates(save, workbook, noted):
    first = save("a", "2001Q2", "Q", gdp=[1, 2, 3])
    book = workbook(
        Old=[["x"], [1]],
        New=[
            ["", "cpi"],
            ["01/04/2001", 5],
            ["01/01/2001", 4],
            ["01/07/2001", 6],
            ["01/10/2000", 3],
            ["01/07/2000", 2],
        ],
    )
    with noted():
        data = gv.read_data([first, book], sheet="New")
        assert_frame_equal(
            gv.read_data(first, book, sheet="New", columns=["cpi", "gdp"]), data[["cpi", "gdp"]]
        )
    expected = {"gdp": [NAN, NAN, NAN, 1, 2, 3], "cpi": [2, 3, 4, 5, 6, NAN]}
    assert_frame_equal(
        data, pd.DataFrame(expected, pd.period_range("2000Q3", "2001Q4", freq="Q", name="date"))
    )


def test_series_of_one_name_are_called_after_their_files(save, noted):
    files = [save("oil", "2001", "Y", Value=[1, 2]), save("gas", "2005", "Y", Value=[3], x=[4])]
    with noted("oil.csv: .*'Value' is 'oil'", "gas.csv: .*'Value' is 'gas Value'"):
        data = gv.read_data(files)
    assert (list(data), len(data)) == (["oil", "gas Value", "x"], 5)


def test_each_series_has_its_method(save, noted):
    months = save("m", "2001-01", "M", a=range(7), b=range(7), c=range(7))
    quarters = save("q", "2001Q1", "Q", d=[8, 9])
    with pytest.raises(ValueError, match=r"m.csv has a row a month.*frequency='Y'"):
        gv.read_data([months, save("y", "2001", "Y", d=[8, 9, 7])])
    with noted("Converted 'c' to quarters by the mean", "Incomplete quarters.*2001Q3"):
        data = gv.read_data([months, quarters], frequency="Q", aggregate={"a": "sum", "b": "last"})
    np.testing.assert_array_equal(data, [[3, 2, 1, 8], [12, 5, 4, 9], [NAN] * 4])


@quietly
@given(
    pair=st.sampled_from(["MQ", "MY", "QY", "DW", "DM", "WM", "WQ"]),
    offset=st.integers(0, 400),
    length=st.integers(6, 100),
    holes=st.lists(st.integers(1, 99), max_size=2),
    how=st.sampled_from(["mean", "sum", "last"]),
)
def test_conversion_against_a_loop_over_the_periods(read, pair, offset, length, holes, how):
    step = {"M": "MS", "Q": "QS", "D": "D", "W": "W-FRI"}[pair[0]]
    every = pd.date_range("1990", periods=600, freq=step)
    length += 30 * (pair[0] == "D")
    series = pd.Series(np.sqrt(np.arange(600)), every)[20 + offset :][:length]
    series.iloc[[at for at in holes if at < length - 1]] = NAN
    found = read(series.to_csv(), frequency=pair[1], aggregate=how).iloc[:, 0]
    assert found.index.equals(series.index.to_period(pair[1]).unique())
    for period, value in found.items():
        inside = series.reindex(every[every.to_period(pair[1]) == period]).to_numpy()
        whole = {"mean": inside.mean(), "sum": inside.sum(), "last": inside[-1] + 0 * inside.sum()}
        assert value == pytest.approx(whole[how], nan_ok=True)


def test_holidays_do_not_make_a_month_incomplete(read, noted):
    days = pd.bdate_range("2001-01-02", "2001-04-27")
    week = pd.bdate_range("2001-03-12", periods=5)
    series = pd.Series(1.0, days.difference([*week, pd.Timestamp("2001-01-15")]), name="x")
    with noted("4 weekdays in a row", "missing: 2001-03, 2001-04"):
        found = read(series.to_csv(), frequency="M", aggregate="sum")
    np.testing.assert_array_equal(found["x"], [21, 20, NAN, NAN])


def test_irregular_days_are_named_and_can_be_converted(noted):
    with pytest.raises(ValueError, match=r"days are irregular.*frequency='M'"):
        gv.read_data(IRREGULAR)
    expected = {
        "last": [0.75, 1, 1.75, NAN],
        "sum": [NAN, 1, 4.5, NAN],
        "mean": [NAN, (42 * 0.75 + 50) / 92, (39 + 22 * 1.25 + 17 * 1.5 + 12 * 1.75) / 90, NAN],
    }
    for how, values in expected.items():
        with noted("irregular, so each quarter has", "Incomplete"):
            found = gv.read_data(IRREGULAR, frequency="Q", aggregate=how)
        np.testing.assert_allclose(found["Rate"], values)
    assert list(gv.read_data(IRREGULAR, gaps="keep").index.day) == [10, 12, 9, 3, 20, 5]


@quietly
def test_a_file_of_several_frequencies_gives_each_series_its_best(read):
    months = "".join(f"2001-0{n},,{n}\n" for n in range(1, 7))
    content = f"date,gdp,cpi\n2001,9,9\n2001Q1,7,\n2001Q2,8,\n{months}"
    assert read(content, frequency="Q").to_dict("list") == {"gdp": [7, 8], "cpi": [2, 5]}
    assert list(read(content)) == ["cpi"]
    assert list(read(content, columns="gdp")["gdp"]) == [7, 8]


def test_a_quarterly_column_among_monthly_ones_keeps_its_values(save, noted):
    file = save("m", "2001-01", "M", a=range(12), b=[NAN, NAN, 7] * 4)
    with noted("'b' to be of a coarser frequency"):
        found = gv.read_data(file, frequency="Q", aggregate="sum")
    assert found.to_dict("list") == {"a": [3, 12, 21, 30], "b": [7] * 4}


@quietly
def test_a_long_hole_in_daily_data_stays_empty(read):
    days = pd.bdate_range("2023-01-03", "2023-03-31").union(pd.bdate_range("2024", "2024-03-28"))
    found = read(pd.Series(1.0, days, name="x").to_csv(), frequency="Q")
    np.testing.assert_array_equal(found["x"], [1, NAN, NAN, NAN, 1])


def test_two_markets_keep_the_days_on_which_both_were_open(tmp_path, noted):
    days = pd.bdate_range("2001-01-08", periods=20)
    pd.Series(1.0, days.delete(3), name="a").to_csv(tmp_path / "a.csv")
    pd.Series(2.0, days, name="b").mask(days == days[9]).to_csv(tmp_path / "b.csv", na_rep=".")
    with noted("Left out 2 days.*2001-01-11", "b.csv: Left out 1 day.*2001-01-19"):
        data = gv.read_data(tmp_path / "a.csv", tmp_path / "b.csv", gaps="keep")
    assert list(data.index) == list(days.delete([3, 9]))


def test_mistakes(save, tmp_path):
    one, undated = save("one", "2001Q1", "Q", a=[1, 2]), tmp_path / "undated.csv"
    undated.write_text("b\n1\n2\n")
    for files, options, message in [
        ([one, undated], {}, "undated.csv .* has no dates"),
        ([one, one], {}, "named twice"),
        ([], {}, "empty"),
        (save("y", "2001", "Y", a=[8, 9, 7]), {"frequency": "M"}, "cannot be split into months"),
        (undated, {"frequency": "Y"}, "no dates"),
        (one, {"frequency": "X"}, "frequency must be"),
        (one, {"aggregate": "sum"}, "Add a frequency"),
        (one, {"frequency": "Y", "aggregate": "max"}, "'mean', 'sum' or 'last'"),
        (one, {"frequency": "Y", "aggregate": {"A": "sum"}}, "Did you mean 'a'"),
    ]:
        with pytest.raises(ValueError, match=message):
            gv.read_data(files, **options)
    for wrong in ["on.csv", "ONE.xlsx"]:
        with pytest.raises(FileNotFoundError, match=r"Did you mean .*one\.csv"):
            gv.read_data(tmp_path / wrong)
