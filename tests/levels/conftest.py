import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def trending():
    """Two cointegrated logs that grow, and a stationary rate."""
    rng = np.random.default_rng(3)
    rows = [np.array([7.0, 6.5, 3.0])]
    for shocks in rng.standard_normal((119, 3)):
        gdp, spending, rate = rows[-1]
        growth = 0.008 - 0.002 * (rate - 3) + 0.008 * shocks[0]
        extra = 0.6 * (growth - 0.008) + 0.2 * (gdp - spending - 0.5) + 0.004 * shocks[1]
        rows.append(rows[-1] + [growth, 0.008 + extra, 0.2 * (3 - rate) + 0.5 * shocks[2]])
    dates = pd.period_range("1990Q1", periods=120, freq="Q")
    return pd.DataFrame(rows, dates, ["gdp", "spending", "rate"])
