"""One period of the GP-VAR for a batch of states: the simulator's inner loop.

Nearly all the time goes into kernel values, so they are float32 with a polynomial exponential,
which vectorises where numba's own does not. States and shocks stay float64.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.lookup import look_up

# Dates are padded to a multiple of this, so that the vector loops have no scalar remainder.
PADDING = 32
# Lags are padded to a multiple of this, the number that one pass over the dates takes in.
LAG_GROUP = 5

# 2^r on [-1/2, 1/2], to 2e-7: float32 rounds a typical exponent by as much.
_C0, _C1, _C2, _C3, _C4, _C5 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 5, domain=(-0.5, 0.5))
    .convert(kind=np.polynomial.Polynomial)
    .coef.astype(np.float32)
)
# Keeps products clear of the subnormal numbers, which are slow.
_LOWEST = np.float32(-80)
# exp(-x / 2) is 2 to the power of this times x.
_RATE = np.float32(-0.5 / math.log(2))


@jit
def exp2(x: np.float32) -> np.float32:
    """2^x for x <= 0."""
    x = x if x > _LOWEST else _LOWEST
    whole = np.rint(x)
    r = x - whole
    fraction = _C0 + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * _C5))))
    # Adding to the exponent's bits multiplies by 2^whole.
    return np.int32(np.float32(fraction).view(np.int32) + (np.int32(whole) << 23)).view(np.float32)


class Functions(NamedTuple):
    """The functions of the lags, under each of some posterior draws."""

    # (M, padded T + padded p): the sample from its first row. Date t's lags start at t.
    series: np.ndarray
    # (M, padded p): one over each lag's sd, oldest lag first, and zero in the padding.
    scale: np.ndarray
    # (2, cells): the own and other kernels as ``lookup`` tables; no cells if both are Gaussian.
    shapes: np.ndarray
    # (draws, M, 2): kappa, for own and for other lags.
    kappa: np.ndarray
    # (draws, M, 2, padded T): (K + nugget I)^-1 f exp(-h / 2), and likewise for g. T may be 0.
    weights: np.ndarray
    # (draws, M, M p): B. The last axis is empty in a model without it.
    linear: np.ndarray


@jit
def lag_means(
    lags: np.ndarray,
    seen: np.ndarray,
    draw: np.ndarray,
    volatility: np.ndarray,
    functions: Functions,
    own: np.ndarray,
    total: np.ndarray,
) -> np.ndarray:
    """(n, scenarios, M): f + g + B x.

    Parameters
    ----------
    lags, seen : (n, scenarios, M, p)
        What B multiplies, and what the processes see. The scenarios of a state share its draw and
        volatility.
    draw : (n,)
        Each state's posterior draw.
    volatility : (n, M)
        exp(h / 2).
    own, total : (M, padded T) and (padded T,)
        Scratch space for squared distances.
    """
    series, scale, shapes, kappa, weights, linear = functions
    states, scenarios, variables, order = lags.shape
    dates, flat = weights.shape[3], lags.reshape(states, scenarios, -1)
    means, x = np.empty((states, scenarios, variables)), np.zeros(scale.shape[1], np.float32)
    own_shape, other_shape = shapes[0], shapes[1]
    for n in range(states):
        d = draw[n]
        for s in range(scenarios):
            # Other-lag distance is the total minus own, so a step costs O(M p T).
            total[:] = 0.0
            for j in range(variables if dates else 0):
                for lag in range(order):
                    x[order - 1 - lag] = seen[n, s, j, lag] * scale[j, order - 1 - lag]
                for group in range(len(x) // LAG_GROUP):
                    k = group * LAG_GROUP
                    x0, x1, x2, x3, x4 = x[k], x[k + 1], x[k + 2], x[k + 3], x[k + 4]
                    s0, s1, s2 = scale[j, k], scale[j, k + 1], scale[j, k + 2]
                    s3, s4 = scale[j, k + 3], scale[j, k + 4]
                    y = series[j, k:]
                    for t in range(dates):
                        g0, g1, g2 = x0 - s0 * y[t], x1 - s1 * y[t + 1], x2 - s2 * y[t + 2]
                        g3, g4 = x3 - s3 * y[t + 3], x4 - s4 * y[t + 4]
                        squared = g0 * g0 + g1 * g1 + g2 * g2 + g3 * g3 + g4 * g4
                        own[j, t] = squared + (own[j, t] if group else np.float32(0))
                        total[t] += squared

            for j in range(variables):
                of_own, of_other, mean = kappa[d, j, 0], kappa[d, j, 1], np.float32(0.0)
                if len(own_shape):
                    for t in range(dates):
                        other = max(total[t] - own[j, t], np.float32(0))
                        mean += weights[d, j, 0, t] * look_up(own_shape, of_own * own[j, t])
                        mean += weights[d, j, 1, t] * look_up(other_shape, of_other * other)
                else:
                    of_own, of_other = _RATE * of_own, _RATE * of_other
                    for t in range(dates):
                        mean += weights[d, j, 0, t] * exp2(of_own * own[j, t])
                        mean += weights[d, j, 1, t] * exp2(of_other * (total[t] - own[j, t]))
                value = volatility[n, j] * mean
                for k in range(linear.shape[2]):
                    value += linear[d, j, k] * flat[n, s, k]
                means[n, s, j] = value
    return means


@jit
def push(
    lags: np.ndarray, draw: np.ndarray, means: np.ndarray, shocks: np.ndarray, impact: np.ndarray
) -> None:
    """Push y = (I - Q)^-1 (mean + shock) onto the front of ``lags``.

    ``means`` is (n, scenarios, M), ``shocks`` (n, M), and ``impact`` (draws, M, M) is (I - Q)^-1.
    """
    states, scenarios, variables, order = lags.shape
    for n in range(states):
        for s in range(scenarios):
            for j in range(variables):
                value = 0.0
                for k in range(j + 1):
                    value += impact[draw[n], j, k] * (means[n, s, k] + shocks[n, k])
                for lag in range(order - 1, 0, -1):
                    lags[n, s, j, lag] = lags[n, s, j, lag - 1]
                lags[n, s, j, 0] = value
