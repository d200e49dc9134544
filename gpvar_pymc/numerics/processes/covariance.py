"""The covariance S of an equation's residual, with its Gaussian processes integrated out.

Divided by the volatility exp(h / 2), the residual is z ~ N(0, S), where

    S = I + the sum over the processes of xi (K + nugget I).

With Student-t errors, diag(omega) takes the place of the first I. At a date that is excluded from
the likelihood, S has the row and column of the identity. z is zero there, so that date adds nothing
to z' S^-1 z or to log det S.

Factorising S costs O(T^3), and is the dearest part of a sweep. So the steps that need it share one
``MarginalCovariance``, which caches its work.
"""

from collections.abc import Sequence

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import cholesky
from gpvar_pymc.numerics.linalg.tile import COLUMNS
from gpvar_pymc.numerics.processes.components import NUGGET
from gpvar_pymc.numerics.processes.tables import KernelTable

# The upper triangles of an equation's kernel matrices, by (component, kappa index).
_Kernels = dict[tuple[int, int], np.ndarray]


class MarginalCovariance:
    """The Cholesky factor and the inverse of every equation's S, computed when they are needed.

    ``tables`` has one table for each process. Where a method takes one ``equation``, ``points`` is
    that equation's grid point for each process. Results depend only on those points and on omega.
    The cache saves time and never changes an answer, so it is no part of the Markov chain's state.
    """

    def __init__(self, tables: Sequence[KernelTable]) -> None:
        self.tables = tables
        self.dates = len(tables[0].included)
        variables = len(tables[0].kappa)
        self._diagonals = np.stack([table.diagonal + NUGGET for table in tables])
        self._excluded = np.flatnonzero(~tables[0].included)
        self._noise = np.ones((variables, self.dates))

        self._factors = [cholesky.padded_identity(self.dates) for _ in range(variables)]
        self._proposed_factor = cholesky.padded_identity(self.dates)
        self._scratch = (cholesky.padded_identity(self.dates), cholesky.padded_identity(self.dates))
        self._precision = np.empty((variables, self.dates, self.dates))
        # By equation: the grid points at which the cached factor and inverse hold.
        self._factored_at: dict[int, list[int]] = {}
        self._inverted_at: dict[int, list[int]] = {}
        # The kernels behind each factor are kept, since a move often leaves some kappa as it was.
        self._kernels: dict[int, _Kernels] = {}
        self._proposed_kernels: _Kernels = {}

    def __reduce__(self) -> tuple:
        # A chain's process needs none of the cache, and unpickled buffers would be misaligned.
        return type(self), (self.tables,)

    def set_noise(self, omega: np.ndarray) -> None:
        """Use ``omega``, the (M, T) variances of the errors over exp(h), from now on."""
        if not np.array_equal(omega, self._noise):
            self._noise = omega.copy()
            self._factored_at = {}
            self._inverted_at = {}

    def factor(self, equation: int, points: np.ndarray) -> np.ndarray:
        """Return the upper Cholesky factor of S, padded as ``linalg.cholesky`` describes.

        The array stays valid until this equation's points change, or omega does.
        """
        if self._factored_at.get(equation) != points.tolist():
            self.proposed_factor(equation, points)
            self.accept_proposed(equation, points)
        return self._factors[equation]

    def proposed_factor(self, equation: int, points: np.ndarray) -> np.ndarray:
        """Return the factor at points that a Metropolis step proposes, and keep the cached one.

        The next factorisation overwrites the result, unless ``accept_proposed`` is called first.
        """
        cached = self._kernels.get(equation, {})
        self._proposed_kernels = {}
        xi = np.empty(len(points))
        for component, (table, point) in enumerate(zip(self.tables, points.tolist(), strict=True)):
            kappa_index, xi_index = divmod(point, len(table.xi))
            kernel = cached.get((component, kappa_index))
            if kernel is None:
                kernel = table.upper_triangle(equation, kappa_index)
            self._proposed_kernels[component, kappa_index] = kernel
            xi[component] = table.xi[xi_index]
        matrix = self._proposed_factor
        kernels = tuple(self._proposed_kernels.values())
        _assemble(matrix, self._noise[equation], xi, self._diagonals, kernels, self._excluded)
        cholesky.factorise(matrix)
        return matrix

    def accept_proposed(self, equation: int, points: np.ndarray) -> None:
        """Cache the last result of ``proposed_factor``, which must have had these arguments."""
        replaced = self._factors[equation]
        self._factors[equation] = self._proposed_factor
        self._proposed_factor = replaced  # Its memory serves the next proposal.
        self._factored_at[equation] = points.tolist()
        self._kernels[equation] = self._proposed_kernels

    def whiten(self, equation: int, points: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Whiten the rows of the (k, T) ``series`` X, as generalised least squares does.

        The result W has k columns and at least T rows, and W'W = X S^-1 X'.
        """
        return cholesky.whiten(self.factor(equation, points), series)[:, : len(series)]

    def quadratic_form(self, equation: int, points: np.ndarray, z: np.ndarray) -> float:
        """Return z' S^-1 z for a (T,) vector."""
        return cholesky.quadratic_form(self.factor(equation, points), z)

    def precision(self, points: np.ndarray) -> np.ndarray:
        """Return every equation's S^-1, as (M, T, T), at the (M, components) grid ``points``.

        The next call overwrites the array.
        """
        for equation, row in enumerate(points):
            if self._inverted_at.get(equation) != row.tolist():
                factor = self.factor(equation, row)
                cholesky.invert(factor, self._scratch, self._precision[equation])
                self._inverted_at[equation] = row.tolist()
        return self._precision


class IdentityCovariance:
    """S in a model with no process to integrate out: the identity, or diag(omega).

    It takes the place of a ``MarginalCovariance`` without forming any T x T matrix. There are no
    grid points, so the argument ``points`` is empty.
    """

    _noise: np.ndarray | None = None

    def set_noise(self, omega: np.ndarray) -> None:
        """Use ``omega``, the (M, T) variances of the errors over exp(h), from now on."""
        self._noise = omega

    def whiten(self, equation: int, points: np.ndarray, series: np.ndarray) -> np.ndarray:
        """Return the (k, T) ``series`` as (T, k) columns, each date divided by sqrt(omega)."""
        if self._noise is None:
            return series.T
        return (series / np.sqrt(self._noise[equation])).T

    def quadratic_form(self, equation: int, points: np.ndarray, z: np.ndarray) -> float:
        """Return z' S^-1 z for a (T,) vector."""
        white = self.whiten(equation, points, z)
        return white @ white

    def precision(self, points: np.ndarray) -> np.ndarray:
        """Return an (M, 0, 0) array, which ``DenseLikelihoods`` reads as the identity.

        It leaves omega out, so a caller with Student-t errors must allow for that itself.
        """
        return np.empty((len(points), 0, 0))


Covariance = MarginalCovariance | IdentityCovariance


@jit
def _assemble(
    matrix: np.ndarray,
    noise: np.ndarray,
    xi: np.ndarray,
    diagonals: np.ndarray,
    kernels: tuple,
    excluded: np.ndarray,
) -> None:
    """Write the upper triangle of one equation's S to the top left corner of ``matrix``.

    ``noise`` is the (T,) variances of the errors. For each process, ``xi`` has its variance,
    ``diagonals`` the diagonal of K + nugget I, and ``kernels`` the entries of K above the diagonal,
    row by row. ``excluded`` lists the dates that get the row and column of the identity.
    """
    start = 0
    dates = diagonals.shape[1]
    for i in range(dates):
        # A tile of the factorisation reaches a few entries below the diagonal: clear those too.
        matrix[i, max(i - COLUMNS, 0) : dates] = 0.0
        matrix[i, i] = noise[i]
        row = matrix[i, i + 1 : dates]
        for component in range(len(xi)):
            variance = xi[component]
            kernel = kernels[component][start:]
            matrix[i, i] += variance * diagonals[component, i]
            for k in range(len(row)):
                row[k] += variance * kernel[k]
        start += len(row)
    for t in excluded:
        for k in range(dates):
            matrix[min(t, k), max(t, k)] = 1.0 if k == t else 0.0
