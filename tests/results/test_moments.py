"""A summary withholds a mean and an sd that do not exist, or that a few draws rule."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import gpvar_pymc as gv
from gpvar_pymc.results.tables import statistics
from tests.helpers.dense import simulated_data


@given(st.integers(0, 10**6), st.integers(200, 3000))
def test_only_moments_that_a_few_draws_rule_are_withheld(seed, count):
    rng = np.random.default_rng(seed)
    normal = rng.standard_normal(count)
    columns = {
        "normal": normal,
        "mostly zero": np.sign(normal) * (np.arange(count) % 10 == 0),
        "constant": np.ones(count),
        "one far away": np.r_[1e4, normal[1:]],
    }
    draws = xr.DataArray(np.array([*columns.values()]).T, dims=("sample", "variable"))
    table = statistics(draws)
    np.testing.assert_allclose(table["mean"], [*draws.values.mean(axis=0)[:3], np.nan], atol=1e-12)
    np.testing.assert_allclose(table["sd"], [*draws.values.std(axis=0)[:3], np.nan])
    np.testing.assert_allclose(table["median"], np.median(draws, axis=0), atol=1e-12)


@pytest.mark.usefixtures("interpreted")
@pytest.mark.parametrize("errors", ["student", "normal"])
def test_the_exponential_of_student_errors_has_no_mean(errors, short_fit):
    changes = simulated_data(30, 2)
    table = changes.cumsum().assign(A=lambda x: np.exp(x["A"] / 100))
    data = gv.transform(table, {"A": "growth", "B": "diff"})
    fit = short_fit(gv.GPVAR(data, 1, gp=False, errors=errors))
    forecast = fit.forecast(2, random_seed=1, progressbar=False)
    assert forecast.summary().notna().all(axis=None)
    levels = forecast.levels().summary().set_index("variable")
    assert levels.loc["A", ["mean", "sd"]].isna().all(axis=None) == (errors == "student")
    assert levels.loc["B"].notna().all(axis=None)
    assert levels.drop(columns=["mean", "sd"]).notna().all(axis=None)
