import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from gpvar_pymc.evaluate.predictive import mixtures
from gpvar_pymc.evaluate.scores import Mixture, joint_log_score, marginal_scores
from gpvar_pymc.numerics.diebold_mariano import diebold_mariano
from tests.helpers.linear import fit_at, predictive

pytestmark = pytest.mark.lowest


@given(st.integers(0, 1000), st.sampled_from([1, 3, 40, 2000]), st.floats(-6, 6))
def test_marginal_scores_match_quadrature(seed, size, actual):
    rng = np.random.default_rng(seed)
    means, sd = rng.normal(0, 2, (size, 1)), rng.uniform(0.3, 2, (size, 1))
    scores = marginal_scores(Mixture(means, sd**2, None, None), np.array([actual]))
    left, right = np.linspace(-25, actual, 400), np.linspace(actual, 25, 400)
    crps = integrate.simpson(stats.norm.cdf(left, means, sd).mean(axis=0) ** 2, x=left)
    crps += integrate.simpson(stats.norm.sf(right, means, sd).mean(axis=0) ** 2, x=right)
    assert scores["crps"] == pytest.approx(crps, abs=1e-4 if size < 300 else 0.01)
    assert scores["log_score"] == pytest.approx(np.log(stats.norm.pdf(actual, means, sd).mean()))
    assert scores["pit"] == pytest.approx(stats.norm.cdf(actual, means, sd).mean())
    assert scores["error"] == pytest.approx(actual - means.mean())


def test_the_simulators_mixtures_are_a_linear_vars_predictive_densities(rng):
    mean, covariance = predictive(3)
    focus = np.array([2, 0])
    for step, mixture in enumerate(mixtures(fit_at(), 3, focus, 50_000, rng)):
        here = 3 * step + np.arange(3)
        sd = np.sqrt(covariance.diagonal()[here])
        actual, tolerance = mean[here] + sd * [1, -1, 0.5], 0.02 if step else 1e-9
        found = marginal_scores(mixture, actual)["log_score"]
        np.testing.assert_allclose(found, stats.norm.logpdf(actual, mean[here], sd), atol=tolerance)
        joint = stats.multivariate_normal(
            mean[here[focus]], covariance[np.ix_(here[focus], here[focus])]
        )
        assert joint_log_score(mixture, actual) == pytest.approx(
            joint.logpdf(actual[focus]), abs=tolerance
        )


def test_far_in_the_tails_steered_paths_find_the_density_that_plain_ones_miss():
    (mean, covariance), last = predictive(4), slice(9, 12)
    law = stats.multivariate_normal(mean[last], covariance[last, last])
    actual = mean[last] + np.linalg.cholesky(law.cov) @ [4.5, -3.5, 2.5]
    errors = []
    for seed in range(8):
        *_, mixture = mixtures(fit_at(), 4, np.arange(3), 4000, np.random.default_rng(seed))
        scores = [joint_log_score(x, actual) for x in (mixture, mixture._replace(steered=None))]
        errors.append(scores - law.logpdf(actual))
    steered, plain = np.sqrt(np.mean(np.square(errors), axis=0))
    assert steered < min(1.2, plain / 2), (steered, plain)


def test_diebold_mariano_is_a_t_test_at_horizon_one_and_a_hac_test_beyond(rng):
    gains = 0.3 + np.convolve(rng.standard_normal(63), np.ones(4), "valid")
    assert diebold_mariano(gains, 1) == pytest.approx(tuple(stats.ttest_1samp(gains, 0)))
    options = {"maxlags": 3, "kernel": "uniform", "use_correction": False}
    hac = sm.OLS(gains, np.ones(60)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    assert diebold_mariano(gains, 4)[0] == pytest.approx(hac * np.sqrt((60 - 7 + 12 / 60) / 60))
    zigzag = np.resize([1.0, -0.9], 20)
    options = {"maxlags": 1, "use_correction": False}
    hac = sm.OLS(zigzag, np.ones(20)).fit(cov_type="HAC", cov_kwds=options).tvalues[0]
    assert diebold_mariano(zigzag, 2)[0] == pytest.approx(hac * np.sqrt((20 - 3 + 2 / 20) / 20))
    assert np.isnan(diebold_mariano(gains[:3], 4)).all()
