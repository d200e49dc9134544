import numpy as np
import pytest
from scipy import stats

from gpvar_pymc.data.ordinary import robust_sd


@pytest.mark.parametrize("count", [1, 2, 11, 214])
def test_the_robust_sd_is_a_scaled_quantile_of_the_moves(rng, count):
    moves = rng.uniform(1, 3, count) * rng.choice([-1, 1], count)
    expected = np.quantile(np.abs(moves), 0.9) / stats.norm.ppf(0.95)
    assert robust_sd(np.r_[moves, 0, 0]) == pytest.approx(expected, rel=1e-14)
