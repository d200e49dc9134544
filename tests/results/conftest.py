"""An economy with two known nonlinearities, in awkward units and with awkward names."""

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv

NAMES = ["$a$ <b>", "_kinked", "c"]


@pytest.fixture(scope="module")
def bent(interpreted, short_fit):
    """The second series is kinked in the first's second lag; the third has the product of both."""
    rng, y = np.random.default_rng(2), np.zeros((400, 3))
    for t in range(2, len(y)):
        (a, b, c), earlier = y[t - 1], y[t - 2, 0]
        y[t] = [0.4 * a, 0.2 * b + 0.8 - abs(earlier), 0.3 * c + 0.5 * a * b]
        y[t] += rng.standard_normal(3) * [1, 0.6, 0.6]
    data = pd.DataFrame(y * [2, 10, 1] + [5, 0, 0], columns=NAMES)
    return short_fit(gv.GPVAR(data, 2, gp="sparse"), 200, tune=60, thin=1)
