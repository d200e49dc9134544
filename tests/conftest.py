"""Shared models. Most tests use one small problem, so that PyTensor compiles each graph once."""

import gc
import multiprocessing
import signal
import sys
import warnings
from unittest import mock

import matplotlib
import numpy as np
import pandas as pd
import pytensor
import pytest
from hypothesis import settings

import gpvar_pymc as gv
from tests.helpers import linear
from tests.helpers.dense import Dense, posterior_point, simulated_data
from tests.helpers.markup import NAMES
from tests.steps.general.uncompiled import InNumPy

matplotlib.use("agg")
# Noting where each node of a graph was made takes a tenth of the time to build it.
pytensor.config.traceback__limit = 0
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

LAGS = 2
GRID = gv.Grid(n_kappa=5, n_xi=4, xi_range=(0.2, 3.0), c_kappa=0.3)


def pytest_collection_finish():
    """Collect less often. At Python's own rate, graphs' many objects cost a sixth of the time."""
    gc.set_threshold(5000, 10, 100)
    gc.freeze()


@pytest.fixture(scope="session", autouse=True)
def nothing_but_nan_is_no_match():
    """NumPy lets NaN match NaN. That suits gaps, but passes a computation that failed twice."""
    lenient = np.testing.assert_allclose

    def assert_allclose(actual, desired, *arguments, **options):
        __tracebackhide__ = True
        lenient(actual, desired, *arguments, **options)
        missing = pd.isna(np.asarray(actual))
        assert not (np.size(missing) and np.all(missing)), "Both sides are NaN throughout."

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(np.testing, "assert_allclose", assert_allclose)
        yield


@pytest.fixture(scope="session")
def data():
    return simulated_data(rows=20, variables=3)


@pytest.fixture(scope="session")
def new_model(data):
    """Makes a model that the test may alter."""
    return lambda frame=data: gv.GPVAR(frame, LAGS, gp="paper", grid=GRID)


@pytest.fixture(scope="session")
def model(new_model):
    return new_model()


@pytest.fixture(scope="session")
def dense(data):
    return Dense(data, LAGS, GRID)


@pytest.fixture(scope="session")
def fit(model):
    return model.fit(2000, tune=300, chains=4, random_seed=1, progressbar=False)


@pytest.fixture
def point(fit):
    """A posterior draw, untransformed."""
    return posterior_point(fit, 0, 0)


@pytest.fixture(scope="session")
def short_fit():
    """Fits a model for a few sweeps, without the warning that this earns."""

    def run(model, draws=10, **options):
        options = {"tune": 10, "chains": 1, "random_seed": 1, "progressbar": False, **options}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gv.ConvergenceWarning)
            return model.fit(draws, **options)

    return run


@pytest.fixture(scope="session")
def us_fit(short_fit):
    model = gv.GPVAR(gv.datasets.us_macro(), gp="paper")
    return short_fit(model, draws=100, tune=100, chains=2)


@pytest.fixture(scope="session")
def awkward(new_model, data, short_fit):
    frame = data.set_axis(NAMES, axis=1)
    frame.attrs["units"] = {NAMES[2]: r"$\bad$ bn", NAMES[1]: "<i>"}
    return short_fit(new_model(frame), 20)


@pytest.fixture(scope="module")
def without_c():
    """Skips PyMC 5's slow C compilation. Our Ops run the same code either way; numba is kept."""
    with pytensor.config.change_flags(cxx=""):
        yield


@pytest.fixture(scope="module")
def interpreted():
    """Runs graphs uncompiled, since each new variant would take many seconds to compile."""
    in_numpy = mock.patch("gpvar_pymc.steps.general.nuts.ValueGradFunction", InNumPy)
    with pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"), in_numpy:
        yield


@pytest.fixture(params=["fork", "spawn"] if sys.platform == "linux" else ["spawn"])
def start_method(request):
    """Starts processes as Linux does, and then as Windows and macOS do."""
    before = multiprocessing.get_start_method(allow_none=True)
    multiprocessing.set_start_method(request.param, force=True)
    yield request.param
    multiprocessing.set_start_method(before, force=True)


@pytest.fixture
def ctrl_c():
    """Lets SIGINT through, which a run under nohup or in the background ignores."""
    if sys.platform == "win32":
        pytest.skip("needs signals")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def rng():
    return np.random.default_rng(20)


@pytest.fixture(scope="module")
def known(interpreted):
    return linear.fit_at()


@pytest.fixture(scope="module")
def swinging(interpreted):
    return linear.fit_at(swings=linear.SWINGS)


@pytest.fixture(scope="module")
def kinked(interpreted):
    return linear.fit_at(bend=abs)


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
