"""One period of the GP-VAR for a batch of states: the simulator's inner loop.

Nearly all the time goes into kernel values, so they are float32 with a polynomial exponential,
which vectorises where numba's own does not. States and shocks stay float64.
"""

import numpy as np

from gpvar_pymc.numerics.jit import jit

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


@jit
def exp2(x: np.float32) -> np.float32:
    """2^x for x <= 0."""
    x = x if x > _LOWEST else _LOWEST
    whole = np.rint(x)
    r = x - whole
    fraction = _C0 + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * _C5))))
    # Adding to the exponent's bits multiplies by 2^whole.
    return np.int32(np.float32(fraction).view(np.int32) + (np.int32(whole) << 23)).view(np.float32)


@jit
def advance(
    lags: np.ndarray,
    draw: np.ndarray,
    volatility: np.ndarray,
    shocks: np.ndarray,
    series: np.ndarray,
    scale: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    impact: np.ndarray,
    own: np.ndarray,
    total: np.ndarray,
) -> None:
    """Push y = (I - Q)^-1 exp(h / 2) (f + g + shock) onto the front of ``lags``.

    Parameters
    ----------
    lags : (n, scenarios, M, p)
        The scenarios of a state share its draw, volatility and shocks.
    draw : (n,)
        Each state's row of ``rate``, ``weights`` and ``impact``.
    volatility, shocks : (n, M)
        exp(h / 2), and the shocks divided by it.
    series : (M, padded T + padded p)
        The sample from its first row; date t's lags are the p values from t on.
    scale : (M, padded p)
        One over each lag's sd, oldest lag first, and zero in the padding.
    rate : (draws, M, 2)
        -kappa / (2 log 2), for own and for other lags.
    weights : (draws, M, 2, padded T)
        (K + nugget I)^-1 f exp(-h / 2), and likewise for g.
    impact : (draws, M, M)
        (I - Q)^-1.
    own, total : (M, padded T) and (padded T,)
        Scratch space for squared distances.
    """
    states, scenarios, variables, order = lags.shape
    dates = weights.shape[3]
    structural, x = np.empty(variables), np.zeros(scale.shape[1], np.float32)
    for n in range(states):
        d = draw[n]
        for s in range(scenarios):
            # Other-lag distance is the total minus own, so a step costs O(M p T).
            total[:] = 0.0
            for j in range(variables):
                for lag in range(order):
                    x[order - 1 - lag] = lags[n, s, j, lag] * scale[j, order - 1 - lag]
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
                own_rate, other_rate = rate[d, j, 0], rate[d, j, 1]
                mean = np.float32(0.0)
                for t in range(dates):
                    mean += weights[d, j, 0, t] * exp2(own_rate * own[j, t])
                    mean += weights[d, j, 1, t] * exp2(other_rate * (total[t] - own[j, t]))
                structural[j] = volatility[n, j] * (mean + shocks[n, j])

            for j in range(variables):
                value = 0.0
                for k in range(j + 1):
                    value += impact[d, j, k] * structural[k]
                for lag in range(order - 1, 0, -1):
                    lags[n, s, j, lag] = lags[n, s, j, lag - 1]
                lags[n, s, j, 0] = value
