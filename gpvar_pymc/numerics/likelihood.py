"""The likelihood of one equation, with its Gaussian processes integrated out.

The residual is the series less every term of its mean but the processes. The log-volatility h
scales the processes as well as the errors, so the standardised residual u = residual exp(-h / 2)
is N(shift, S), where S is the errors' variances plus the processes' covariances and does not depend
on h. The shift is zero unless the errors are a mixture of normals with different means. With the
precision P = S^-1 and z = u - shift, the log likelihood is

    -(sum(h) + z' P z + log det S) / 2 + constant.

As a function of h, that is -(sum(h) + q) / 2 + l + constant. Here q = u' P u is the quadratic form,
and l = u' P shift is the linear form.
"""

import math

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg.products import multiply


@jit
def standardise(residual: np.ndarray, h: np.ndarray) -> np.ndarray:
    """Return residual exp(-h / 2). All three have the shape (T,)."""
    z = np.empty(len(residual))
    for t in range(len(residual)):
        z[t] = residual[t] * exp(-0.5 * h[t])
    return z


@jit
def level_gamma(n_included: float, quadratic: float, linear: float) -> tuple[float, float]:
    """Return the shape and rate of a Gamma approximation to the likelihood of the level of h.

    With N dates in the likelihood, a constant s that is added to all of h has the log likelihood

        -(N s + q exp(-s)) / 2 + l exp(-s / 2) + constant.

    If l is zero, this says that exp(-s) is Gamma(N / 2, q / 2). Otherwise the Gamma is the one that
    gives s the same mode, which is log(rate / shape), and the same curvature there, which is the
    shape. Neither the shape nor the h at that mode depends on the current level of h.
    """
    if linear == 0:
        return 0.5 * n_included, 0.5 * quadratic
    # At the mode, x = exp(-s / 2) solves q x^2 - l x = N.
    x = (linear + math.sqrt(linear * linear + 4 * quadratic * n_included)) / (2 * quadratic)
    shape = 0.25 * (quadratic * x * x + n_included)
    return shape, shape / (x * x)


@jit
def times_precision(z: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Return P z for every equation, as (M, T), from (M, T) ``z`` and (M, T, T) ``precision``."""
    out = np.empty(z.shape)
    for j in range(len(z)):
        multiply(precision[j], z[j], out[j])
    return out
