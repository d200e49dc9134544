"""Conjugate draws of a Gaussian process and of its kernel's hyperparameters.

Dividing an equation by its volatility exp(h / 2) makes it a standard Gaussian process regression
(Rasmussen and Williams, 2006, chapter 2):

    z = f + e,    f ~ N(0, C),    C = xi (K + nugget I),    e ~ N(0, I).

The eigendecomposition K + nugget I = U' diag(lambda) U is known for every kappa of the grid. The
coordinates U z are independent, so each draw here costs O(T^2) and needs no factorisation.

These functions are the bodies of Ops in ``model/ops/processes.py``. Each treats all M equations,
and takes its random numbers as an argument. N of the T dates are in the likelihood, and every
result is zero at the others. The arguments that they share are

    residual, h, noise    (M, T); ``noise`` is standard normal
    points                (M,): each equation's grid point, kappa_index * n_xi + xi_index
    eigenvectors          (M, n_kappa, N, T): U
    eigenvalues           (M, n_kappa, N): lambda
    xi                    (n_xi,)
"""

import math

import numpy as np

from gpvar_pymc.numerics.exponential import exp
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.likelihood import standardise
from gpvar_pymc.numerics.linalg.products import add_in_basis, multiply
from gpvar_pymc.numerics.monte_carlo.discrete import draw_categorical

# A running product is moved into a sum of logs when it passes this, long before it could overflow.
_MAX_PRODUCT = 1e100


@jit
def kernel_power(
    x: np.ndarray,
    power: np.ndarray,
    points: np.ndarray,
    eigenvectors: np.ndarray,
    eigenvalues: np.ndarray,
    xi: np.ndarray,
) -> np.ndarray:
    """Return C^power x for each row of the (M, T) ``x``; ``power`` is an array of one number.

    A power of 1/2 turns standard normal draws into a draw from the prior N(0, C), and a power of
    -1/2 turns them back.
    """
    out = np.zeros(x.shape)
    zeros = np.zeros(eigenvalues.shape[2])
    for j in range(len(x)):
        basis, gain = _eigendecomposition(j, points, eigenvectors, eigenvalues, xi)
        for i in range(len(gain)):
            gain[i] = math.sqrt(gain[i]) if power[0] == 0.5 else gain[i] ** power[0]
        add_in_basis(basis, gain, zeros, x[j], out[j])
    return out


@jit
def conditional_draw(
    residual: np.ndarray,
    h: np.ndarray,
    noise: np.ndarray,
    points: np.ndarray,
    eigenvectors: np.ndarray,
    eigenvalues: np.ndarray,
    xi: np.ndarray,
) -> np.ndarray:
    """Draw a process from its full conditional, given a ``residual`` net of the other processes.

    With z = residual exp(-h / 2), that conditional is

        f exp(-h / 2) | z ~ N(V z, V),    V = C (C + I)^-1.

    V has the eigenvectors U, and its eigenvalues are the shrinkage factors xi lambda / (1 + xi
    lambda). The result is f itself, as (M, T).
    """
    out = np.zeros(h.shape)
    deviation = np.empty(eigenvalues.shape[2])
    for j in range(len(h)):
        basis, shrinkage = _eigendecomposition(j, points, eigenvectors, eigenvalues, xi)
        for i in range(len(shrinkage)):
            shrinkage[i] /= 1 + shrinkage[i]
            deviation[i] = math.sqrt(shrinkage[i]) * noise[j, i]
        add_in_basis(basis, shrinkage, deviation, standardise(residual[j], h[j]), out[j])
        _scale_by_volatility(out[j], h[j])
    return out


