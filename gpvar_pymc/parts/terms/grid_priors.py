"""The user's priors on what lies on a grid: a process's kappa, xi and r, and a curve's size.

A process's grid has fixed values, so a distribution sets their weights. The curves' grid points are
equally likely, so a distribution sets their values.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pytensor.tensor import TensorVariable as Tensor
from scipy.integrate import cumulative_trapezoid
from scipy.special import log_softmax, logsumexp

from gpvar_pymc.model.priors import (
    CURVE_SIZE,
    Priors,
    check_distribution,
    log_density_at,
    log_weights,
)
from gpvar_pymc.numerics.curves.basis import AMPLITUDES, RANK, TermTable
from gpvar_pymc.numerics.processes.components import Component
from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.numerics.processes.tables import KernelTable

# The keys of ``priors`` that take a distribution, to be evaluated on the processes' grids.
ON_GRIDS = ("kappa", "xi", "r")
# The keys that take weights, each with the number of axes that follow the equations'.
WEIGHT_AXES = {
    "grid_own": 2,
    "grid_other": 2,
    "grid_exog": 2,
    "grid_persistence": 1,
    "grid_gamma": 1,
}
# The number of equally likely sizes that stand for a distribution of the curves' size.
N_SIZES = 16
# That distribution is integrated over this range of sizes. None of its N_SIZES may be absurd.
_SIZE_RANGE, _SIZE_NODES = (1e-12, 1e4), 40_001
_MAX_SIZE = 100.0


class GridPriors:
    """What the user gave for the grids of these ``components``, checked before they are built.

    Weights on a process's grid replace its whole prior. Otherwise a distribution replaces the prior
    of one hyperparameter, which stays independent of the other. Its parameters broadcast as the
    model's variable does: by equation and kernel, or for r by equation.
    """

    def __init__(
        self, priors: Priors, components: Sequence[Component], grid: Grid, n_series: int
    ) -> None:
        self.kernels = [x.role for x in components if x.kernel is not None]
        self.weights: dict[str, np.ndarray] = {}
        self.distributions: dict[str, Tensor] = {}
        for component in components:
            if component.grid_name in priors:
                given = priors.take(component.grid_name)
                self.weights[component.role] = _weights(given, component, grid, n_series)
                continue
            for key in ("r",) if component.kernel is None else ("kappa", "xi"):
                if key in priors:
                    self.distributions[key] = priors.take(key)
                    shape = (n_series,) if key == "r" else (n_series, len(self.kernels))
                    usage = (
                        f"{key} lies on a grid, so give one such as pm.Gamma.dist(2, 2) to weigh "
                        f"its values. To fix it, use gv.Grid(n_{key}=1, {key}_range=(x, x))."
                    )
                    check_distribution(key, self.distributions[key], shape, usage)

    def applied(self, table: KernelTable) -> KernelTable:
        """Return a process's table with the user's prior in place of the default one."""
        role = table.component.role
        if role in self.weights:
            return replace(table, log_prior=self.weights[role])
        if not self.distributions:
            return table
        of_kappa, of_xi = logsumexp(table.log_prior, axis=2), logsumexp(table.log_prior, axis=1)
        xi = np.broadcast_to(table.xi, of_xi.shape)
        if role in self.kernels:
            if "kappa" in self.distributions:
                of_kappa = self._log_masses("kappa", table.kappa, role)
            if "xi" in self.distributions:
                of_xi = self._log_masses("xi", xi, role)
        elif "r" in self.distributions:
            of_xi = self._log_masses("r", xi, role)
        return replace(table, log_prior=np.ascontiguousarray(of_kappa[:, :, None] + of_xi[:, None]))

    def _log_masses(self, key: str, values: np.ndarray, role: str) -> np.ndarray:
        """Return the log probabilities of (M, n) ``values``: their density times their spacing.

        kappa and xi are equally spaced. The steps of r are equal in logs, so they grow as r does.
        """
        prior = self.distributions[key]
        if key == "r":
            masses = log_density_at(key, prior, values.T).T + np.log(values)
        else:
            by_kernel = np.repeat(values.T[:, :, None], len(self.kernels), axis=2)
            masses = log_density_at(key, prior, by_kernel)[:, :, self.kernels.index(role)].T
        for row, on_grid in zip(masses, values, strict=True):
            if not np.isfinite(row.max()):
                raise ValueError(
                    f"The prior for {key} needs a finite density that is positive somewhere on the "
                    f"{role} kernel's grid, which runs from {on_grid.min():.3g} to "
                    f"{on_grid.max():.3g}. Change the prior, or gv.Grid's {key}_range."
                )
        return log_softmax(masses, axis=1)


def _weights(given: Any, component: Component, grid: Grid, n_series: int) -> np.ndarray:
    """Return the (M, n_kappa, n_xi) log probabilities that the user's weights give a process.

    With candidate kernels the weights run through the kappas of each in turn. If they run through
    the kappas only once, the candidates share them and are equally likely.
    """
    key, count = component.grid_name, len(component.candidates)
    if component.kernel is None:
        return log_weights(key, given, (n_series, grid.n_r))[:, None]
    if not isinstance(given, Tensor) and np.shape(given)[-2:-1] == (count * grid.n_kappa,):
        return log_weights(key, given, (n_series, count * grid.n_kappa, grid.n_xi))
    shared = log_weights(key, given, (n_series, grid.n_kappa, grid.n_xi))
    return np.tile(shared, (1, count, 1)) - np.log(count)


def curve_sizes(prior: Any) -> np.ndarray:
    """Return the equally likely sizes of a curve under the user's prior.

    A number is the only size. A distribution is truncated to the positive numbers, and cut into
    N_SIZES parts of equal probability, whose medians are the sizes. They are found from its
    density, since PyMC lacks the quantile functions of many distributions.
    """
    usage = (
        f"Give one number, or a distribution such as pm.HalfNormal.dist(0.3), for sizes between 0 "
        f"and {_MAX_SIZE:g} sds of the errors. For no curves, use gp=False."
    )
    if isinstance(prior, Tensor):
        check_distribution(CURVE_SIZE, prior, (), usage)
        nodes = np.geomspace(*_SIZE_RANGE, _SIZE_NODES)
        density = np.exp(log_density_at(CURVE_SIZE, prior, nodes))
        cumulative = cumulative_trapezoid(density, nodes, initial=0)
        levels = (np.arange(N_SIZES) + 0.5) / N_SIZES
        sizes = np.interp(levels * cumulative[-1], cumulative, nodes)
    elif np.ndim(prior) == 0 and np.asarray(prior).dtype.kind in "iuf":
        sizes = np.array([prior], float)
    else:
        raise TypeError(f"The prior for {CURVE_SIZE} is {prior!r}. {usage}")
    if not ((sizes > 0) & (sizes < _MAX_SIZE)).all():
        raise ValueError(f"The prior for {CURVE_SIZE} is out of range. {usage}")
    return sizes


def with_curve_sizes(table: TermTable, sizes: np.ndarray) -> TermTable:
    """Return the table whose grid pairs each length scale with these sizes, in place of its own."""
    n_terms = len(table.sd)
    at_size_one = table.sd.reshape(n_terms, -1, len(AMPLITUDES), RANK)[:, :, :1] / AMPLITUDES[0]
    return replace(table, sd=(at_size_one * sizes[:, None]).reshape(n_terms, -1, RANK))
