"""The Metropolis-Hastings update of each log-volatility's slopes beta on the signals z.

An equation has h = x + g + z beta, where x is an AR(1) with the precision P. Given h the slopes
could hardly move, and given x they could not trade a slow signal against it. So x moves with them.
Let W be the expected information of each date about its h. A change d in beta changes

    x by -E d,    E = (P + W)^-1 W z,        and so h by D d,    D = z - E.

In a Gaussian model with that information, -E d would be the change in the conditional mean of x. So
the move is nearly one of beta with x integrated out. It is a translation, and has no Jacobian.

The proposal is one step of Fisher scoring along those directions (Gamerman, 1997):

    d ~ N(H^-1 G, H^-1),    H = z' W D + prior precision,

where G is the gradient of the log posterior in d. The acceptance ratio has the exact likelihood.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.linalg.products import dot
from gpvar_pymc.numerics.shrinkage.gram import factorise
from gpvar_pymc.numerics.volatility.interface import differentiate, equation
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, add_precision


class _Directions(NamedTuple):
    """One equation's move, in units of its slopes' prior sds.

    ``smooth`` and ``rough`` are the (K, T) transposes of E and D, and the lower triangle of
    ``root`` is the Cholesky factor L of H.
    """

    smooth: np.ndarray
    rough: np.ndarray
    root: np.ndarray


@jit
def update_slopes(
    rng: np.random.Generator,
    likelihoods: Any,
    h: np.ndarray,
    x: np.ndarray,
    state: np.ndarray,
    signals: np.ndarray,
    information: np.ndarray,
    deviations: np.ndarray,
    sd: np.ndarray,
) -> np.ndarray:
    """Return each equation's change in its slopes, which is zero if the proposal is rejected.

    Parameters
    ----------
    h, x : (M, T)
        The argument of the ``likelihoods``, and each equation's own AR(1). Both change in place.
    state : (M, 3)
        That AR(1)'s h_mean, rho and sigma2.
    signals, information : (K, T), (T,)
        The transpose of z, and the diagonal of W.
    deviations, sd : (M, K)
        The slopes less the mean of their normal prior, and its sd.
    """
    count, dates = signals.shape
    change = np.zeros(deviations.shape)
    new_h, new_x, step = np.empty(dates), np.empty(dates), np.empty(count)
    for j in range(len(h)):
        likelihood, d = equation(likelihoods, j), np.zeros(count)
        directions = _directions(state[j], signals, information, sd[j])
        given = (likelihood, directions, information, deviations[j], sd[j], state[j, H_MEAN])
        log_p, gradient = _evaluate(*given, d, h[j], x[j], new_h, new_x)
        log_ratio = -log_p
        for k in range(count):
            noise = rng.standard_normal()
            step[k] = gradient[k] + noise
            log_ratio += 0.5 * noise * noise
        for k in range(count - 1, -1, -1):  # This solves L' d = step.
            total = step[k]
            for later in range(k + 1, count):
                total -= directions.root[later, k] * d[later]
            d[k] = total / directions.root[k, k]

        log_p, gradient = _evaluate(*given, d, h[j], x[j], new_h, new_x)
        log_ratio += log_p
        for k in range(count):  # The noise of the way back is minus this sum.
            log_ratio -= 0.5 * (step[k] + gradient[k]) ** 2
        if math.log(rng.random()) < log_ratio:
            for k in range(count):
                change[j, k] = d[k] * sd[j, k]
            for t in range(dates):
                h[j, t], x[j, t] = new_h[t], new_x[t]
    return change


@jit
def _directions(
    state: np.ndarray, signals: np.ndarray, information: np.ndarray, sd: np.ndarray
) -> _Directions:
    count, dates = signals.shape
    pivots, multipliers, weighted = information.copy(), np.zeros(dates), np.empty(dates)
    add_precision(state, pivots, multipliers)
    tridiagonal.factorise(pivots, multipliers)
    smooth, rough = np.empty(signals.shape), np.empty(signals.shape)
    root = np.zeros((count + 1, count + 1))  # ``factorise`` expects a last row for a response.
    for k in range(count):
        for t in range(dates):
            weighted[t] = information[t] * signals[k, t] * sd[k]
        tridiagonal.solve(pivots, multipliers, weighted, smooth[k])
        for t in range(dates):
            rough[k, t] = signals[k, t] * sd[k] - smooth[k, t]
        for earlier in range(k + 1):
            root[k, earlier] = dot(weighted, rough[earlier])
    factorise(root)  # It adds the prior's precision, which in these units is the identity.
    return _Directions(smooth, rough, root)


@jit
def _evaluate(
    likelihood: Any,
    directions: _Directions,
    information: np.ndarray,
    deviations: np.ndarray,
    sd: np.ndarray,
    h_mean: float,
    d: np.ndarray,
    h: np.ndarray,
    x: np.ndarray,
    new_h: np.ndarray,
    new_x: np.ndarray,
) -> tuple[float, np.ndarray]:
    """Write h and x after the move ``d``. Return the log posterior there, and L^-1 its gradient."""
    smooth, rough, root = directions
    for t in range(len(h)):
        new_h[t], new_x[t] = h[t], x[t]
    for k in range(len(d)):
        for t in range(len(h)):
            new_h[t] += d[k] * rough[k, t]
            new_x[t] -= d[k] * smooth[k, t]
    by_date, gradient = np.empty(len(h)), np.empty(len(d))
    log_p = differentiate(likelihood, new_h, by_date)
    for t in range(len(h)):  # The AR(1) density needs no P, since P E = W D.
        log_p += information[t] * (new_h[t] - h[t]) * (0.5 * (x[t] + new_x[t]) - h_mean)
        by_date[t] += information[t] * (new_x[t] - h_mean)
    for k in range(len(d)):
        standardised = deviations[k] / sd[k] + d[k]
        log_p -= 0.5 * standardised**2
        total = dot(rough[k], by_date) - standardised
        for earlier in range(k):
            total -= root[k, earlier] * gradient[earlier]
        gradient[k] = total / root[k, k]
    return log_p, gradient
