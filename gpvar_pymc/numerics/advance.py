"""One period of the GP-VAR for a batch of states: the simulator's inner loop.

Nearly all the time goes into kernel values, so they are float32 with a polynomial exponential,
which vectorises where numba's own does not. States and shocks stay float64.
"""

import numpy as np

from gpvar_pymc.numerics.jit import jit

# Dates are padded to a multiple of this, so that the vector loops have no scalar remainder.
PADDING = 32

# 2^r on [-1/2, 1/2], to well within float32 rounding.
_C0, _C1, _C2, _C3, _C4, _C5, _C6 = (
    np.polynomial.Chebyshev.interpolate(np.exp2, 6, domain=(-0.5, 0.5))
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
    fraction = _C0 + r * (_C1 + r * (_C2 + r * (_C3 + r * (_C4 + r * (_C5 + r * _C6)))))
    return fraction * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@jit
def advance(
    lags: np.ndarray,
    draw: np.ndarray,
    volatility: np.ndarray,
    shocks: np.ndarray,
    training: np.ndarray,
    lag_sd: np.ndarray,
    rate: np.ndarray,
    weights: np.ndarray,
    impact: np.ndarray,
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
    training : (M, p, padded T)
        The sample's lags, divided by ``lag_sd`` (M, p).
    rate : (draws, M, 2)
        -kappa / (2 log 2), for own and for other lags.
    weights : (draws, M, 2, padded T)
        (K + nugget I)^-1 f exp(-h / 2), and likewise for g.
    impact : (draws, M, M)
        (I - Q)^-1.
    """
    states, scenarios, variables, order = lags.shape
    dates = training.shape[2]
    own, total = np.empty((variables, dates), np.float32), np.empty(dates, np.float32)
    structural = np.empty(variables)
    for n in range(states):
        d = draw[n]
        for s in range(scenarios):
            # Other-lag distance is the total minus own, so a step costs O(M p T).
            for t in range(dates):
                total[t] = 0.0
            for j in range(variables):
                x = np.float32(lags[n, s, j, 0] / lag_sd[j, 0])
                for t in range(dates):
                    gap = x - training[j, 0, t]
                    own[j, t] = gap * gap
                for lag in range(1, order - 1, 2):
                    x = np.float32(lags[n, s, j, lag] / lag_sd[j, lag])
                    y = np.float32(lags[n, s, j, lag + 1] / lag_sd[j, lag + 1])
                    for t in range(dates):
                        gap, next_gap = x - training[j, lag, t], y - training[j, lag + 1, t]
                        own[j, t] += gap * gap + next_gap * next_gap
                if order % 2 == 0:
                    x = np.float32(lags[n, s, j, order - 1] / lag_sd[j, order - 1])
                    for t in range(dates):
                        gap = x - training[j, order - 1, t]
                        own[j, t] += gap * gap
                for t in range(dates):
                    total[t] += own[j, t]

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
