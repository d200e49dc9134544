"""The rule by which a fit stops, on chains whose target and speed of mixing are known."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from gpvar_pymc.api.sampling import stopping
from gpvar_pymc.api.sampling.stopping import StoppingRule
from gpvar_pymc.numerics.monte_carlo.diagnostics import r_hat_and_ess

ORDINARY = StoppingRule.of(8, 215, 67_000, chains=4, thin=1, may_thin=True)


def lengths(rule, figures):
    """Every length that the rule asks for, where ``figures`` gives a length's R-hat and ESS."""
    found = [rule.first]
    while (following := rule.following(found[-1], *figures(found[-1]))) is not None:
        found.append(following)
    return found


def mixing_in(time, chains=4):
    """The figures of chains that take so many sweeps for each effective draw."""

    def figures(length):
        ess = chains * length.sweeps / time
        return np.sqrt(1 + 10 / ess), ess

    return figures


def test_stopping_leaves_estimates_and_coverage_intact(rng):
    """Each replication has four AR(1) chains whose target is the exponential of a standard normal.

    That is skewed, so a rule that favoured calm stretches would bias the mean and the upper tail.
    """
    rho, found, stops = 0.85, [], []
    for _ in range(300):
        noise = rng.standard_normal((4, ORDINARY.patience + 100))
        chains = np.exp(lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[:, 100:])

        def kept(length, chains=chains):
            return chains[:, length.thin - 1 : length.sweeps : length.thin]

        draws = kept(lengths(ORDINARY, lambda x: np.ravel(r_hat_and_ess(kept(x)[None])))[-1])
        [r_hat], [ess] = r_hat_and_ess(draws[None])
        assert r_hat <= stopping.AIM_R_HAT
        assert ess >= stopping.AIM_ESS
        logs = np.log(draws)
        found.append(
            [draws.mean(), logs.var(), np.mean(np.abs(logs) < 1.6449), logs.mean() * ess**0.5]
        )
        stops.append(draws.shape[1])
    means, errors = np.mean(found, axis=0), np.std(found, axis=0) / np.sqrt(len(found))
    # Monte Carlo error in one fit is 17 times these errors, so a bias that passes is negligible.
    assert (np.abs(means - [np.exp(0.5), 1, 0.9, 0]) < 3.5 * errors).all()
    assert np.mean(np.abs(np.array(found)[:, 3]) < 1.96) == pytest.approx(0.95, abs=0.04)
    # The true ESS reaches the aim at this length.
    needed = stopping.AIM_ESS / 4 * (1 + rho) / (1 - rho)
    assert needed < np.mean(stops) < 1.3 * needed
    assert len(set(stops)) > 20


@given(
    variables=st.integers(1, 100),
    dates=st.integers(20, 1000),
    chains=st.integers(1, 12),
    thin=st.integers(1, 30),
    may_thin=st.booleans(),
    time=st.floats(1, 2000),
)
def test_every_run_ends_within_its_memory(variables, dates, chains, thin, may_thin, time):
    size = 8 * variables * (4 * dates + 12 * variables)
    rule = StoppingRule.of(variables, dates, size, chains, thin, may_thin)
    found = lengths(rule, mixing_in(time, chains))
    assert len(found) < 12
    for before, after in pairwise(found):
        assert after.sweeps > before.sweeps
        assert after.thin in (before.thin, 2 * before.thin)
        assert before.draws % 2 == 0
    assert max(x.draws for x in found) <= rule.room
    if may_thin:
        fewest = stopping.LEAST_ROOM * chains * size
        assert rule.room * chains * size <= max(stopping.BYTES_OF_DRAWS, fewest)
    else:
        assert {x.thin for x in found} == {thin}


def test_slow_chains_settle_and_hopeless_ones_stop_early():
    def last(figures):
        return lengths(ORDINARY, figures)[-1].sweeps

    assert last(mixing_in(1)) == last(lambda _: (np.inf, 0.0)) == stopping.FLOOR
    assert last(mixing_in(10)) == pytest.approx(1000, rel=0.1)
    patience, cap = ORDINARY.patience, ORDINARY.cap
    assert last(mixing_in(patience / 50)) == pytest.approx(patience, abs=20)  # Its ESS is 200.
    assert patience < last(mixing_in(patience / 15)) < cap
    assert last(lambda _: (1.06, 90.0)) <= cap + 100
    assert last(lambda _: (1.6, 6.0)) <= patience  # The chains sit in different modes.


def test_a_large_model_settles_sooner_and_keeps_fewer_draws():
    rule = StoppingRule.of(64, 215, 900_000, chains=4, thin=1, may_thin=True)
    *_, length = lengths(rule, mixing_in(6))
    assert length.sweeps < 1.1 * stopping.LEAST_PATIENCE
    assert 4 * length.draws * 900_000 <= stopping.BYTES_OF_DRAWS
