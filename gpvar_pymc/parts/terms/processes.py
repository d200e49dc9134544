"""The paper's Gaussian processes: f on own lags, g on the other lags, and any u and random walk.

Each has the prior N(0, W^1/2 xi (K + nugget I) W^1/2) with W = diag(exp h), where a grid point sets
xi and the kappa of K. They are one term, since they are integrated out and drawn again together.
"""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, KERNEL, SERIES
from gpvar_pymc.model.distributions import GridPoint, ScaledGP
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.kernels.choice import LAG_ROLES, report_candidates
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.processes.components import OTHER, Component
from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.numerics.processes.tables import KernelTable, build_tables
from gpvar_pymc.parts.terms.grid_priors import GridPriors
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import Paths, Period, TermOnPaths, Timeline
from gpvar_pymc.simulate.processes import LagFunctions, predict_exog_process
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.processes.conditional import ConditionalProcessStep
from gpvar_pymc.steps.processes.grid_point import GridPointStep
from gpvar_pymc.steps.processes.marginal import MarginalProcessStep
from gpvar_pymc.steps.sampler import Sampler


class Processes(Term):
    """The sum of these ``components``, with their hyperparameters on this ``grid``."""

    scaled_by_h = True

    def __init__(self, components: Sequence[Component], grid: Grid) -> None:
        self.chosen = components
        self.grid = grid
        self.linear = not any(component.role in LAG_ROLES for component in components)

    def declare(self, setup: Setup) -> list[Tensor]:
        users = GridPriors(setup.priors, self.chosen, self.grid, len(setup.names))
        setup.check_priors()  # So that a mistake is reported before the eigendecompositions.
        self.tables = tuple(map(users.applied, build_tables(setup.panel, self.chosen, self.grid)))
        processes = _declare_processes(setup.h, self.tables)
        report_candidates(setup.panel, self.tables)
        return processes

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring steps 3 to 6. Step 3 leaves the last process to step 4 if it can."""
        structure, covariance = sampler.structure, sampler.covariance
        if not isinstance(covariance, MarginalCovariance):  # pm.do has fixed every process.
            return []
        step_3 = MarginalProcessStep(structure, covariance)
        left = structure.processes[len(step_3.drawn) :]
        steps: list[SweepStep] = [step_3, *(ConditionalProcessStep(structure, x) for x in left)]
        for index in structure.updated_grid_points:
            steps.append(GridPointStep(structure, structure.processes[index]))
        return steps

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {table.component.name: draws[table.component.name] for table in self.tables}

    def components(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the processes with g of mean zero, as in the paper; NaN at an excluded date."""
        values = {name: x.copy() for name, x in self.in_sample(draws).items()}
        if "f" in values and "g" in values:
            [table] = (table for table in self.tables if table.component.role == OTHER)
            _identify(draws, table, values["f"], values["g"])
        for process in values.values():
            process[:, :, ~draws.panel.included] = np.nan
        return values

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws, timeline)


class _OnPaths(TermOnPaths):
    """The processes at their predictive means, with the random walk as a state of each path."""

    def __init__(self, draws: Draws, timeline: Timeline) -> None:
        self.draws = draws
        self.first_date = timeline.first_date
        self.functions = LagFunctions(draws, timeline.cores)
        self.exog_process = predict_exog_process(draws, timeline.exog)

    def start(self, rng: np.random.Generator | None, paths: Paths) -> None:
        """Start the random walk, before exp(h / 2) scales it.

        It is known only at the dates in the likelihood. Its steps since the last of those are drawn
        with ``rng``, or are zero if that is None.
        """
        draws, panel, draw = self.draws, self.draws.panel, paths.draw
        if "trend" not in draws:
            return
        positions = np.where(panel.included, np.arange(len(panel.dates)), -1)
        last_included = np.maximum.accumulate(positions)[paths.date]
        date = last_included.clip(min=0)
        trend = draws["trend"][draw, :, date] * np.exp(-draws["h"][draw, :, date] / 2)
        if rng is not None:
            sd = np.sqrt(draws["r"][draw] * (paths.date - last_included)[:, None])
            trend += sd * rng.standard_normal(trend.shape)
        paths.states["trend"] = trend

    def advance(self, rng: np.random.Generator, paths: Paths) -> None:
        if "trend" in paths.states:
            trend, sd = paths.states["trend"], np.sqrt(self.draws["r"][paths.draw])
            paths.states["trend"] = trend + sd * rng.standard_normal(trend.shape)

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        volatility = exponentials(period.h.ravel(), 0.5).reshape(period.h.shape)
        means += self.functions.means(period.inputs, period.draw, volatility)
        if self.exog_process:
            mean = self.exog_process.mean[period.draw, period.date - self.first_date]
            means += (volatility * mean)[:, None]
        if "trend" in period.states:
            means += (volatility * period.states["trend"])[:, None]

    def variance(self, paths: Paths) -> np.ndarray:
        variance = self.functions.predictive_variance(paths.lags[:, 0], paths.draw)
        if self.exog_process:
            return variance + self.exog_process.variance[paths.draw, paths.date - self.first_date]
        return variance


def _declare_processes(h: Tensor, tables: Sequence[KernelTable]) -> list[Tensor]:
    """Declare a Gaussian process and its grid point for each table; return the (M, T) processes.

    The deterministics ``kappa`` and ``xi`` only report the grid points' values. The random walk has
    no kappa, and its xi is reported as ``r``.
    """
    processes = []
    kappa_by_role, xi_by_role = {}, {}
    for position, table in enumerate(tables):
        n_series, n_kappa, n_xi = table.log_prior.shape
        component, shape = table.component, (n_series, len(table.included))
        points = GridPoint(component.grid_name, table.log_prior, shape=n_series, dims=ENDOGENOUS)
        processes.append(
            ScaledGP(component.name, h, points, table, position, shape=shape, dims=SERIES)
        )
        xi = pt.constant(table.xi)[points % n_xi]
        if component.kernel is None:
            pm.Deterministic("r", xi, dims=ENDOGENOUS)
        else:
            # Each equation has its own row of values of kappa.
            flat_index = n_kappa * np.arange(n_series) + points // n_xi
            kappa_by_role[component.role] = pt.constant(table.kappa.ravel())[flat_index]
            xi_by_role[component.role] = xi
    if kappa_by_role:
        pm.modelcontext(None).add_coord(KERNEL, list(kappa_by_role))
        dims = (ENDOGENOUS, KERNEL)
        pm.Deterministic("kappa", pt.stack(list(kappa_by_role.values()), axis=1), dims=dims)
        pm.Deterministic("xi", pt.stack(list(xi_by_role.values()), axis=1), dims=dims)
    return processes


def _identify(draws: Draws, table: KernelTable, own: np.ndarray, other: np.ndarray) -> None:
    """Project g to mean zero and hand the difference to f, in place.

    The projection is g - V 1 (1' V 1)^-1 1' g, with V the covariance of g given f under normal
    errors. It stays out of the chain because step 2 integrates over an unrestricted g.
    """
    points = draws[table.component.grid_name]
    _, xi = table.hyperparameters(points)
    for j in range(own.shape[1]):
        volatility = np.exp(draws["h"][:, j] / 2)
        for rows, basis, values in table.by_kappa(j, points[:, j]):
            spectrum = xi[rows, j, None] * values
            coordinates = volatility[rows] @ basis.T * spectrum / (1 + spectrum)
            direction = volatility[rows] * (coordinates @ basis)
            amount = other[rows, j].sum(axis=1) / direction.sum(axis=1)
            other[rows, j] -= amount[:, None] * direction
            own[rows, j] += amount[:, None] * direction
