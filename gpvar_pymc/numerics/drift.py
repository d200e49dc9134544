"""The Kalman filter and the simulation smoother of an intercept that drifts.

Given the rest of its mean, an equation is the local level model (Durbin and Koopman, 2012)

    r_t = d_t + N(0, 1 / w_t^2),    d_t = rho d_t-1 + N(0, sigma2),

where r is the series less that rest, d is the drift, and w is one over each error's sd. The drift
starts in its stationary distribution. A date outside the likelihood has w = 0. In these functions
a ``law`` is (rho, sigma2), and each costs O(T).
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit

RHO, SIGMA2 = 0, 1
# One log serves a product of many variances, until that exceeds this.
_MAX_PRODUCT = 1e100


@jit
def stationary_variance(law: np.ndarray) -> float:
    """Return the variance of the drift at any one date, which the filter starts from."""
    return law[SIGMA2] / (1 - law[RHO] ** 2)


@jit
def filter_rows(
    rows: np.ndarray, weight: np.ndarray, law: np.ndarray, means: np.ndarray, variance: float
) -> float:
    """Replace n dates of some weighted series w r by their standardised prediction errors.

    The filter is linear, and its gains do not depend on the data. So a regression of one filtered
    series on the others is the regression with the drift integrated out (de Jong, 1991).

    ``rows`` has a column for each series, and ``weight`` is (n,). ``means`` holds each series'
    prediction of the drift at the first of these dates, and ``variance`` the variance of that.
    Both are carried on to the date after the last: the first in place, the second as the result.
    """
    rho = law[RHO]
    for t in range(len(weight)):
        w = weight[t]
        error_variance = 1 + w * w * variance
        gain, inverse_sd = w * variance / error_variance, 1 / math.sqrt(error_variance)
        row = rows[t]
        for k in range(len(means)):
            error = row[k] - w * means[k]
            row[k] = error * inverse_sd
            means[k] = rho * (means[k] + gain * error)
        variance = rho * rho * variance / error_variance + law[SIGMA2]
    return variance


@jit
def log_determinant(weight: np.ndarray, law: np.ndarray) -> float:
    """Return the sum of the logs of the variances by which ``filter_rows`` standardises.

    Minus half of it is what the likelihood of a law has beside the filtered rows.
    """
    variance = stationary_variance(law)
    total, product = 0.0, 1.0
    for w in weight:
        error_variance = 1 + w * w * variance
        variance = law[RHO] ** 2 * variance / error_variance + law[SIGMA2]
        product *= error_variance
        if product > _MAX_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@jit
def drift_draw(
    noise: np.ndarray, residual: np.ndarray, weight: np.ndarray, laws: np.ndarray
) -> np.ndarray:
    """Draw the (M, T) drift by filtering forwards and sampling backwards (Carter and Kohn, 1994).

    ``noise`` is standard normal. It, ``residual`` and ``weight`` are (M, T), and ``laws`` (M, 2).
    """
    dates = noise.shape[1]
    drift, means, variances = np.empty(noise.shape), np.empty(dates), np.empty(dates)
    for j in range(len(laws)):
        rho, sigma2 = laws[j, RHO], laws[j, SIGMA2]
        mean, variance = 0.0, stationary_variance(laws[j])
        for t in range(dates):
            precision = weight[j, t] ** 2
            variances[t] = variance / (1 + precision * variance)
            means[t] = mean + variances[t] * precision * (residual[j, t] - mean)
            mean, variance = rho * means[t], rho * rho * variances[t] + sigma2
        for t in range(dates - 1, -1, -1):
            mean, variance = means[t], variances[t]
            if t < dates - 1:
                predicted_variance = rho * rho * variance + sigma2
                mean += rho * variance / predicted_variance * (drift[j, t + 1] - rho * mean)
                variance *= sigma2 / predicted_variance
            drift[j, t] = mean + math.sqrt(variance) * noise[j, t]
    return drift
