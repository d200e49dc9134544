import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(("freq", "form"), [("Q", "tq"), ("M", "tm"), ("Y", "ty"), ("D", "td")])
def test_dates_values_and_missing_values(tmp_path, version, freq, form):
    dates = pd.period_range("1958-01", periods=9, freq=freq, name="date")
    values = [1.1, np.nan, *np.arange(7) / 10]
    saved = pd.DataFrame({"x": np.float32(values), "when": dates.to_timestamp(), "n": range(9)})
    saved["war"] = pd.Categorical.from_codes([0, 1, 1] * 3, ["no", "yes"])
    saved.to_stata(tmp_path / "a.dta", convert_dates={"when": form}, version=version)
    expected = pd.DataFrame({"x": values, "n": range(9), "war": [0, 1, 1] * 3}, dates, dtype=float)
    pd.testing.assert_frame_equal(gv.read_data(tmp_path / "a.dta"), expected, check_exact=True)


def test_a_panel_with_labelled_countries_and_unformatted_dates(tmp_path, noted):
    countries = pd.Categorical(["Peru"] * 3 + ["Chile"] * 3)
    saved = pd.DataFrame({"land": countries, "qdate": [-1, 0, 1] * 2, "gdp": np.arange(6) / 2})
    saved.to_stata(tmp_path / "a.dta", write_index=False)
    with noted("-1 is 1959Q4", "'Peru', 'Chile'"):
        data = gv.read_data(tmp_path / "a.dta")
    assert data.index.equals(pd.period_range("1959Q4", "1960Q2", freq="Q"))
    assert data.to_dict("list") == {"Peru": [0, 0.5, 1], "Chile": [1.5, 2, 2.5]}


def test_long_and_damaged_files_are_refused(tmp_path, read):
    pd.DataFrame({"x": np.arange(200.0)}).to_stata(tmp_path / "a.dta", version=118)
    content = (tmp_path / "a.dta").read_bytes()
    with pytest.raises(ValueError, match="more than 100 rows"):
        read(content, limit_factor=0.001)
    with pytest.raises(ValueError, match="Stata file is damaged"):
        read(content[:1500])
