"""The state equation of the log-volatility h: its priors, and the draw of its parameters given h.

In each equation h is a stationary AR(1),

    h_t = h_mean + rho (h_t-1 - h_mean) + N(0, sigma2),    h_1 ~ N(h_mean, sigma2 / (1 - rho^2)),

whose parameters have the priors

    h_mean ~ N(mean, sd^2),
    (rho + 1) / 2 ~ Beta(alpha, beta),
    sigma2 ~ InverseGamma(shape, scale).

For one equation, ``h`` is (T,) and ``state`` is (h_mean, rho, sigma2). ``prior`` is (3, 2), with
each prior's two parameters in a row. The three booleans of ``free`` say which parameters may be
changed: one that the user has fixed, or given another kind of prior, may not.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit

# Positions in ``state`` and ``free``, and the rows of ``prior``.
H_MEAN, RHO, SIGMA2 = 0, 1, 2
# The columns of ``prior``, in each of those rows.
MEAN, SD = 0, 1
ALPHA, BETA = 0, 1
SHAPE, SCALE = 0, 1

_RHO_PROPOSALS = 3


@jit
def log_prior_h_mean(h_mean: float, prior: np.ndarray) -> float:
    """Return the log density of the normal prior of h_mean, up to a constant."""
    return -0.5 * ((h_mean - prior[H_MEAN, MEAN]) / prior[H_MEAN, SD]) ** 2


@jit
def log_prior_rho(rho: float, prior: np.ndarray) -> float:
    """Return the log density of rho, up to a constant, when (rho + 1) / 2 has a Beta prior."""
    return (prior[RHO, ALPHA] - 1) * math.log1p(rho) + (prior[RHO, BETA] - 1) * math.log1p(-rho)


@jit
def log_prior_sigma2(sigma2: float, prior: np.ndarray) -> float:
    """Return the log density of the inverse Gamma prior of sigma2, up to a constant."""
    return -(prior[SIGMA2, SHAPE] + 1) * math.log(sigma2) - prior[SIGMA2, SCALE] / sigma2


@jit
def log_prior_of_shift(
    h: np.ndarray, state: np.ndarray, prior: np.ndarray, shifts_mean: bool, shift: float
) -> float:
    """Return the change in log p(h, h_mean) when the constant ``shift`` is added to all of h.

    If ``shifts_mean``, h_mean moves too. The innovations of h then stay as they were, and only the
    prior of h_mean changes. Otherwise the change is that of the AR(1) density, which with its
    precision matrix A is -shift 1' A (h - h_mean + shift / 2).
    """
    h_mean, rho, sigma2 = state[H_MEAN], state[RHO], state[SIGMA2]
    if shifts_mean:
        return log_prior_h_mean(h_mean + shift, prior) - log_prior_h_mean(h_mean, prior)
    change = 0.0
    for t in range(len(h)):
        # Row t of A sums to (1 - rho) / sigma2 times this.
        weight = 1.0 if t == 0 or t == len(h) - 1 else 1 - rho
        change -= weight * (h[t] - h_mean + 0.5 * shift)
    return change * shift * (1 - rho) / sigma2


@jit
def update_state(
    rng: np.random.Generator, h: np.ndarray, state: np.ndarray, prior: np.ndarray, free: np.ndarray
) -> None:
    """Update rho, sigma2 and then h_mean in ``state``, each given ``h`` and the other two.

    With x = h - h_mean, the sum of squared innovations, the stationary first one included, is

        SS(rho) = a - 2 b rho + c rho^2,

    where a is the sum of x_t^2, b that of x_t x_t-1, and c that of x_t^2 without its two ends.

    - rho has a density proportional to p(rho) sqrt(1 - rho^2) exp(-SS / (2 sigma2)). The last
      factor is that of N(b / c, sigma2 / c), which is the proposal of a few independence
      Metropolis-Hastings steps. The first two factors make the acceptance ratio.
    - sigma2 is InverseGamma(shape + T / 2, scale + SS / 2).
    - h_mean is normal. With A the precision matrix of the AR(1), its precision is
      1 / sd^2 + 1' A 1, and its mean is (mean / sd^2 + 1' A h) over that precision.
    """
    h_mean, rho, sigma2 = state[H_MEAN], state[RHO], state[SIGMA2]
    dates = len(h)
    inner_squares = lag_products = inner_sum = 0.0
    for t in range(1, dates - 1):
        inner_squares += (h[t] - h_mean) ** 2
        inner_sum += h[t]
    for t in range(1, dates):
        lag_products += (h[t] - h_mean) * (h[t - 1] - h_mean)
    all_squares = inner_squares + (h[0] - h_mean) ** 2 + (h[dates - 1] - h_mean) ** 2

    if free[RHO] and inner_squares > 0:
        for _ in range(_RHO_PROPOSALS):
            proposed = (
                lag_products / inner_squares
                + math.sqrt(sigma2 / inner_squares) * rng.standard_normal()
            )
            if abs(proposed) < 1:
                log_ratio = log_prior_rho(proposed, prior) - log_prior_rho(rho, prior)
                log_ratio += 0.5 * math.log((1 - proposed**2) / (1 - rho**2))
                if math.log(rng.random()) < log_ratio:
                    rho = proposed
    if free[SIGMA2]:
        scale = prior[SIGMA2, SCALE] + 0.5 * (
            all_squares - 2 * rho * lag_products + rho**2 * inner_squares
        )
        sigma2 = scale / rng.standard_gamma(prior[SIGMA2, SHAPE] + 0.5 * dates)
    if free[H_MEAN]:
        # The first and last rows of A sum to this, and the others to (1 - rho) times it.
        row_sum = (1 - rho) / sigma2
        prior_precision = prior[H_MEAN, SD] ** -2
        precision = prior_precision + row_sum * ((1 - rho) * (dates - 2) + 2)
        weighted_sum = prior_precision * prior[H_MEAN, MEAN]
        weighted_sum += row_sum * ((1 - rho) * inner_sum + h[0] + h[dates - 1])
        h_mean = weighted_sum / precision + rng.standard_normal() / math.sqrt(precision)
    state[H_MEAN], state[RHO], state[SIGMA2] = h_mean, rho, sigma2


@jit
def update_states(
    rng: np.random.Generator, h: np.ndarray, state: np.ndarray, prior: np.ndarray, free: np.ndarray
) -> None:
    """Apply ``update_state`` to every equation: ``h``, ``state`` and ``prior`` have M rows."""
    for j in range(len(h)):
        update_state(rng, h[j], state[j], prior[j], free)


@jit
def add_precision(state: np.ndarray, diagonal: np.ndarray, off_diagonal: np.ndarray) -> None:
    """Add the AR(1)'s precision matrix A to a tridiagonal matrix, held as two (T,) bands."""
    rho, sigma2 = state[RHO], state[SIGMA2]
    for t in range(len(diagonal)):
        diagonal[t] += (1.0 if t == 0 or t == len(diagonal) - 1 else 1 + rho * rho) / sigma2
        off_diagonal[t] -= rho / sigma2


