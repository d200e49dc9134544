"""The simulator on lanes against the general one, on the same draws and random numbers.

The draws are of the prior. They have many curves, and their paths often saturate or hit a floor.
"""

from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpvar_pymc as gv
from gpvar_pymc.model.names import DRIFT, FACTOR
from gpvar_pymc.simulate.extrapolation import ExtrapolationCounter
from gpvar_pymc.simulate.lanes.futures import Futures, Innovations
from gpvar_pymc.simulate.responses import girf
from gpvar_pymc.simulate.responses.sums import accumulate_responses
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers.dense import simulated_data

pytestmark = [pytest.mark.compiled, pytest.mark.usefixtures("interpreted")]

QUIET = {"random_seed": 1, "progressbar": False}
DATA = simulated_data(40, 3).set_axis(pd.period_range("1990-01", periods=40, freq="M"))
DATA.iloc[25, 0] += 8 * DATA["A"].std()  # The sample's own lags saturate here.
EXOG = pd.DataFrame({"oil": np.cos(np.arange(40.0))}, DATA.index)
GAPS = DATA.assign(B=DATA["B"].where(DATA.index.month % 3 == 0))
GAPS.iloc[20, 0] = np.nan
FLOORS = {"A": DATA["A"].quantile(0.2), "B": pd.Series(DATA["B"].quantile([0.1, 0.3]).values)}
FLOORS["B"] = FLOORS["B"].repeat(20).set_axis(DATA.index)
MODELS = {
    "default": (DATA, 3, {"exog": EXOG, "exclude": "1991-03"}),
    "levels and gamma": (
        DATA.assign(B=DATA["B"].cumsum()),
        4,
        {"levels": "B", "priors": {"gamma": pm.Uniform.dist(0.3, 1.0)}},
    ),
    "floors": (DATA, 2, {"floor": FLOORS}),
    "unseen": (GAPS, 2, {"missing": "impute", "quarterly": {"B": "growth"}}),
    "unbounded": (
        DATA,
        1,
        {"gp": "sparse", "bounded": False, "volatility": "stochastic", "linear": "own"},
    ),
    "linear": (DATA, 2, {"gp": False, "volatility": "constant"}),
}


@pytest.fixture(scope="module", params=MODELS)
def prior(request, interpreted):
    data, lags, options = MODELS[request.param]
    return gv.GPVAR(data, lags, **options).prior(4, random_seed=2)


def without_lanes():
    return mock.patch.object(Simulator, "system", None)


class Recorder:
    """A generator that keeps what it draws, so that lanes can be given the same."""

    def __init__(self, seed):
        self.rng, self.drawn = np.random.default_rng(seed), []

    def standard_normal(self, shape):
        self.drawn.append(self.rng.standard_normal(shape).astype(np.float32))
        return self.drawn[-1].astype(float)

    def chisquare(self, nu):
        """The mixing variance is a power of 4, so a shock stays exact in float32."""
        self.drawn.append(2.0 ** self.rng.integers(-1, 2, nu.shape))
        return nu / self.drawn[-1] ** 2

    def innovations(self, draws, futures, periods):
        """Lay out those numbers, which the general simulator draws in this order."""
        drawn, variables = iter(self.drawn), len(draws.panel.names)

        def take(is_drawn, rows, default=0.0):
            lanes = np.full((rows, futures.size), default, np.float32)
            if is_drawn:
                values = next(drawn).T
                lanes[:, : values.shape[1]] = values
            return lanes

        for _ in range(periods):
            factor, h = take(FACTOR in draws, 1), take("sigma2" in draws, variables)
            drift, sd = take(DRIFT in draws, variables), take("nu" in draws, variables, 1.0)
            yield Innovations(np.vstack([h, drift, factor]), sd * take(True, variables))


@settings(max_examples=6)
@given(seed=st.integers(0, 2**32), paths=st.integers(2, 5), shocks=st.integers(1, 3))
def test_responses_are_those_of_the_general_simulator(prior, seed, paths, shocks):
    draws, horizon, rng = prior._draws, 9, np.random.default_rng(seed)
    histories = draws.panel.histories(None)[seed % 3 :: 1 + seed % 2]
    impacts = 2 * rng.standard_t(3, (len(histories), shocks, 3))
    weights, recorder = girf._path_weights(paths, with_contrast=True), Recorder(seed)

    def responses(rng):
        sums = np.zeros((2, horizon + 1, *impacts.shape))
        counter = ExtrapolationCounter(draws.panel, horizon, shocks)
        origin = (Simulator.in_sample(draws, horizon, 1), seed % draws.size, histories, impacts)
        list(accumulate_responses(sums, *origin, weights, rng, counter))
        return sums, counter.outside

    with without_lanes():
        expected, expected_outside = responses(recorder)
    with mock.patch.object(Futures, "innovations", autospec=True) as innovations:
        innovations.side_effect = lambda self, _, n: recorder.innovations(draws, self, n)
        found, outside = responses(None)
    assert innovations.called
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10 * abs(expected).max())
    np.testing.assert_array_equal(outside, expected_outside)


@pytest.mark.parametrize("options", [{}, {"shock": "B", "during": slice("1991-06", "1992-06")}])
def test_histories_are_those_of_the_general_simulator(prior, options):
    found = prior.history(samples=4, **options, **QUIET).draws.values
    with without_lanes():
        expected = prior.history(samples=4, **options, **QUIET).draws.values
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-9 * np.nanmax(abs(expected)))


@pytest.mark.filterwarnings("ignore:After a shock")
def test_sizes_share_their_shocks_and_threads_change_nothing(prior):
    options = {"horizon": 4, "samples": 4, **QUIET}
    several = prior.girf("A", [0, 1], cores=2, **options).draws.values
    assert not several[:, 0].any()
    alone = prior.girf("A", 1, cores=1, **options).draws.values
    np.testing.assert_allclose(several[:, 1], alone[:, 0], rtol=1e-6, atol=1e-9)


def test_a_part_that_lanes_do_not_know_leaves_the_model_to_the_general_simulator():
    class Calm(gv.Volatility):
        """The usual AR(1), but nothing says so."""

    for options in {"volatility": Calm()}, {"mean": lambda lags: {"B": abs(lags["A", 1])}}:
        draws = gv.GPVAR(DATA, 1, gp=False, **options).prior(1, random_seed=1)._draws
        assert Simulator.in_sample(draws, 1, 1).system is None
