"""The random walks' step is symmetric, has variance one, and is seldom short."""

import numpy as np
from scipy import stats

from gpvar_pymc.numerics.monte_carlo.walks import walk_step, walk_steps


def test_both_forms_of_the_step_have_two_humps(rng):
    hump = stats.norm(0.95, np.sqrt(1 - 0.95**2))
    for steps in ([walk_step(rng) for _ in range(3000)], walk_steps(rng, (3000,))):
        assert stats.kstest(steps, lambda x: (hump.cdf(x) + hump.sf(-x)) / 2).pvalue > 1e-3
