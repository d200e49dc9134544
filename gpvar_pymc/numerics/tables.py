"""Everything about a component's kernels that can be computed before sampling.

With K + nugget I = U' diag(lambda) U, any function of xi (K + nugget I) is a function of
xi lambda in the same basis. So one eigendecomposition per kappa serves every xi.

A grid point is one integer: ``kappa_index * n_xi + xi_index``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist, squareform

from gpvar_pymc.numerics.grid import Grid, kappa_values, log_prior, xi_values
from gpvar_pymc.numerics.kernels import NUGGET, Component, components_for, squared_exponential
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import thread_map


@dataclass(frozen=True, eq=False, repr=False)
class KernelTable:
    """One component's grid and eigendecompositions, for all M equations."""

    component: Component
    squared_distances: np.ndarray  # (M, T (T - 1) / 2): the upper triangle, row by row
    kappa: np.ndarray  # (M, n_kappa)
    xi: np.ndarray  # (n_xi,)
    log_prior: np.ndarray  # (M, n_kappa, n_xi)
    vectors: np.ndarray  # (M, n_kappa, T, T): U, an eigenvector in each row
    values: np.ndarray  # (M, n_kappa, T): lambda
    log_det: np.ndarray  # (M, n_kappa, n_xi): log det(I + xi (K + nugget I))

    @property
    def size(self) -> int:
        """The number of grid points of one equation."""
        return self.log_prior[0].size

    def hyperparameters(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kappa and xi that (..., M) grid points stand for."""
        kappa_index, xi_index = np.divmod(points, len(self.xi))
        return self.kappa[np.arange(len(self.kappa)), kappa_index], self.xi[xi_index]

    def by_kappa(
        self, equation: int, points: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Group draws of one equation by kappa: (their positions, U, lambda)."""
        kappa_index = points // len(self.xi)
        for k in np.unique(kappa_index):
            yield (
                np.flatnonzero(kappa_index == k),
                self.vectors[equation, k],
                self.values[equation, k],
            )


def build_tables(inputs: np.ndarray, grid: Grid) -> tuple[KernelTable, ...]:
    """The table of each component, from the (T, M, p) scaled lags."""
    dates, variables, _ = inputs.shape
    components = components_for(variables)
    require_memory(
        8.0 * len(components) * variables * (grid.n_kappa + 2) * dates**2,
        f"The kernel tables for {variables} variables, {dates} dates and {grid.n_kappa} kappas",
        "Use a coarser grid, such as grid=gv.Grid(n_kappa=4), or fewer rows or columns.",
    )
    return tuple(_build_table(inputs, component, grid) for component in components)


def _build_table(inputs: np.ndarray, component: Component, grid: Grid) -> KernelTable:
    dates, variables, _ = inputs.shape
    distances = np.stack(
        [pdist(component.select(inputs, j), "sqeuclidean") for j in range(variables)]
    )
    kappa, xi = np.stack([kappa_values(grid, row) for row in distances]), xi_values(grid)
    vectors = np.empty((*kappa.shape, dates, dates))
    values = np.empty((*kappa.shape, dates))

    def decompose(at: tuple[int, int]) -> None:
        kernel = squared_exponential(squareform(distances[at[0]], checks=False), kappa[at])
        spectrum, basis = np.linalg.eigh(kernel)
        vectors[at], values[at] = basis.T, np.maximum(spectrum, 0) + NUGGET

    thread_map(decompose, product(range(variables), range(grid.n_kappa)))
    log_det = np.stack([np.log1p(scale * values).sum(axis=-1) for scale in xi], axis=-1)
    prior = log_prior(grid, kappa, xi)
    return KernelTable(component, distances, kappa, xi, prior, vectors, values, log_det)
