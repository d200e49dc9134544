"""A law whose simulation disagrees with its density is refused when the model is declared."""

import numpy as np
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import gpvar_pymc as gv
from tests.steps.general import laws

pytestmark = pytest.mark.usefixtures("interpreted")


def changed(law, **methods):
    return type("Mine", (law,), methods)()


def declare(data, law):
    key = "errors" if isinstance(law, gv.Errors) else "volatility"
    return gv.GPVAR(data, 1, gp=False, **{key: law})


@pytest.mark.pymc5
@pytest.mark.parametrize(
    "law",
    [gv.Volatility(), laws.Leverage(), laws.Common(), laws.Skewed(), laws.Outliers()],
    ids=type,
)
def test_a_coherent_law_passes(data, law):
    assert type(law).__name__ in repr(declare(data, law))


def t_errors(declared, drawn):
    def declare(self, setup):
        return 0.0, pm.InverseGamma(
            "omega", declared / 2, declared / 2, dims=("time", "endogenous")
        )

    return changed(
        gv.Errors,
        declare=declare,
        draw=lambda self, p, size, rng: (0.0, drawn / rng.chisquare(drawn, size)),
        logp=lambda self, z, p: stats.t.logpdf(z, declared),
    )


@pytest.mark.slow
@settings(max_examples=3)
@given(st.floats(2.1, 6))
def test_t_errors_pass_only_if_they_are_drawn_with_their_own_tails(data, nu):
    declare(data, t_errors(nu, nu))
    with pytest.raises(ValueError, match=r"Mine\.draw disagrees with Mine\.logp"):
        declare(data, t_errors(nu, 3 * nu))


def skewed_with(dims, family=pm.HalfNormal):
    def declare(self, setup):
        skew = pm.Uniform("skew", 0.3, 0.95, dims="endogenous")
        w = family("w", sigma=1, dims=dims)
        return skew * ((w[:, None] if w.ndim == 1 else w) - laws.HALF_NORMAL_MEAN), 1 - skew**2

    return changed(laws.Skewed, declare=declare)


def with_moments(function):
    def moments(self, p, past):
        mean, sd = laws.Normally.moments(self, p, past)
        return mean + function(past), sd

    return changed(laws.Normally, moments=moments)


def drawing(function, law=laws.Leverage):
    return changed(law, draw=lambda self, p, past, rng: function(self, p, past, rng))


def slow_factor(self, p, past, rng):
    factor = rng.normal(0.8 * past["factor"])
    h = self.centre(p, past, factor) + p["sigma2"] ** 0.5 * rng.standard_t(6, past.h.shape)
    return {"h": h, "factor": factor}


def normal_innovations(self, p, past, rng):
    factor = rng.normal(0.6 * past["factor"])
    return {
        "h": rng.normal(self.centre(p, past, factor), 0.8 * p["sigma2"] ** 0.5),
        "factor": factor,
    }


def uses_q(self, setup):
    return 0.0, 1 + pm.modelcontext(None)["Q"][1, 0] ** 2


UNCENTRED = changed(
    gv.Errors,
    declare=lambda self, setup: (0.3, 1.0),
    draw=lambda self, p, size, rng: (0.3, 1.0),
    logp=lambda self, z, p: stats.norm.logpdf(z, 0.3),
)
MISTAKES = {
    r"draw disagrees with Mine\.logp at skew": changed(
        laws.Skewed, draw=lambda self, p, size, rng: (0.0, 1 - p["skew"] ** 2)
    ),
    r"declare disagrees with Mine\.logp": skewed_with(("time", "endogenous"), pm.Normal),
    "integrates to 2": changed(
        laws.Skewed, logp=lambda self, z, p: laws.Skewed.logp(self, z, p) + np.log(2)
    ),
    "have the mean 0.3": UNCENTRED,
    "independent value at each date in each equation": skewed_with("time"),
    "declare uses Q_free": changed(laws.Skewed, declare=uses_q),
    "draw must give errors that are independent": changed(
        laws.Outliers,
        draw=lambda self, p, size, rng: (0.0, self.VARIANCES[rng.binomial(1, p["share"])]),
    ),
    r"super\(\)\.declare": changed(laws.Normally, declare=lambda self, setup: None),
    "draw .which it inherits unchanged.": changed(laws.Leverage, draw=gv.Volatility.draw),
    "needs a method declare": changed(gv.Errors),
    "depends on past.shocks": drawing(
        lambda self, p, past, rng: rng.normal(
            laws.Normally.moments(self, p, past)[0], self.moments(p, past)[1]
        )
    ),
    "only draw depends on past.shocks": drawing(
        lambda self, p, past, rng: rng.normal(*self.moments(p, past)) + 0.01 * past.shocks,
        laws.Normally,
    ),
    r"draw disagrees with Mine\.transition\. .* the sd 1\.[12]": drawing(
        lambda self, p, past, rng: rng.normal(
            self.moments(p, past)[0], 1.2 * self.moments(p, past)[1]
        )
    ),
    r"draw disagrees with Mine\.transition": drawing(normal_innovations, laws.Common),
    "disagrees with the prior .* 'factor'": drawing(slow_factor, laws.Common),
    "all its random numbers from rng": drawing(
        lambda self, p, past, rng: np.random.default_rng().normal(*self.moments(p, past))
    ),
    "arrays of the shapes": drawing(lambda self, p, past, rng: past.h[:, 0]),
    "linear in past.shocks": with_moments(lambda past: 0.2 * abs(past.shocks)),
    "may answer only one shock": with_moments(lambda past: 0.2 * past.shocks.sum(1)[:, None]),
    "each row by itself": with_moments(lambda past: 0.2 * past.h.mean(0)),
    "unnamed continuous distribution": changed(laws.Normally, transition=laws.Normally.moments),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_named(data, message):
    with pytest.raises((ValueError, TypeError, NotImplementedError), match=message):
        declare(data, MISTAKES[message])


def test_a_class_or_the_other_kind_of_law_is_refused(data):
    with pytest.raises(TypeError, match=r"Pass an instance: Skewed\(\)"):
        gv.GPVAR(data, errors=laws.Skewed)
    with pytest.raises(TypeError, match="Pass it as errors="):
        gv.GPVAR(data, volatility=laws.Skewed())


@pytest.mark.parametrize(
    "term",
    [
        lambda lags: lags.time / lags.time.max(),
        lambda lags: pm.Normal("by_date", dims="time")[lags.time - 1],
        lambda lags: lags.h[lags.names[0]] - lags.h[lags.names[0]].mean(),
    ],
)
def test_a_mean_must_have_a_value_at_any_later_time_and_h(data, term):
    with pytest.raises(ValueError, match="each date by itself"):
        gv.GPVAR(data, 1, gp=False, mean=lambda lags: {lags.names[0]: term(lags)})


def test_a_variable_of_the_users_is_not_taken_for_the_row_numbers(data):
    def mean(lags):
        return {lags.names[0]: pm.Normal("row_number") * lags.time}

    with pytest.raises(ValueError, match="needs the name 'row_number'"):
        gv.GPVAR(data, 1, gp=False, mean=mean)
