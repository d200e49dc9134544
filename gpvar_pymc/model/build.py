"""The GP-VAR as a ``pm.Model``. For equation j, on standardised data:

    y_j = sum_{k<j} Q_jk y_k + f_j + g_j + e_j,        e_j ~ N(0, diag(exp h_j))

with f_j a Gaussian process on the equation's own lags and g_j one on all the other lags.
"""

import math
from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import EQUATION, KERNEL, PAIR, REGRESSOR, TIME, VARIABLE
from gpvar_pymc.model.distributions import GridPoint, ScaledGP, StationaryAR1, SymmetricBeta
from gpvar_pymc.numerics.tables import KernelTable

SERIES = (VARIABLE, TIME)


def build_model(panel: Panel, tables: Sequence[KernelTable]) -> pm.Model:
    names = panel.names
    coords = {
        VARIABLE: names,
        REGRESSOR: names,
        TIME: coordinate(panel.dates),
        KERNEL: [table.component.kernel for table in tables],
    }
    # Not nested in whatever model the caller has open.
    with pm.Model(coords=coords, model=None) as model:
        series = pm.Data("series", panel.observed, dims=SERIES)
        contemporaneous = _contemporaneous(model, names)
        h = _log_volatility(*panel.observed.shape)
        components = _components(h, tables)
        mean = sum(components, start=contemporaneous @ series)
        pm.Normal("y", mean, pt.exp(h / 2), observed=series, dims=SERIES)
    for variable in model.free_RVs:
        variable.tag.in_gpvar = True  # How a bare pm.sample() finds the sweep.
    return model


def _contemporaneous(model: pm.Model, names: Sequence[str]) -> TensorVariable:
    """Q: strictly lower triangular, with a horseshoe prior on each row."""
    matrix = pt.constant(np.zeros((len(names), len(names))))
    rows, columns = np.tril_indices(len(names), -1)
    if len(rows):
        pairs = [f"{names[j]}, {names[k]}" for j in range(len(names)) for k in range(j)]
        model.add_coords({PAIR: pairs, EQUATION: names[1:]})
        overall = pm.HalfCauchy("Q_global", 1.0, shape=len(names) - 1, dims=EQUATION)
        local = pm.HalfCauchy("Q_local", 1.0, shape=len(rows), dims=PAIR)
        free = pm.Normal("Q_free", 0.0, local * overall[rows - 1], shape=len(rows), dims=PAIR)
        matrix = matrix[rows, columns].set(free)
    return pm.Deterministic("Q", matrix, dims=(VARIABLE, REGRESSOR))


def _log_volatility(variables: int, dates: int) -> TensorVariable:
    ones = np.ones(variables)
    h_mean = pm.Normal("h_mean", 0.0, math.sqrt(10), shape=variables, dims=VARIABLE)
    rho = SymmetricBeta("rho", 25 * ones, 5 * ones, shape=variables, dims=VARIABLE)
    sigma2 = pm.InverseGamma("sigma2", 3 * ones, 0.2 * ones, shape=variables, dims=VARIABLE)
    return StationaryAR1("h", h_mean, rho, sigma2, dates, shape=(variables, dates), dims=SERIES)


def _components(h: TensorVariable, tables: Sequence[KernelTable]) -> list[TensorVariable]:
    """Each Gaussian process with its grid point, and the kappa and xi that the points stand for."""
    components, kappa, xi = [], [], []
    for table in tables:
        variables, n_kappa, n_xi = table.log_prior.shape
        name, grid_name = table.component.name, table.component.grid_name
        points = GridPoint(grid_name, table.log_prior, shape=variables, dims=VARIABLE)
        components.append(ScaledGP(name, h, points, table, shape=h.type.shape, dims=SERIES))
        first_kappa = n_kappa * np.arange(variables)
        kappa.append(pt.constant(table.kappa.ravel())[first_kappa + points // n_xi])
        xi.append(pt.constant(table.xi)[points % n_xi])
    pm.Deterministic("kappa", pt.stack(kappa, axis=1), dims=(VARIABLE, KERNEL))
    pm.Deterministic("xi", pt.stack(xi, axis=1), dims=(VARIABLE, KERNEL))
    return components
