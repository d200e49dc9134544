import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv

pytest.importorskip("stochtree")

from replication.bart_var import BARTVAR, Forest

SMALL = BARTVAR(lags=1, trees=20, draws=30, tune=60, thin=1, paths=10)


def stepped(rows):
    """b jumps with the last value of a, and shares a's shock."""
    a, noise = np.random.default_rng(1).standard_normal((2, rows))
    b = np.where(abs(np.roll(a, 1)) > 0.7, 1.0, -1.0) + 0.5 * a + 0.2 * noise
    return pd.DataFrame({"a": 3 + 2 * a, "b": b})


def test_a_tree_with_nothing_to_split_on_has_a_weighted_means_posterior():
    y, variance, draws = np.repeat([1.0, -1.0], 8), np.repeat([1.0, 8.0], 8), []
    forest = Forest(np.zeros((16, 1)), sd=1.0, trees=1, seed=1)
    for _ in range(2000):
        forest.update(y, variance, keep=False)
        draws.append(forest.fitted[0])
    precision = 1 + (1 / variance).sum()
    assert np.mean(draws) == pytest.approx((y / variance).sum() / precision, abs=0.03)
    assert np.var(draws) == pytest.approx(1 / precision, rel=0.1)


def test_it_recovers_the_forecasts_at_two_horizons():
    data = stepped(400)
    data.iloc[-1, 0] = 3.0
    means, covariances = SMALL(data, 2, np.random.default_rng(1))
    errors = means.mean(axis=0) - [[3, -1], [3, -0.03]]
    np.testing.assert_allclose(errors / data.std().to_numpy(), 0, atol=0.5)  # A line errs by 0.9.
    first, second = (covariances[:, h].mean(axis=0) + np.cov(means[:, h].T) for h in (0, 1))
    assert first[0, 1] / first[0, 0] == pytest.approx(0.25, abs=0.05)
    assert second[1, 1] - first[1, 1] == pytest.approx(1, abs=0.3)


def test_it_beats_the_bvar_on_a_step(interpreted):
    options = {"draws": 30, "tune": 20, "samples": 300, "cores": 1, "progressbar": False}
    models = {"BART": SMALL, "BVAR": {"gp": False, "lags": 1}}
    result = gv.backtest(stepped(150), models, start=141, horizons=1, random_seed=1, **options)
    assert result.bayes_factors("BVAR").loc["BART", (1, "joint")] > 4
