"""The check's statistics against other libraries', and its p-values against their meaning."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.api import VAR, acf, ccf

from gpvar_pymc.results.checks import p_values, statistics
from tests.helpers.dense import simulated_data

DATA = simulated_data(80, 3)
LABELS = statistics.labels(list(DATA))


def computed(values, known=None):
    known = np.ones(values.shape, bool) if known is None else known
    return dict(zip(LABELS, statistics.Statistics(known, 2)(values), strict=True))


def score_test(residuals, lags, column):
    """Wooldridge's recipe: n less the residual sum of squares, from regressing 1 on the scores."""
    rank = 2 * (stats.rankdata(lags[:, column]) - 0.5) / len(lags) - 1
    powers = [sm.OLS(rank**k, sm.add_constant(lags)).fit().resid for k in (2, 3)]
    return len(lags) - sm.OLS(np.ones(len(lags)), (residuals * np.array(powers)).T).fit().ssr


def test_each_statistic_is_the_usual_one():
    found, a, b = computed(DATA.values), DATA["A"].values, DATA["B"].values
    residuals = VAR(DATA.values).fit(2).resid[:, 1]
    lags = np.hstack([DATA.values[1:-1], DATA.values[:-2]])
    expected = {
        "persistence": acf(b)[1],
        "spread": b.std(ddof=1),
        "skew": stats.skew(b),
        "tails": stats.kurtosis(b, fisher=False),
        "residual skew": stats.skew(residuals),
        "residual tails": stats.kurtosis(residuals, fisher=False),
        "volatility clustering": acf(abs(residuals))[1:5].mean(),
        "curvature": max(score_test(residuals, lags, column) for column in range(6)),
    }
    assert {name: found[name, "B", ""] for name in expected} == pytest.approx(expected, rel=1e-5)
    assert found["cross-correlation", "B", "A"] == pytest.approx(np.corrcoef(a, b)[0, 1])
    assert found["cross-correlation", "B", "A, lag 1"] == pytest.approx(ccf(b, a, False)[1])


@given(st.floats(-6, 6), st.floats(-100, 100), st.integers(0, 75))
def test_units_and_unknown_values_change_nothing_but_the_spread(power, shift, gap):
    known = np.ones(DATA.shape, bool)
    known[gap : gap + 4, gap % 3] = False
    moved = np.where(known, 10**power * (DATA.values + shift), 1e30)
    first, second = computed(DATA.values, known), computed(moved, known)
    expected = {k: x * 10**power if k.statistic == "spread" else x for k, x in first.items()}
    assert second == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_p_values_are_uniform_if_the_data_is_one_more_draw(rng):
    shared = rng.standard_normal((500, 100, 1))
    samples = np.exp(shared + rng.standard_normal((500, 100, 6)) * np.arange(1, 7) / 3)
    family = np.array([p_values.familywise(x[0], x[1:]).min() for x in samples])
    single = np.array([p_values.pointwise(x[0], x[1:])[2] for x in samples])
    for level in (0.02, 0.1, 0.5):
        for found in (family, single):
            assert stats.binomtest(int((found <= level).sum()), 500, level).pvalue > 1e-3
