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

from typing import Any

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.volatility.interface import differentiate, equation
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, add_precision


def update_slopes(
    rng: np.random.Generator,
    likelihoods: Any,
    h: np.ndarray,
    x: np.ndarray,
    state: np.ndarray,
    signals: np.ndarray,
    information: np.ndarray,
    deviations: np.ndarray,
    precision: np.ndarray,
) -> np.ndarray:
    """Return each equation's change in its slopes, which is zero if the proposal is rejected.

    Parameters
    ----------
    h, x : (M, T)
        The argument of the ``likelihoods``, and each equation's own AR(1). Both change in place.
    state : (M, 3)
        That AR(1)'s h_mean, rho and sigma2.
    signals, information : (T, K), (T,)
        z, and the diagonal of W.
    deviations, precision : (M, K)
        The slopes less the mean of their normal prior, and its precision.
    """
    weighted = signals * information[:, None]
    smooth = smoothed(state, information, weighted)  # E, as (M, T, K)
    rough = signals - smooth  # D
    hessian = weighted.T @ rough + precision[:, None] * np.eye(signals.shape[1])
    root = np.linalg.cholesky(hessian)
    inverse_root = np.linalg.inv(root)
    centred = x - state[:, H_MEAN, None]

    def evaluate(d: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (M,) log posteriors at d, and their gradients times the inverse root of H."""
        rise, fall = _times(rough, d), _times(smooth, d)
        log_p, gradient = log_likelihoods_and_gradients(likelihoods, h + rise)
        # The AR(1) density needs no P, since P E = W D.
        log_p += (rise * (centred - fall / 2)) @ information
        log_p -= 0.5 * (precision * (deviations + d) ** 2).sum(axis=1)
        gradient = _times(rough.mT, gradient + information * (centred - fall))
        return log_p, _times(inverse_root, gradient - precision * (deviations + d))

    with np.errstate(all="ignore"):  # A proposal that overflows is rejected.
        log_p, gradient = evaluate(np.zeros(deviations.shape))
        noise = rng.standard_normal(deviations.shape)
        d = _times(inverse_root.mT, gradient + noise)
        new_log_p, new_gradient = evaluate(d)
        noise_of_the_way_back = gradient + noise + new_gradient
        log_ratio = new_log_p - log_p + 0.5 * (noise**2 - noise_of_the_way_back**2).sum(axis=1)
    d = np.where(-rng.standard_exponential((len(d), 1)) < log_ratio[:, None], d, 0.0)
    h += _times(rough, d)
    x -= _times(smooth, d)
    return d


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


@jit
def log_likelihoods_and_gradients(likelihoods: Any, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the (M,) log likelihoods at the (M, T) ``h``, and their (M, T) gradients."""
    values, gradients = np.empty(len(h)), np.empty(h.shape)
    for j in range(len(h)):
        values[j] = differentiate(equation(likelihoods, j), h[j], gradients[j])
    return values, gradients


@jit
def smoothed(state: np.ndarray, information: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """Return each equation's (P + W)^-1 times the (T, K) ``weighted``, as (M, T, K).

    This is ``tridiagonal.solve`` for all K columns at once.
    """
    dates, columns = weighted.shape
    out = np.empty((len(state), dates, columns))
    for j in range(len(state)):
        pivots, multipliers = information.copy(), np.zeros(dates)
        add_precision(state[j], pivots, multipliers)
        tridiagonal.factorise(pivots, multipliers)
        for t in range(dates):
            for k in range(columns):
                out[j, t, k] = weighted[t, k] - (multipliers[t - 1] * out[j, t - 1, k] if t else 0)
        for t in range(dates - 1, -1, -1):
            for k in range(columns):
                later = multipliers[t] * out[j, t + 1, k] if t < dates - 1 else 0.0
                out[j, t, k] = out[j, t, k] / pivots[t] - later
    return out
