"""The log likelihood of the log-volatilities h when the dates are independent, and its derivatives.

The sparse model conditions on its whole mean, so its likelihood is a product over the dates. h sets
both the error's squared scale and a factor v on part of the mean, through the bounded functions of
``ceilings.py``. The error over its scale is u = (residual - v(h) scaled_mean) / sqrt(variance(h)).
Up to a constant, one date has the log likelihood

    -log(variance(h)) / 2 - psi(z),    z = u - shift,

where psi(z) is z^2 / 2 for normal errors, and (nu + 1) log(1 + z^2 / nu) / 2 for Student-t errors.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit, jit_in_place
from gpvar_pymc.numerics.volatility.ceilings import scaling

# A sum of logs is taken as the log of a product, over at most this many dates.
_MAX_DATES_IN_PRODUCT = 256


class IndependentLikelihood(NamedTuple):
    """One equation of ``IndependentLikelihoods``, which describes the fields."""

    residual: np.ndarray
    scaled_mean: np.ndarray
    shift: np.ndarray
    included: np.ndarray
    gamma: float
    nu_and_prior: np.ndarray
    inverse_variance_ceiling: float
    inverse_squared_v_ceiling: float
    reference: float
    added: np.ndarray
    offset: np.ndarray


@jit_in_place
def log_likelihood_and_derivatives(
    likelihood: IndependentLikelihood,
    nu: float,
    start: int,
    h: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> float:
    """Return the log likelihood of the n dates from ``start`` on, at their log-volatilities ``h``.

    The normalising constant of the errors' density, which depends on nu, is left out. Each date's
    first derivative is written to ``gradient``, and minus its second derivative to ``curvature``.
    """
    total = 0.0
    first = 0
    width = _MAX_DATES_IN_PRODUCT
    while first < len(h):
        stop = min(first + width, len(h))
        part = slice(first, stop)
        run = (start + first, h[part], gradient[part], curvature[part])
        if len(likelihood.shift) or likelihood.gamma != 0:
            value = _log_likelihood(likelihood, nu, likelihood.shift[start + first :], *run)
        else:  # For None, numba compiles a second loop that has neither a shift nor v in it.
            value = _log_likelihood(likelihood, nu, None, *run)
        if not math.isfinite(value) and stop - first > 1:
            width = (stop - first) // 2  # A product may have overflowed, so try fewer dates.
        else:
            total += value
            first = stop
    return total


@jit
def _log_likelihood(
    likelihood: IndependentLikelihood,
    nu: float,
    shift: np.ndarray | None,
    start: int,
    h: np.ndarray,
    gradient: np.ndarray,
    curvature: np.ndarray,
) -> float:
    """Compute the log likelihood and its derivatives for a run of dates, by the chain rule.

    A logarithm would stop the loop from vectorising, so it multiplies up the terms whose logs are
    to be added. So would a condition on one of those products, so they are weighted in its place.
    A name that starts with d or d2 is a first or second derivative: with respect to z for psi, and
    with respect to h for the rest. The ``shift``, like ``h``, begins at ``start``. It is empty if
    the errors have none, and None if gamma is zero as well.
    """
    residual, scaled_mean = likelihood.residual[start:], likelihood.scaled_mean[start:]
    included, added = likelihood.included[start:], likelihood.added[start:]
    offset = likelihood.offset[start:]
    half_gamma = 0.5 * likelihood.gamma
    total = 0.0
    t_product, ceiling_product, added_product = 1.0, 1.0, 1.0
    inverse_nu = 1 / nu
    is_normal = 1.0 if inverse_nu == 0 else 0.0
    for i in range(len(h)):
        whole_h = h[i] + offset[i]
        # The variance is exp(h) times added_factor over ceiling_factor.
        exp_h = exp(whole_h)
        ceiling_factor = 1 + likelihood.inverse_variance_ceiling * exp_h
        inverse_bounded = ceiling_factor / exp_h
        added_factor = 1 + added[i] * inverse_bounded
        d_log_variance = 1 / (ceiling_factor * added_factor)
        d2_log_variance = d_log_variance * (2 * d_log_variance * added_factor - 1 - d_log_variance)
        inverse_sd = math.sqrt(inverse_bounded * ceiling_factor * d_log_variance)

        # These are v and its two derivatives, each times scaled_mean over the error's scale.
        v_term, dv_term, d2v_term = scaled_mean[i] * inverse_sd, 0.0, 0.0
        if shift is not None:
            v = scaling(
                exp(likelihood.gamma * (likelihood.reference - whole_h)),
                likelihood.inverse_squared_v_ceiling,
            )
            v_term *= v
            # The slack falls to zero at v's ceiling.
            slack = 1 - likelihood.inverse_squared_v_ceiling * v * v
            dv_term = v_term * half_gamma * slack
            d2v_term = dv_term * half_gamma * (3 * slack - 2)
        u = residual[i] * inverse_sd - v_term
        dz = -dv_term - 0.5 * u * d_log_variance
        d2z = -d2v_term + 0.5 * ((dv_term - dz) * d_log_variance - u * d2_log_variance)
        z = u
        if shift is not None:
            z -= shift[i] if len(shift) else 0.0

        t_factor = 1 + inverse_nu * z * z
        inverse = 1 / t_factor
        d_psi = (1 + inverse_nu) * inverse * z
        d2_psi = (1 + inverse_nu) * inverse * (2 * inverse - 1)
        t_product *= t_factor
        ceiling_product *= 1 + included[i] * (ceiling_factor - 1)
        added_product *= 1 + included[i] * (added_factor - 1)
        total -= 0.5 * (included[i] * whole_h + is_normal * z * z)
        gradient[i] = -0.5 * included[i] * d_log_variance - d_psi * dz
        curvature[i] = 0.5 * included[i] * d2_log_variance + d2_psi * dz * dz + d_psi * d2z
    total += 0.5 * math.log(ceiling_product / added_product)
    return total if is_normal else total - 0.5 * (nu + 1) * math.log(t_product)
