"""Gaussian regressions on two groups of columns, one in each equation, from their Gram matrices.

The first K columns have coefficients b with independent N(0, sd^2) priors. Integrating b out leaves
a regression on the other columns alone, whose Gram matrix is a Schur complement.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack


class Eliminated(NamedTuple):
    """With D = diag(sd), X the first columns and Z the others, L L' = I + D X'X D."""

    sd: np.ndarray  # (M, K)
    factors: list[np.ndarray]  # L
    solved: np.ndarray  # (M, K, R): L^-1 D X'Z
    grams: np.ndarray  # (M, R, R): of Z, with b integrated out
    log_det: np.ndarray  # (M,): of L L'

    def log_likelihood(self, weights: np.ndarray) -> np.ndarray:
        """(M,): of Z ``weights`` (M, R), the left-hand sides, up to a term free of ``sd``."""
        return -0.5 * (self.log_det + np.einsum("ja,jab,jb->j", weights, self.grams, weights))

    def mixed(self, other: "Eliminated", taken: np.ndarray) -> "Eliminated":
        """With the ``taken`` equations from the ``other``."""

        def pick(new: Any, old: Any) -> list:
            return [x if take else y for take, x, y in zip(taken, new, old, strict=True)]

        sd, factors, *rest = map(pick, other, self)
        return Eliminated(np.array(sd), factors, *map(np.array, rest))

    def draw(self, rng: np.random.Generator, weights: np.ndarray) -> np.ndarray:
        """(M, K): b in the regression of Z ``weights`` on X."""
        shifted = (self.solved @ weights[:, :, None])[..., 0] + rng.standard_normal(self.sd.shape)
        pairs = zip(self.factors, shifted, strict=True)
        return self.sd * [lapack.dtrtrs(L, row, lower=True, trans=1)[0] for L, row in pairs]


def eliminate(grams: np.ndarray, sd: np.ndarray) -> Eliminated:
    """Integrate out the first columns of (M, K + R, K + R) ``grams``, given their prior sd."""
    size = sd.shape[1]
    rows = grams[:, :size] * sd[:, :, None]
    inner = rows[:, :, :size] * sd[:, None] + np.eye(size)
    factors, solved, log_det = [], np.empty_like(rows[:, :, size:]), np.empty(len(sd))
    for j, matrix in enumerate(inner):
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError(
                "The linear part's regressors are collinear, and its prior is too loose to tell "
                "them apart. Tighten the prior, or drop a column of the data or of exog."
            )
        solved[j] = lapack.dtrtrs(factor, rows[j, :, size:], lower=True)[0]
        log_det[j] = 2 * np.log(factor.diagonal()).sum()
        factors.append(factor)
    reduced = grams[:, size:, size:] - solved.transpose(0, 2, 1) @ solved
    return Eliminated(sd, factors, solved, reduced, log_det)