@jit
def marginal_draw(
    residual: np.ndarray,
    h: np.ndarray,
    noise: np.ndarray,
    rest: np.ndarray,
    precision: np.ndarray,
    points: np.ndarray,
    eigenvectors: np.ndarray,
    eigenvalues: np.ndarray,
    xi: np.ndarray,
) -> np.ndarray:
    """Draw a process with the other processes integrated out, by Matheron's rule.

    Here no process has been taken out of the ``residual``, so z = residual exp(-h / 2) is N(0, S),
    where S adds up the covariances of all the processes and of the error. The target is

        f exp(-h / 2) | z ~ N(C S^-1 z, C - C S^-1 C).

    Matheron's rule (see Wilson et al., 2020) corrects a draw from the prior, f0 = C^1/2 ``noise``,
    by the gap between the data and a simulation of them:

        f exp(-h / 2) = f0 + C S^-1 (z - f0 - rest).

    ``rest`` is an (M, T) draw from the prior of the other processes plus the error, on the scale of
    z, and ``precision`` is the (M, T, T) S^-1. The result is f itself, as (M, T).
    """
    out = np.zeros(h.shape)
    solved = np.empty(h.shape[1])
    roots = np.empty(eigenvalues.shape[2])
    zeros = np.zeros(eigenvalues.shape[2])
    for j in range(len(h)):
        basis, spectrum = _eigendecomposition(j, points, eigenvectors, eigenvalues, xi)
        for i in range(len(spectrum)):
            roots[i] = math.sqrt(spectrum[i])
        add_in_basis(basis, roots, zeros, noise[j], out[j])  # f0
        gap = standardise(residual[j], h[j])
        for t in range(len(gap)):
            gap[t] -= out[j, t] + rest[j, t]
        multiply(precision[j], gap, solved)
        add_in_basis(basis, spectrum, zeros, solved, out[j])
        _scale_by_volatility(out[j], h[j])
    return out


@jit
def grid_point_draw(
    residual: np.ndarray,
    h: np.ndarray,
    uniform: np.ndarray,
    kappa_weights: np.ndarray,
    log_prior: np.ndarray,
    log_det: np.ndarray,
    eigenvectors: np.ndarray,
    eigenvalues: np.ndarray,
    xi: np.ndarray,
) -> np.ndarray:
    """Draw each equation's grid point (kappa, xi), with its process integrated out.

    The ``residual`` is net of the other processes. With z = residual exp(-h / 2), a point is drawn
    with a probability proportional to

        weight(kappa) p(kappa, xi) N(z; 0, I + C).

    Weights of one give the exact conditional. Others are importance weights for a random subset of
    the kappas, which saves time because a kappa of weight zero is never evaluated.

    Parameters
    ----------
    uniform
        (M,) draws from U(0, 1), which choose the (M,) points by inverse transform sampling.
    kappa_weights
        (M, n_kappa).
    log_prior, log_det
        (M, n_kappa, n_xi): log p(kappa, xi) and log det(I + C). If ``log_det`` is empty, it is
        computed from the eigenvalues.
    """
    variables, n_kappa, n_xi = log_prior.shape
    points = np.empty(variables, np.int64)
    log_mass = np.empty(n_kappa * n_xi)
    coordinates = np.empty(eigenvalues.shape[2])
    for j in range(variables):
        z = standardise(residual[j], h[j])
        log_mass[:] = -np.inf
        for k in range(n_kappa):
            if kappa_weights[j, k] > 0:
                multiply(eigenvectors[j, k], z, coordinates)
                spectrum = eigenvalues[j, k]
                for x in range(n_xi):
                    deviance = 0.0  # z' (I + C)^-1 z + log det(I + C)
                    for i in range(len(spectrum)):
                        deviance += coordinates[i] * coordinates[i] / (1 + xi[x] * spectrum[i])
                    deviance += log_det[j, k, x] if len(log_det) else _log_det(xi[x], spectrum)
                    log_mass[k * n_xi + x] = log_prior[j, k, x] - 0.5 * deviance
                    log_mass[k * n_xi + x] += math.log(kappa_weights[j, k])
        points[j] = draw_categorical(log_mass, uniform[j])
    return points


@jit
def _log_det(xi: float, spectrum: np.ndarray) -> float:
    """Return log det(I + C) = sum(log(1 + xi lambda)), with one logarithm for many terms."""
    total = 0.0
    product = 1.0
    for eigenvalue in spectrum:
        product *= 1 + xi * eigenvalue
        if product > _MAX_PRODUCT:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@jit
def _eigendecomposition(
    j: int, points: np.ndarray, eigenvectors: np.ndarray, eigenvalues: np.ndarray, xi: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the (N, T) eigenvectors of C in equation j, and a new array of its N eigenvalues."""
    kappa_index, xi_index = divmod(points[j], len(xi))
    if not 0 <= kappa_index < eigenvalues.shape[1]:
        raise IndexError("A grid point lies outside the grid.")
    spectrum = np.empty(eigenvalues.shape[2])
    for i in range(len(spectrum)):
        spectrum[i] = xi[xi_index] * eigenvalues[j, kappa_index, i]
    return eigenvectors[j, kappa_index], spectrum


@jit
def _scale_by_volatility(x: np.ndarray, h: np.ndarray) -> None:
    """Multiply ``x`` by exp(h / 2), in place."""
    for t in range(len(x)):
        x[t] *= exp(0.5 * h[t])
