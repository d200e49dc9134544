"""The eigendecompositions of a process's kernel matrices, computed once before sampling.

If K + nugget I = U' diag(lambda) U, then any function of xi (K + nugget I) has the same
eigenvectors U, and its eigenvalues are that function of xi lambda. So one decomposition for each
kappa serves every xi, and gives the inverses, square roots and determinants that the sampler needs.

A grid point is one integer, kappa_index * n_xi + xi_index. The random walk has no length scale, so
its grid has a single kappa, which means nothing, and its xi is the paper's variance r.

A process may have several candidate kernels, which are equally likely a priori. Its kappa axis then
runs through all the values of kappa for the first candidate, then again for the second, and so on.
Whatever reads that axis only as a list of kernel matrices needs to know nothing of them.

Only N of the T dates may be in the likelihood. U then has N rows, which are zero at the other
dates. Every process drawn through U is zero there too, so no formula needs a special case.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist, squareform

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.processes.components import NUGGET, Candidates, Component
from gpvar_pymc.numerics.processes.grid import Grid, kappa_values, log_prior, xi_values
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.wording import either

# An eigenvalue of K below this is more than an error of rounding.
_MIN_EIGENVALUE = -NUGGET / 10


@dataclass(frozen=True, eq=False, repr=False)
class KernelTable:
    """One process's grid, prior and eigendecompositions, in all M equations.

    Attributes
    ----------
    component, candidates
        The process, and its kernels.
    included
        (T,) booleans, which mark the N dates in the likelihood.
    pairwise
        For each candidate, (M, L, T (T - 1) / 2): its L squared distances at each pair of dates, in
        the order of ``scipy.spatial.distance.pdist``. For the random walk, it is the kernel itself.
    diagonal
        (T,): the diagonal of K.
    kappa, xi
        (M, n_kappa) and (n_xi,): the values on the grid. Here and below, n_kappa counts each kappa
        once for every candidate.
    log_prior, log_det
        (M, n_kappa, n_xi): each point's log prior probability, and log det(I + xi (K + nugget I)).
    eigenvectors, eigenvalues
        (M, n_kappa, N, T) and (M, n_kappa, N): U, with an eigenvector in each row, and lambda.
    """

    component: Component
    candidates: Candidates
    included: np.ndarray
    pairwise: list[np.ndarray]
    diagonal: np.ndarray
    kappa: np.ndarray
    xi: np.ndarray
    log_prior: np.ndarray
    eigenvectors: np.ndarray
    eigenvalues: np.ndarray
    log_det: np.ndarray

    @property
    def size(self) -> int:
        """The number of points on one equation's grid."""
        return self.log_prior[0].size

    @property
    def n_kappa(self) -> int:
        """The number of values of kappa for one candidate."""
        return self.kappa.shape[1] // len(self.pairwise)

    def upper_triangle(self, equation: int, kappa_index: int) -> np.ndarray:
        """Return the T (T - 1) / 2 entries of K above its diagonal, row by row."""
        if self.component.kernel is None:
            return self.pairwise[0][equation, 0]
        c = kappa_index // self.n_kappa
        kappa = self.kappa[equation, kappa_index]
        return self.candidates[c].correlation(self.pairwise[c][equation], kappa)

    def hyperparameters(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the kappa and the xi that (..., M) grid points stand for, each in that shape."""
        kappa_index, xi_index = np.divmod(points, len(self.xi))
        return self.kappa[np.arange(len(self.kappa)), kappa_index], self.xi[xi_index]

    def by_kappa(
        self, equation: int, points: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Group (n,) draws of one equation's grid point by kappa, and so by their eigenvectors.

        For each kappa that occurs, this yields the positions of its draws in ``points``, the
        (N, T) eigenvectors U and the (N,) eigenvalues lambda.
        """
        kappa_index = points // len(self.xi)
        for k in np.unique(kappa_index):
            yield (
                np.flatnonzero(kappa_index == k),
                self.eigenvectors[equation, k],
                self.eigenvalues[equation, k],
            )


def build_tables(
    panel: Panel, components: Sequence[Component], grid: Grid
) -> tuple[KernelTable, ...]:
    """Compute the table of each process, after checking that they will all fit in memory."""
    variables, dates = len(panel.names), len(panel.dates)
    # T x T matrices in each equation: two a process as working space, and one for each kappa of
    # each candidate. Each distance after a process's first takes half a matrix.
    matrices = 0.0
    for component in components:
        distances = sum(len(candidate.ls_inv) for candidate in component.candidates)
        kappas = len(component.candidates) * grid.n_kappa
        matrices += 2 + (kappas + (distances - 1) / 2 if component.kernel else 1)
    has_choice = any(len(component.candidates) > 1 for component in components)
    require_memory(
        8.0 * matrices * variables * dates**2,
        f"The kernel tables for {variables} variables, {dates} dates and {grid.n_kappa} kappas",
        f"Use a coarser grid, such as {either('gv.Grid(n_kappa=4)', '--n-kappa 4')}, or fewer "
        f"{'candidate kernels, ' if has_choice else ''}rows or columns.",
    )
    return tuple(_build_table(panel, component, grid) for component in components)


def _build_table(panel: Panel, component: Component, grid: Grid) -> KernelTable:
    """Lay out one process's grid, and decompose its kernel matrices in parallel threads."""
    variables, dates = panel.observed.shape
    included = panel.included
    earlier, later = np.triu_indices(dates, 1)
    candidates = component.candidates
    if component.kernel is None:
        # The random walk's kernel is min(s, t), counting dates from 1: B B' in Appendix A.1.
        pairwise = [np.tile(earlier + 1.0, (variables, 1, 1))]
        diagonal = np.arange(1.0, dates + 1)
        kappa = np.ones((variables, 1))
        xi = np.geomspace(*grid.r_range, grid.n_r)
        prior = np.full((variables, 1, grid.n_r), -math.log(grid.n_r))
    else:
        inputs = component.inputs(panel)
        pairwise = [_pairwise(component, x.features(inputs), variables) for x in candidates]
        diagonal = np.ones(dates)
        # The median heuristic ignores the length scales, so kappa means the same in all candidates.
        is_active = np.zeros(inputs.shape[1:], bool)
        for candidate in candidates:
            is_active |= candidate.scales.any(axis=0)
        plain = _pairwise(component, [inputs * is_active], variables)[:, 0]
        both_included = included[earlier] & included[later]
        kappa = np.stack([kappa_values(grid, row[both_included]) for row in plain])
        kappa = np.tile(kappa, len(candidates))
        prior = log_prior(grid, kappa, xi_values(grid))
        xi = candidates[0].variance * xi_values(grid)

    n_kappa, n_included = kappa.shape[1], included.sum()
    table = KernelTable(
        component=component,
        candidates=candidates,
        included=included,
        pairwise=pairwise,
        diagonal=diagonal,
        kappa=kappa,
        xi=xi,
        log_prior=prior,
        eigenvectors=np.zeros((variables, n_kappa, n_included, dates)),
        eigenvalues=np.empty((variables, n_kappa, n_included)),
        log_det=np.empty(prior.shape),
    )
    thread_map(lambda index: _decompose(table, *index), product(range(variables), range(n_kappa)))
    return table


def _pairwise(component: Component, features: list[np.ndarray], variables: int) -> np.ndarray:
    """Return the (M, L, pairs) squared distances between dates, in each of L sets of features."""
    return np.array(
        [[pdist(component.select(x, j), "sqeuclidean") for x in features] for j in range(variables)]
    )


def _decompose(table: KernelTable, equation: int, kappa_index: int) -> None:
    """Fill in the table's eigenvectors, eigenvalues and log determinants for one kernel matrix."""
    kernel = squareform(table.upper_triangle(equation, kappa_index), checks=False)
    np.fill_diagonal(kernel, table.diagonal)
    if not table.included.all():
        kernel = kernel[table.included][:, table.included]
    spectrum, basis = np.linalg.eigh(kernel)
    if spectrum[0] < _MIN_EIGENVALUE:
        raise ValueError(
            f"The {table.component.role!r} kernel is not positive semi-definite on these data: a "
            f"matrix of it has the eigenvalue {spectrum[0]:.2g}. Use a kernel that is valid in any "
            "number of dimensions, such as a Matern or rational quadratic one."
        )
    spectrum = np.maximum(spectrum, 0) + NUGGET
    table.eigenvectors[equation, kappa_index][:, table.included] = basis.T
    table.eigenvalues[equation, kappa_index] = spectrum
    table.log_det[equation, kappa_index] = np.log1p(np.outer(table.xi, spectrum)).sum(axis=1)
