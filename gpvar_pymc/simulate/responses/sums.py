"""Weighted sums over paths of the gaps between shocked and baseline futures, under one draw.

Impulse responses and variance shares are both made of these.
"""

from collections.abc import Iterator

import numpy as np

from gpvar_pymc.simulate.extrapolation import RECENT_LAGS, ExtrapolationCounter
from gpvar_pymc.simulate.lanes.futures import Futures
from gpvar_pymc.simulate.loops.lanes import add_differences
from gpvar_pymc.simulate.responses.control import VolatilityControl
from gpvar_pymc.simulate.simulator import Simulator

# Paths are simulated in batches of about this many values, which bounds the working memory.
_VALUES_PER_BATCH = 2**19
# The rows of the paths' weights. The first estimates the response, and the second its error.
MEAN, CONTRAST = 0, 1


def zero_sums(k: int, horizon: int, impacts: np.ndarray) -> np.ndarray:
    """Make the ``sums`` of ``accumulate_responses``, in the memory order in which it fills them."""
    histories, shocks, variables = impacts.shape
    return np.zeros((horizon + 1, variables, shocks, k, histories)).transpose(3, 0, 4, 2, 1)


def accumulate_responses(
    sums: np.ndarray,
    simulator: Simulator,
    draw: int,
    histories: np.ndarray,
    impacts: np.ndarray,
    weights: np.ndarray,
    rng: np.random.Generator,
    counter: ExtrapolationCounter | None = None,
) -> Iterator[int]:
    """Simulate shocked and baseline paths under one draw, and add up their weighted differences.

    Each horizon is yielded as soon as its sums are complete, so that a caller can stop early.

    Parameters
    ----------
    sums : (k, horizon + 1, histories, shocks, M)
        The output, which must start at zero.
    impacts : (histories, shocks, M)
        What each shock adds to y at each history, in standardised units.
    weights : (k, paths)
        The paths' weights in each of the k sums. The first row must sum to one, and any other to
        zero.
    counter
        If given, it counts the shocked paths that leave the range of the data.
    """
    sums[MEAN, 0] = simulator.on_impact(draw, histories, impacts)
    yield 0
    horizon, total_paths = sums.shape[1] - 1, weights.shape[1]
    # The histories go last, as they do on lanes: (horizon + 1, M, shocks, k, histories).
    responses = sums.transpose(1, 4, 3, 0, 2)
    differences, control = np.zeros(responses.shape), None
    if horizon and simulator.transition.responds:
        control = VolatilityControl(simulator, draw, histories, responses.shape)
    # Scenario 0 is the baseline, which all the shocks share.
    with_baseline = np.concatenate([np.zeros_like(impacts[:, :1]), impacts], axis=1)
    origin = (simulator, draw, histories, with_baseline)
    periods = _on_lanes if simulator.system else _on_paths
    batch_size = max(1, _VALUES_PER_BATCH // (impacts.size * simulator.panel.windows.shape[2]))
    for first in range(0, total_paths, batch_size):
        batch_weights = weights[:, first : first + batch_size].copy()
        batch = periods(*origin, batch_weights.shape[1], horizon, rng, counter)
        for step, (y, errors) in enumerate(batch, start=1):
            add_differences(differences[step], y, batch_weights)
            if control:
                add_differences(control.left_over[step], errors, batch_weights)
            if first + batch_size >= total_paths:
                echo = control.echo(step) if control else 0
                np.subtract(differences[step], echo, out=responses[step])
                yield step


def _on_paths(
    simulator: Simulator,
    draw: int,
    histories: np.ndarray,
    impacts: np.ndarray,
    count: int,
    horizon: int,
    rng: np.random.Generator,
    counter: ExtrapolationCounter | None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Simulate ``count`` paths from each history, after its (histories, scenarios, M) impacts.

    Yield each period's y and its errors, both of shape (scenarios, M, count histories).
    """
    after = np.tile(histories, count)
    paths = simulator.start(rng, np.full(len(after), draw), after, impacts.shape[1])
    simulator.displace(paths, np.tile(impacts, (count, 1, 1)))
    if counter:
        counter.count(0, paths.lags[:, 1:])
    for step in range(1, horizon + 1):
        means, sd = simulator.next_moments(rng, paths)
        shocks = sd * rng.standard_normal(sd.shape)
        y = simulator.apply_shocks(paths, means, shocks)
        if counter:
            counter.count(step, paths.lags[:, 1:])
        assert paths.scale is not None
        unscaled = shocks / paths.scale[:, 0] + (0 if paths.shift is None else paths.shift)
        errors = np.broadcast_to(paths.scale * unscaled[:, None], y.shape)
        yield y.transpose(1, 2, 0).copy(), errors.transpose(1, 2, 0).copy()


def _on_lanes(
    simulator: Simulator,
    draw: int,
    histories: np.ndarray,
    impacts: np.ndarray,
    count: int,
    horizon: int,
    rng: np.random.Generator,
    counter: ExtrapolationCounter | None,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Do the same for a model of built-in parts. Its arrays may end in some lanes of padding."""
    assert simulator.system is not None
    start = simulator.start(None, np.full(len(histories), draw), histories, impacts.shape[1])
    simulator.displace(start, impacts)
    futures = Futures(simulator.system, start, count)

    def monitor(step: int) -> None:
        if counter:
            lags = futures.lanes.recent_lags(RECENT_LAGS)
            counter.count(step, lags.transpose(3, 1, 2, 0)[: count * len(histories), 1:])

    monitor(0)
    for step, innovations in enumerate(futures.innovations(rng, horizon), start=1):
        y, errors = futures.advance(innovations)
        monitor(step)
        yield y, errors
