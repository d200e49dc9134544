"""S = I + the sum of the scaled kernels: the covariance that is left when f and g are integrated out.

Factoring S is the dearest part of a sweep, so steps 1 to 3 share one ``MarginalCovariance``. All
that it returns is a function of the grid points alone; it only remembers.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import blas, lapack

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.kernels import NUGGET, squared_exponential
from gpvar_pymc.numerics.tables import KernelTable


class MarginalCovariance:
    """Cholesky factors and inverses of S. An equation's ``points`` has one entry per component."""

    def __init__(self, tables: Sequence[KernelTable]) -> None:
        self.tables = tables
        variables, _, self.dates = tables[0].values.shape
        self._kernels: dict[tuple[int, int], tuple[int, np.ndarray]] = {}
        self._factors: dict[int, tuple[list[int], np.ndarray]] = {}
        self._inverted_at: dict[int, list[int]] = {}
        self._precision = np.empty((variables, self.dates, self.dates))

    def factorise(self, equation: int, points: np.ndarray) -> np.ndarray:
        """The lower Cholesky factor of S, computed afresh."""
        matrix = np.zeros((self.dates, self.dates))
        diagonal = 1.0
        for component, table in enumerate(self.tables):
            kappa_index, xi_index = divmod(int(points[component]), len(table.xi))
            xi = table.xi[xi_index]
            _add_upper(matrix, xi, self._kernel(equation, component, kappa_index))
            diagonal += xi * (1 + NUGGET)
        matrix.flat[:: self.dates + 1] = diagonal
        return lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)[0]

    def keep(self, equation: int, points: np.ndarray, factor: np.ndarray) -> None:
        """Remember a factor from ``factorise``."""
        self._factors[equation] = (points.tolist(), factor)

    def cholesky(self, equation: int, points: np.ndarray) -> np.ndarray:
        """The lower Cholesky factor of S, from memory if the points are the last ones."""
        if equation not in self._factors or self._factors[equation][0] != points.tolist():
            self.keep(equation, points, self.factorise(equation, points))
        return self._factors[equation][1]

    def precision(self, points: np.ndarray) -> np.ndarray:
        """(M, T, T): the inverse of every equation's S. The next call overwrites it."""
        for equation, row in enumerate(points):
            if self._inverted_at.get(equation) != row.tolist():
                inverse = self._precision[equation]
                _invert_lower(self.cholesky(equation, row), inverse.T)
                lapack.dlauum(inverse.T, lower=True, overwrite_c=True)
                _mirror_upper(inverse)
                self._inverted_at[equation] = row.tolist()
        return self._precision

    def _kernel(self, equation: int, component: int, kappa_index: int) -> np.ndarray:
        key, table = (equation, component), self.tables[component]
        if key not in self._kernels or self._kernels[key][0] != kappa_index:
            kappa = table.kappa[equation, kappa_index]
            kernel = squared_exponential(table.squared_distances[equation], kappa)
            self._kernels[key] = (kappa_index, kernel)
        return self._kernels[key][1]


def _invert_lower(factor: np.ndarray, out: np.ndarray) -> None:
    """Write the inverse of a lower triangular matrix into the lower triangle of ``out``.

    Halving hands the work to dtrmm, which OpenBLAS runs several times faster than dtrtri.
    """
    if len(factor) <= 56:
        out[:] = lapack.dtrtri(factor, lower=True)[0]
        return
    top, bottom = slice(len(factor) // 2), slice(len(factor) // 2, None)
    _invert_lower(factor[top, top], out[top, top])
    _invert_lower(factor[bottom, bottom], out[bottom, bottom])
    corner = blas.dtrmm(1.0, out[top, top], factor[bottom, top], side=1, lower=True)
    out[bottom, top] = blas.dtrmm(-1.0, out[bottom, bottom], corner, lower=True, overwrite_b=True)


@jit
def _add_upper(matrix: np.ndarray, weight: float, triangle: np.ndarray) -> None:
    start = 0
    for i in range(len(matrix) - 1):
        row, source = matrix[i, i + 1 :], triangle[start:]
        for k in range(len(row)):
            row[k] += weight * source[k]
        start += len(row)


@jit
def _mirror_upper(matrix: np.ndarray) -> None:
    for i in range(len(matrix)):
        for k in range(i):
            matrix[i, k] = matrix[k, i]
