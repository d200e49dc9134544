"""The compiled loops that move a batch of n paths forward by one period.

They compute the parts of the conditional mean mu that come from f, g and the linear VAR, and
solve (I - Q) y = mu + e for the new values.

Nearly all the time goes into kernel values, so those are float32, with a polynomial exponential.
States and shocks stay float64.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.lookup import look_up
from gpvar_pymc.simulate.loops.kernel_sums import (
    OTHER_LAGS,
    OWN_LAGS,
    gaussian_sum,
    squared_distances,
)


class LagArrays(NamedTuple):
    """What is needed to evaluate f and g under each posterior draw, if both are isotropic.

    An axis of length 2 holds the process on own lags, f, and then that on the other lags, g. The
    dates are padded with zeros to T', a whole number of SIMD vectors.

    Attributes
    ----------
    series : (M, T' + p)
        The processes' inputs in the sample, from its first row. Date t's lags start at column t.
    scale : (M, p)
        One over the kernels' unit of distance in each lag, with the oldest lag first.
    kernel_tables : (2, cells)
        The kernels as lookup tables. There are no cells if both are squared exponential.
    kappa : (draws, M, 2)
        The kernels' inverse squared length scales.
    weights : (draws, M, 2, T')
        The weights (K + nugget I)^-1 f exp(-h / 2) of the predictive mean, and likewise for g.
    """

    series: np.ndarray
    scale: np.ndarray
    kernel_tables: np.ndarray
    kappa: np.ndarray
    weights: np.ndarray


@jit
def lag_means(
    inputs: np.ndarray,
    draw: np.ndarray,
    volatility: np.ndarray,
    arrays: LagArrays,
    distances: np.ndarray,
) -> np.ndarray:
    """Evaluate f(x) + g(x) in every scenario of n paths; the shape is (n, scenarios, M).

    Each process is at its predictive mean, exp(h / 2) times the sum over the sample's dates t of
    weight_t k(x, x_t).

    Parameters
    ----------
    inputs : (n, scenarios, M, p)
        The lags, with a series in levels as its changes.
    draw : (n,)
        Each path's posterior draw.
    volatility : (n, M)
        Each path's exp(h / 2).
    distances : (M + 1, T')
        Scratch space for the squared distances.
    """
    series, scale, kernel_tables, kappa, weights = arrays
    paths, scenarios, variables, order = inputs.shape
    dates = weights.shape[3]
    own_table, other_table = kernel_tables[OWN_LAGS], kernel_tables[OTHER_LAGS]
    means = np.empty((paths, scenarios, variables))
    x = np.empty(scale.shape, np.float32)
    for n in range(paths):
        d = draw[n]
        for s in range(scenarios):
            for j in range(variables):
                for lag in range(order):
                    x[j, order - 1 - lag] = inputs[n, s, j, lag] * scale[j, order - 1 - lag]
            # The distance in the other lags is the total less the own, so all M cost O(M p T).
            squared_distances(distances, series, scale, x)

            for j in range(variables):
                own_kappa, other_kappa = kappa[d, j, OWN_LAGS], kappa[d, j, OTHER_LAGS]
                total = np.float32(0.0)
                if len(own_table):
                    for t in range(dates):
                        own = distances[j, t]
                        other = max(distances[variables, t] - own, np.float32(0))
                        total += weights[d, j, OWN_LAGS, t] * look_up(own_table, own_kappa * own)
                        total += weights[d, j, OTHER_LAGS, t] * look_up(
                            other_table, other_kappa * other
                        )
                else:
                    total = gaussian_sum(distances, j, weights[d, j], own_kappa, other_kappa)
                means[n, s, j] = volatility[n, j] * total
    return means


@jit
def add_linear_means(
    means: np.ndarray, lags: np.ndarray, draw: np.ndarray, coefficients: np.ndarray
) -> None:
    """Add the linear VAR's B x to the (n, scenarios, M) ``means``, in place.

    ``lags`` is (n, scenarios, M, p), ``draw`` is (n,), and ``coefficients`` is (draws, M, M p).
    """
    paths, scenarios, variables = means.shape
    flat_lags = lags.reshape(paths, scenarios, -1)
    for n in range(paths):
        d = draw[n]
        for s in range(scenarios):
            for j in range(variables):
                mean = means[n, s, j]
                for k in range(coefficients.shape[2]):
                    mean += coefficients[d, j, k] * flat_lags[n, s, k]
                means[n, s, j] = mean


@jit
def update_lags(
    lags: np.ndarray, draw: np.ndarray, means: np.ndarray, shocks: np.ndarray, impact: np.ndarray
) -> None:
    """Shift the (n, scenarios, M, p) ``lags`` back by a period, in place, and put the new y first.

    The new values are y = (I - Q)^-1 (mu + e). Here mu is ``means``, of shape (n, scenarios, M); e
    is ``shocks``, of shape (n, M); and (I - Q)^-1 is ``impact``, of shape (draws, M, M).
    """
    paths, scenarios, variables, order = lags.shape
    flat_lags = lags.reshape(paths, scenarios, -1)
    structural = np.empty(variables)
    for n in range(paths):
        d = draw[n]
        for s in range(scenarios):
            # Each variable's oldest lag lands on the next one's first, which is then overwritten.
            # Unsigned indices spare numba its check for negative ones.
            for k in range(variables * order - 1, 0, -1):
                flat_lags[n, s, np.uintp(k)] = flat_lags[n, s, np.uintp(k - 1)]
            for j in range(variables):
                structural[j] = means[n, s, j] + shocks[n, j]
                y = 0.0
                for k in range(j + 1):
                    y += impact[d, j, k] * structural[k]
                lags[n, s, j, 0] = y
