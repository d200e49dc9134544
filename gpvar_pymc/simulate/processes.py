"""The paper's Gaussian processes at new inputs, given a posterior draw of their sample values.

In one equation, f exp(-h / 2) has the prior N(0, xi (K + nugget I)) at the sample's inputs X. Its
value at a new input x is therefore normal (Rasmussen and Williams, 2006, section 2.2), with

    mean     = k(x, X) alpha,   where alpha = (K + nugget I)^-1 (f exp(-h / 2)),
    variance = xi (1 + nugget - k(x, X) (K + nugget I)^-1 k(X, x)).

The same holds for g, on the other variables' lags, and for u, on the exogenous regressors. The
simulator multiplies by exp(h / 2) at the new date, so everything here leaves that factor out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.numerics.processes.components import EXOG, NUGGET, OTHER, OWN
from gpvar_pymc.numerics.processes.kernels import Kernel, squared_exponential
from gpvar_pymc.numerics.processes.lookup import tabulate
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.loops.anisotropic import ProcessArrays, process_means
from gpvar_pymc.simulate.loops.kernel_sums import LANES, OTHER_LAGS, OWN_LAGS
from gpvar_pymc.simulate.loops.transition import LagArrays, lag_means
from gpvar_pymc.support.machine.threads import thread_map

# This bounds the memory of the distances from new inputs to the sample's.
_MAX_POINTS = 8192
# NumPy evaluates a kernel faster on so few inputs at a time that its arrays stay in the cache.
_POINTS_IN_CACHE = 256


class Moments(NamedTuple):
    """The predictive mean and variance of a Gaussian process."""

    mean: np.ndarray
    variance: np.ndarray


class Process:
    """One stationary Gaussian process (f, g or u) in all M equations, under each posterior draw.

    Draws with the same kappa share an eigendecomposition of K + nugget I, and are treated together.
    New inputs are scaled as the sample's are, and have the shape (n, M, p), or (n, E, 1) for u.
    """

    def __init__(self, draws: Draws, table: KernelTable) -> None:
        self.draws = draws
        self.table = table
        self.grid_points = draws[table.component.grid_name]
        self.kappa, self.xi = table.hyperparameters(self.grid_points)
        self.candidate = self.grid_points // (table.n_kappa * len(table.xi))
        sample = table.component.inputs(draws.panel)
        self.features = [kernel.features(sample) for kernel in table.candidates]

    def weights(self, j: int) -> np.ndarray:
        """Solve for the weights alpha of equation j's predictive mean, of shape (draws, T)."""
        alpha = self.draws[self.table.component.name][:, j] * np.exp(-self.draws["h"][:, j] / 2)
        for rows, eigenvectors, eigenvalues in self.table.by_kappa(j, self.grid_points[:, j]):
            alpha[rows] = (alpha[rows] @ eigenvectors.T / eigenvalues) @ eigenvectors
        return alpha

    def correlations(self, j: int, draw: int, new: np.ndarray) -> np.ndarray:
        """Compute equation j's (n, T) correlations k(x, X) at ``new`` inputs, under one draw."""
        c, select = self.candidate[draw, j], self.table.component.select
        kernel = self.table.candidates[c]
        pairs = zip(kernel.features(new), self.features[c], strict=True)
        squared = [cdist(select(x, j), select(sample, j), "sqeuclidean") for x, sample in pairs]
        return kernel.correlation(np.array(squared), self.kappa[draw, j])

    def variance(
        self, j: int, draw: np.ndarray, new: np.ndarray, squared_distances: np.ndarray | None = None
    ) -> np.ndarray:
        """Compute equation j's (n,) predictive variances at n inputs, each under its own ``draw``.

        If all n are equal, ``new`` may have just one. An isotropic kernel can be given their
        ``squared_distances`` to the sample's T inputs, if the caller has those already.
        """
        variance = np.empty(len(draw))
        for rows, first, eigenvectors, eigenvalues in self.by_kappa(j, draw):
            own_rows = [0] if len(new) == 1 else rows
            if squared_distances is None:
                cross = self.correlations(j, first, new[own_rows])
            else:
                [kernel] = self.table.candidates
                cross = kernel.correlation(squared_distances[own_rows][None], self.kappa[first, j])
            variance[rows] = _conditional_variance(cross, eigenvectors, eigenvalues)
        return self.xi[draw, j] * variance

    def predict(self, j: int, new: np.ndarray) -> Moments:
        """Compute equation j's (draws, n) moments at n ``new`` inputs."""
        alpha = self.weights(j)
        mean, variance = np.empty((2, len(alpha), len(new)))
        for rows, first, eigenvectors, eigenvalues in self.by_kappa(j, np.arange(len(alpha))):
            cross = self.correlations(j, first, new)
            mean[rows] = alpha[rows] @ cross.T
            variance[rows] = _conditional_variance(cross, eigenvectors, eigenvalues)
        return Moments(mean, self.xi[:, j, None] * variance)

    def means(self, inputs: np.ndarray, draw: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Compute the (n, scenarios, M) predictive means of f or g in NumPy, for any kernel.

        The (n, scenarios, M, p) ``inputs`` are not yet scaled. ``weights`` is (draws, M, T).
        """
        new = inputs.reshape(-1, *inputs.shape[2:]) / self.draws.panel.lag_unit
        draw = draw.repeat(inputs.shape[1])
        means = np.empty(new.shape[:2])
        for j in range(new.shape[1]):
            for group, first, _, _ in self.by_kappa(j, draw):
                for rows in np.array_split(group, math.ceil(len(group) / _POINTS_IN_CACHE)):
                    cross = self.correlations(j, first, new[rows])
                    means[rows, j] = np.einsum("nt,nt->n", cross, weights[draw[rows], j])
        return means.reshape(inputs.shape[:3])

    def by_kappa(
        self, j: int, draw: np.ndarray
    ) -> Iterator[tuple[np.ndarray, int, np.ndarray, np.ndarray]]:
        """Yield each kernel matrix's positions in ``draw``, one such draw and its decomposition."""
        for rows, eigenvectors, eigenvalues in self.table.by_kappa(j, self.grid_points[draw, j]):
            yield rows, draw[rows[0]], eigenvectors, eigenvalues


class LagFunctions:
    """The processes on the lags under each draw: f and g, or whichever of them the model has.

    If their kernels are isotropic, ``arrays`` lays out both predictive means for one compiled loop,
    which works in float32. Otherwise it is None, and each process has a function for its means.
    """

    def __init__(self, draws: Draws, cores: int | None) -> None:
        self.panel = draws.panel
        self.cores = cores
        by_role = stationary_processes(draws)
        roles = {OWN_LAGS: OWN, OTHER_LAGS: OTHER}
        self.processes = {part: by_role[role] for part, role in roles.items() if role in by_role}
        self.arrays: LagArrays | None = None
        self._separate_means: list[Callable] = []
        if any(isinstance(x.table.component.kernel, tuple) for x in self.processes.values()):
            self._separate_means = [_mean_function(x, cores) for x in self.processes.values()]
        elif self.processes:
            self.arrays = self._isotropic_arrays(draws.size)

    def means(self, inputs: np.ndarray, draw: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        """Compute the (n, scenarios, M) predictive means of f + g, each path under its ``draw``.

        ``inputs`` is ``panel.seen`` of the (n, scenarios, M, p) lags, and ``volatility`` is the
        (n, M) exp(h / 2), which the result includes.
        """
        if self.arrays is not None:
            _, variables, _, padded = self.arrays.weights.shape
            distances = aligned_zeros((variables + 1, padded), np.float32)
            return lag_means(inputs, draw, volatility, self.arrays, distances)
        means = np.zeros(inputs.shape[:3])
        for function in self._separate_means:
            means += volatility[:, None] * function(inputs, draw)
        return means

    def predictive_variance(self, lags: np.ndarray, draw: np.ndarray) -> np.ndarray:
        """Compute the (n, M) variances of f + g at (n, M, p) ``lags``, each under its ``draw``."""
        if not self.processes:
            return np.zeros(lags.shape[:2])
        if (lags == lags[:1]).all():  # So it is in the first period of a forecast.
            lags = lags[:1]
        if len(lags) > _MAX_POINTS:
            halves = zip(np.array_split(lags, 2), np.array_split(draw, 2), strict=True)
            return np.concatenate([self.predictive_variance(*half) for half in halves])
        new = self.panel.seen(lags) / self.panel.lag_unit
        sample = self.panel.inputs
        total = None
        if self.arrays is not None:  # Isotropic kernels share their distances.
            total = cdist(new.reshape(len(new), -1), sample.reshape(len(sample), -1), "sqeuclidean")

        def in_equation(j: int) -> np.ndarray:
            if total is None:
                return np.add.reduce([x.variance(j, draw, new) for x in self.processes.values()])
            own = cdist(new[:, j], sample[:, j], "sqeuclidean")
            variances = [
                x.variance(j, draw, new, own if part == OWN_LAGS else (total - own).clip(min=0))
                for part, x in self.processes.items()
            ]
            return np.add.reduce(variances)

        return np.column_stack(thread_map(in_equation, range(lags.shape[1]), self.cores))

    def _isotropic_arrays(self, n_draws: int) -> LagArrays:
        """Lay out f and g together. A process that the model lacks has weights of zero."""
        dates, variables, _ = self.panel.inputs.shape
        kappa = np.zeros((n_draws, variables, 2), np.float32)
        weights = aligned_zeros((*kappa.shape, _padded(dates)), np.float32)
        kernels: list[Kernel] = [squared_exponential, squared_exponential]
        for part, process in self.processes.items():
            kappa[:, :, part] = process.kappa
            kernels[part] = process.table.candidates[0].function
            _fill_weights(weights[:, :, part, :dates], process, self.cores)
        scale = np.ascontiguousarray(1 / self.panel.lag_unit[:, ::-1], np.float32)
        return LagArrays(_series(self.panel), scale, _lookup_tables(kernels), kappa, weights)


def predict_exog_process(draws: Draws, exog: np.ndarray) -> Moments | None:
    """Compute the (draws, rows, M) moments of u at standardised regressors of shape (rows, E).

    The result is None if the model has no process on its exogenous regressors.
    """
    process = stationary_processes(draws).get(EXOG)
    if process is None:
        return None
    by_equation = [process.predict(j, exog[:, :, None]) for j in range(len(draws.panel.names))]
    return Moments(*np.stack(by_equation, axis=-1))


def stationary_processes(draws: Draws) -> dict[str, Process]:
    """Return the model's processes by their roles, without the random-walk trend."""
    stationary = (table for table in draws.tables if table.component.kernel)
    return {table.component.role: Process(draws, table) for table in stationary}


def _mean_function(process: Process, cores: int | None) -> Callable:
    """Return a function from inputs and draws to the predictive means of f or of g alone.

    It is a compiled loop if every candidate kernel has one Euclidean distance, and else NumPy.
    """
    panel, candidates = process.draws.panel, process.table.candidates
    dates = len(panel.dates)
    if not all(kernel.compiles for kernel in candidates):
        weights = np.empty((*process.kappa.shape, dates))
        _fill_weights(weights, process, cores)
        return partial(process.means, weights=weights)

    weights = aligned_zeros((*process.kappa.shape, _padded(dates)), np.float32)
    _fill_weights(weights[..., :dates], process, cores)
    scales = np.array([kernel.scales[0] / panel.lag_unit for kernel in candidates])
    arrays = ProcessArrays(
        is_own=process.table.component.role == OWN,
        series=_series(panel),
        scales=np.ascontiguousarray(scales[..., ::-1], np.float32),
        kernel_tables=_lookup_tables([kernel.function for kernel in candidates]),
        candidate=np.ascontiguousarray(process.candidate, np.int64),
        kappa=np.ascontiguousarray(process.kappa, np.float32),
        weights=weights,
    )
    return partial(process_means, arrays=arrays)


def _fill_weights(weights: np.ndarray, process: Process, cores: int | None) -> None:
    """Write a process's weights into a (draws, M, T) array, with a thread for each equation."""

    def solve_equation(j: int) -> None:
        weights[:, j] = process.weights(j)

    thread_map(solve_equation, range(weights.shape[1]), cores)


def _padded(dates: int) -> int:
    """Round a number of dates up to a whole number of SIMD vectors. The padding has no weight."""
    return math.ceil(dates / LANES) * LANES


def _series(panel: Panel) -> np.ndarray:
    """Return the (M, T' + p) series from which the compiled loops read the sample's inputs."""
    dates, variables, order = panel.inputs.shape
    series = np.zeros((variables, _padded(dates) + order), np.float32)
    series[:, : dates + order] = panel.steady.T
    return series


def _lookup_tables(kernels: Sequence[Kernel]) -> np.ndarray:
    """Stack the kernels' lookup tables, which are empty if all are squared exponential."""
    if all(kernel is squared_exponential for kernel in kernels):
        return np.empty((len(kernels), 0), np.float32)
    return np.stack([tabulate(kernel) for kernel in kernels])


def _conditional_variance(
    cross: np.ndarray, eigenvectors: np.ndarray, eigenvalues: np.ndarray
) -> np.ndarray:
    """Compute the (n,) predictive variances at xi = 1, from the (n, T) correlations k(x, X)."""
    coordinates = cross @ eigenvectors.T
    return (1 + NUGGET - (coordinates * coordinates) @ (1 / eigenvalues)).clip(min=0)
