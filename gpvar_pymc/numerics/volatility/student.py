"""Student-t errors as normal ones whose variance omega is InverseGamma(nu / 2, nu / 2)."""

import math

import numpy as np
from scipy.special import gammaln

from gpvar_pymc.numerics.jit import jit

# Of the trapezoid rule over log omega, in its conditional sd; and how many nodes on either side.
_SPACING, _MOST_NODES = 0.8, 200


def log_density(z: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """Of the standard t; ``nu`` broadcasts against ``z``."""
    constant = gammaln((nu + 1) / 2) - gammaln(nu / 2) - 0.5 * np.log(math.pi * nu)
    return constant - (nu + 1) / 2 * np.log1p(z * z / nu)


def draw_variances(
    rng: np.random.Generator, z: np.ndarray, included: np.ndarray, nu: np.ndarray
) -> np.ndarray:
    """(M, T) omega, given the errors over exp(h / 2), which are zero at excluded dates."""
    return (nu[:, None] + z * z) / rng.chisquare(nu[:, None] + included)


@jit
def log_density_with_normal(gap: np.ndarray, variance: np.ndarray, nu: np.ndarray) -> np.ndarray:
    """(M, T): at ``gap``, of a standard t plus an independent N(0, ``variance``)."""
    out = np.empty(gap.shape)
    for j in range(len(gap)):
        half = 0.5 * nu[j]
        spacing = _SPACING / math.sqrt(half + 2)
        constant = half * (math.log(half) - 1) - math.lgamma(half) - 0.5 * math.log(2 * math.pi)
        for t in range(gap.shape[1]):
            square, top, total = gap[j, t] ** 2, -np.inf, 0.0
            # The mass lies between omega = 1, and the omega that would explain the gap alone.
            far = math.log((nu[j] + square) / (nu[j] + 1))
            for direction in (1, -1):
                for node in range(0 if direction > 0 else 1, _MOST_NODES + int(far / spacing)):
                    x = direction * node * spacing
                    omega = math.exp(x)
                    both = variance[j, t] + omega
                    height = half * (1 - x - 1 / omega) - 0.5 * square / both
                    if height > top:
                        total, top = total * math.exp(top - height), height
                    term = math.exp(height - top) / math.sqrt(both)
                    total += term
                    if term < 1e-8 * total and (direction < 0 or x > far):
                        break
            out[j, t] = constant + top + math.log(total * spacing)
    return out
