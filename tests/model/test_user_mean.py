"""A mean is accepted exactly if it treats each date by itself."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpvar_pymc as gv
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.pymc5


DATA, DATES = simulated_data(61, 2), 60


def declare(term):
    """``term`` is a function of A's first lag and of the number of dates."""

    def mean(lags):
        return {"B": term(lags["A", 1], lags.tensor.shape[0])}

    return gv.GPVAR(DATA, 1, gp=False, volatility="constant", mean=mean)


def regimes(condition, prior=pm.Normal):
    return pt.switch(condition, prior("after"), prior("before"))


MIXING = {
    "break": lambda x, n: regimes(pt.arange(n) >= 40),
    "flat priors": lambda x, n: regimes(pt.arange(n) >= 40, pm.Flat),
    "tight priors": lambda x, n: regimes(pt.arange(n) >= 40, lambda k: pm.Normal(k, 5, 1e-12)),
    "rare break": lambda x, n: pm.Bernoulli("breaks", 1e-9) * (pt.arange(n) >= 40),
    "unknown date": lambda x, n: regimes(1960 + pt.arange(n) >= pm.Uniform("year", 1960, 2020)),
    "break to come": lambda x, n: regimes(pt.arange(n) >= DATES + 8),
    "above the mean": lambda x, n: regimes(x > x.mean()),
    "outliers": lambda x, n: regimes(x > x.mean() + 3 * x.std()),
    "time dimension": lambda x, n: pm.Normal("path", dims="time")[:n] * x,
    "seasons": lambda x, n: pm.Normal("season", shape=4)[pt.arange(n) % 4],
    "date before": lambda x, n: (pm.Normal("a") - pm.Normal("b")) * pt.roll(x, 1),
    "number of dates": lambda x, n: regimes(n > 10),
}
BY_DATE = {
    "threshold": lambda x, n: regimes(x > pm.Normal("threshold")),
    "flat prior": lambda x, n: pm.Flat("slope") * x,
    "heavy tails": lambda x, n: pt.exp(pm.Cauchy("rate", 0, 100) * x),
    "bounded": lambda x, n: pt.log(pm.Uniform("shift", 10, 11) + x),
    "table": lambda x, n: pt.stack([x, x**2], 1)[pt.arange(n), pm.Categorical("k", [0.5, 0.5])],
    "bins": lambda x, n: pm.Normal("level", shape=2)[(x > 0).astype(int)] + pt.ones(n),
    "network": lambda x, n: pt.tanh(x[:, None] * pm.Normal("w", shape=9)) @ pm.Normal("v", shape=9),
    "prior from the data": lambda x, n: pm.Normal("slope", x.mean(), x.std()) * x,
    "truncated": lambda x, n: pm.Truncated("slope", pm.StudentT.dist(3), lower=0) * x,
}


@pytest.mark.parametrize("name", MIXING)
def test_a_mean_that_mixes_dates_is_refused_with_the_cure(name):
    with pytest.raises(ValueError, match=r"each date by itself.*For a break.*use lags\.time"):
        declare(MIXING[name])


@pytest.mark.parametrize("name", BY_DATE)
def test_a_mean_of_each_dates_own_lags_is_accepted(name):
    assert "user_mean" in declare(BY_DATE[name]).pymc_model.named_vars


@settings(max_examples=10)
@given(st.integers(0, DATES - 1), st.integers(1, 5), st.floats(-50, 50), st.floats(-9, 3))
def test_an_episode_is_refused_wherever_it_lies_and_whatever_its_prior(start, length, mu, log_sd):
    def episode(x, n):
        inside = np.abs(pt.arange(n) - start - (length - 1) / 2) < length / 2
        return regimes(inside, lambda name: pm.Normal(name, mu, 10**log_sd))

    with pytest.raises(ValueError, match="each date by itself"):
        declare(episode)
