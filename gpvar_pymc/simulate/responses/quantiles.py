"""The responses of quantiles to a shock, such as that of growth-at-risk.

With q_a the quantile at probability a, and the rest as in ``girf.py``, the response is

    delta_a(s, t) = q_a[y_(t+s) | I_t with y_t + b in place of y_t] - q_a[y_(t+s) | I_t].

It is a difference of two quantiles, and not a quantile of the paths' differences. A shock that only
shifts a distribution moves all its quantiles alike, and one that only widens it moves the tails
apart. Each quantile is that of one posterior draw's paths from one date. The shocked and the
baseline paths use common random numbers, so a pure shift has no simulation noise.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.extrapolation import ExtrapolationCounter
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.arguments import finite_numbers, whole_number
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.wording import option

# Paths are simulated in batches of about this many values, which bounds the working memory.
_VALUES_PER_BATCH = 2**19
# Blom's (1958) plotting positions, under which a normal sample's quantiles are nearly unbiased.
_BLOM = 3 / 8
# By default a draw's response rests on at least so many futures, from so many dates.
_FUTURES, _DATES, _FEWEST_PATHS = 2400, 24, 100
# So many paths lie beyond the outermost quantile by default, and never fewer than the second.
_PATHS_IN_A_TAIL, _FEWEST_IN_A_TAIL = 5, 2
# Two scenarios and their working copies, in two threads.
_BYTES_PER_LAG = 128.0


def checked_probabilities(quantiles: float | Sequence[float]) -> np.ndarray:
    """Return the user's quantiles in increasing order, or refuse any that is no probability."""
    probabilities = np.sort(finite_numbers("quantiles", quantiles))
    if not 0 < probabilities[0] <= probabilities[-1] < 1:
        raise ValueError(
            f"{option('quantiles')} must lie between 0 and 1, as 0.05 for 5% does; got "
            f"{quantiles!r}."
        )
    return probabilities


def checked_paths(paths: int | None, probabilities: np.ndarray, dates: int, panel: Panel) -> int:
    """Return the paths for each draw and date: the user's if they are enough, or the default."""
    tail = min(probabilities[0], 1 - probabilities[-1])
    if paths is None:
        paths = max(round(_PATHS_IN_A_TAIL / tail), _FEWEST_PATHS, _FUTURES // dates)
    elif whole_number("paths", paths) * tail < _FEWEST_IN_A_TAIL - 1e-9:
        raise ValueError(
            f"A tail of {100 * tail:g}% needs {math.ceil(_FEWEST_IN_A_TAIL / tail - 1e-9):,} paths "
            f"or more; got {paths}. Raise {option('paths')}, or leave it out."
        )
    cure = f"Ask for fewer {option('paths')}, or for {option('quantiles')} nearer the median."
    require_memory(_BYTES_PER_LAG * paths * panel.windows[0].size, "The paths", cure)
    return paths


def spread_evenly(dates: np.ndarray) -> np.ndarray:
    """Return the default histories: the middle one of each of so many equal runs of ``dates``."""
    count = min(_DATES, len(dates))
    return dates[(2 * np.arange(count) + 1) * len(dates) // (2 * count)]


def quantile_responses(
    means: np.ndarray,
    out: np.ndarray,
    probabilities: np.ndarray,
    simulator: Simulator,
    draw: int,
    histories: np.ndarray,
    impacts: np.ndarray,
    count: int,
    rng: np.random.Generator,
    counter: ExtrapolationCounter | None = None,
) -> Iterator[int]:
    """Simulate ``count`` shocked and baseline paths from each history, and compare their quantiles.

    Each horizon is yielded as soon as it is complete, so that a caller can stop early.

    Parameters
    ----------
    means : (horizon + 1, histories, shocks, M)
        The output for the responses of the mean.
    out : (1 or 2, quantiles, horizon + 1, histories, shocks, M)
        The output for those of the quantiles. A second row gets half the gap between the estimates
        from two halves of the paths, which has mean zero and about the first row's variance.
    impacts : (histories, shocks, M)
        What each shock adds to y at each history, in standardised units.
    """
    means[0] = out[0, :, 0] = simulator.on_impact(draw, histories, impacts)
    yield 0
    values_per_history = count * impacts[0].size * simulator.panel.windows.shape[2]
    batch_size = max(1, _VALUES_PER_BATCH // values_per_history)
    with_baseline = np.concatenate([np.zeros_like(impacts[:, :1]), impacts], axis=1)
    for first in range(0, len(histories), batch_size):
        batch = slice(first, first + batch_size)
        after = histories[batch].repeat(count)
        paths = simulator.start(rng, np.full(len(after), draw), after, with_baseline.shape[1])
        simulator.displace(paths, with_baseline[batch].repeat(count, axis=0))
        if counter:
            counter.count(0, paths.lags[:, 1:])
        for step, y in enumerate(simulator.run(rng, paths, len(means) - 1), start=1):
            if counter:
                counter.count(step, paths.lags[:, 1:])
            # This is (histories, scenarios, M, paths).
            futures = np.moveaxis(y.reshape(-1, count, *y.shape[1:]), 1, -1).copy()
            means[step, batch] = (futures[:, 1:] - futures[:, :1]).mean(axis=-1)
            out[0, :, step, batch] = _gaps(futures, probabilities)
            if len(out) > 1:
                one, other = (_gaps(half, probabilities) for half in np.array_split(futures, 2, -1))
                out[1, :, step, batch] = (one - other) / 2
            if first + batch_size >= len(histories):
                yield step


def _gaps(futures: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Return each shocked scenario's quantiles less the baseline's: (quantiles, histories, ...)."""
    ordered, count = np.sort(futures), futures.shape[-1]
    gaps = np.moveaxis(ordered[:, 1:] - ordered[:, :1], -1, 0)
    rank = (probabilities * (count + 1 - 2 * _BLOM) + _BLOM - 1).clip(0, count - 1)
    below, above = np.floor(rank).astype(int), np.ceil(rank).astype(int)
    return gaps[below] + (rank - below)[:, None, None, None] * (gaps[above] - gaps[below])
