import numpy as np
import pytest

from tests import linear

# Volatilities that move apart, so that rotated shocks are correlated at most dates.
SWINGS = np.sin(np.arange(22) / 3 + np.arange(3)[:, None] * 2) * 1.5


@pytest.fixture(scope="module")
def known(interpreted):
    return linear.fit_at()


@pytest.fixture(scope="module")
def swinging(interpreted):
    return linear.fit_at(swings=SWINGS)


@pytest.fixture(scope="module")
def kinked(interpreted):
    return linear.fit_at(bend=abs)
