"""The move of nu with the level of h, against quadrature along the curve that it keeps to."""

import numpy as np
import pytest
from scipy import special, stats

from gpvar_pymc.numerics.volatility import independent
from gpvar_pymc.numerics.volatility.independent_density import IndependentLikelihood

pytestmark = pytest.mark.compiled


T, GAMMA, RHO, SIGMA2 = 40, 0.5, 0.6, 0.05
PRIOR = np.array([[0.2, 0.3], [1.0, 1.0], [1.0, 1.0]])


def level(nu):
    return 2 * np.log(nu / (nu + 1))


@pytest.mark.parametrize("correct", [True, False], ids=["right", "without the constant"])
@pytest.mark.parametrize(("shifts_mean", "minimum"), [(True, 2.0), (False, 2.0), (True, 4.0)])
def test_the_move_keeps_the_posterior(shifts_mean, minimum, correct, rng, monkeypatch):
    included = np.where(np.arange(T) % 4 > 0, 1.0, 0.0)
    residual, scaled_mean = rng.standard_t(3, (2, T)) * included * [[1.0], [0.3]]
    path, nu = 0.2 * rng.standard_normal(T), minimum + np.geomspace(0.01, 80, 2000)
    shift = level(nu)[:, None]
    h = path + shift
    law = stats.t(nu[:, None], scaled_mean * np.exp(GAMMA * h / 2), np.exp(h / 2))
    log_p = (
        law.logpdf(residual) @ included
        + stats.gamma(2, minimum, 5).logpdf(nu)
        + np.log(nu - minimum)
    )
    if shifts_mean:
        log_p += stats.norm(*PRIOR[0]).logpdf(shift[:, 0])
    else:
        lags = abs(np.subtract.outer(np.arange(T), np.arange(T)))
        log_p += stats.multivariate_normal(cov=SIGMA2 * RHO**lags / (1 - RHO**2)).logpdf(h)

    move, changes = independent.move_nu, []
    if not correct:
        move = move.py_func
        monkeypatch.setattr(independent, "_log_t_constant", lambda nu: 0.0)
    for start in rng.choice(nu, 6000, p=special.softmax(log_p)):
        nu_and_prior = np.array([start, 2.0, 0.2, minimum])
        likelihood = IndependentLikelihood(
            residual,
            scaled_mean,
            np.empty(0),
            included,
            GAMMA,
            nu_and_prior,
            0.0,
            0.0,
            0.0,
            np.zeros(T),
            np.zeros(T),
        )
        h = path + level(start)
        state = np.array([level(start) if shifts_mean else 0.0, RHO, SIGMA2])
        for step in rng.standard_normal(3):
            (current,) = independent.evaluate(likelihood, h)
            move(rng, h, likelihood, current, state, PRIOR, shifts_mean, step)
        end = nu_and_prior[independent.NU]
        assert h[0] - path[0] == pytest.approx(level(end))
        assert state[0] == pytest.approx(level(end) if shifts_mean else 0.0)
        changes.append(np.log((end - minimum) / (start - minimum)))
    assert np.count_nonzero(changes) > 3000
    assert (stats.ttest_1samp(np.asarray_chkfinite(changes), 0).pvalue > 1e-3) == correct