@jit
def add_precision_times(state: np.ndarray, h: np.ndarray, out: np.ndarray) -> None:
    """Add A (h - h_mean) to the (T,) ``out``. That is minus the gradient of the log density."""
    h_mean, rho, sigma2 = state[H_MEAN], state[RHO], state[SIGMA2]
    out[0] += (1 - rho * rho) * (h[0] - h_mean) / sigma2
    for t in range(1, len(h)):
        pull = (h[t] - h_mean - rho * (h[t - 1] - h_mean)) / sigma2
        out[t] += pull
        out[t - 1] -= rho * pull


@jit
def stationary_path(noise: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """Return the (M, T) AR(1) paths of mean zero that have the (M, T) innovations ``noise``.

    ``rho`` is (M,). The first innovation is scaled so that the path starts in its stationary
    distribution.
    """
    path = np.empty(noise.shape)
    for j in range(len(noise)):
        path[j, 0] = noise[j, 0] / math.sqrt(1 - rho[j] ** 2)
        for t in range(1, noise.shape[1]):
            path[j, t] = rho[j] * path[j, t - 1] + noise[j, t]
    return path


def innovations(h: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Return the standardised innovations of the (M, T) paths ``h``, under the (M, 3) ``state``.

    They are independent N(0, 1) under the prior, and are the non-centred parameterisation of h.
    """
    h_mean, rho, sigma2 = state.T[:, :, None]
    x = (h - h_mean) / np.sqrt(sigma2)
    return np.hstack([x[:, :1] * np.sqrt(1 - rho**2), x[:, 1:] - rho * x[:, :-1]])
