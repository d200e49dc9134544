"""Solve for the driving shocks that make simulated paths meet a structural scenario.

Each path first draws all its shocks from their usual distribution. With y_c(a) the values that the
scenario fixes, after adding the adjustments a to the k driving shocks in each period, it solves

    minimise |a|^2  subject to  y_c(a) = targets,

where a is measured in the shocks' sds. In a linear model the adjusted shocks then have exactly
their conditional distribution (Antolin-Diaz, Petrella and Rubio-Ramirez, 2021).

If each period up to the last target has k targets, the problem is just identified, and one forward
pass solves it in any model. Otherwise damped Gauss-Newton steps come first, with finite-difference
Jacobians, and in a nonlinear model the result only approximates the conditional distribution. All
passes use common random numbers, so that y_c(a) is a deterministic function.

A series with a floor is steered by its shadow. A target at the floor is met by any shadow below it.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from gpvar_pymc.simulate.simulator import Paths, Simulator

# The step of the finite differences, in sds of a shock. A much shorter one would drown in float32.
_DIFFERENCE_STEP = 0.25
# In sds of a series: the error at which the iterations stop, and the most that a path may keep.
_CONVERGED = 1e-3
_ACCEPTED = 1e-2
_MAX_ITERATIONS = 15
_CORRECTIONS_AT_FLOORS = 6
# A singular value of the Jacobian counts as zero below this.
_RANK_TOLERANCE = 1e-9
# A derivative below this is rounding error, which a pseudo-inverse must not magnify.
_ZERO_DERIVATIVE = _RANK_TOLERANCE**1.5
# This stands in for the residual of a path that has overflowed, so that its step is rejected.
_HUGE_RESIDUAL = 1e100


class Solution(NamedTuple):
    """The n paths after their driving shocks have been adjusted.

    Attributes
    ----------
    values : (n, periods, M)
        The paths as they would be published, in standardised units and with shadows for floors.
    shocks : (n, periods, k)
        The driving shocks, in the sds that they have on their path.
    tail_probability : (n,)
        The chi-squared probability that unconstrained shocks would be as large as these, in the
        directions that the targets fix. It is zero on a path that misses the targets.
    met : (n,)
        Whether each path meets the targets.
    """

    values: np.ndarray
    shocks: np.ndarray
    tail_probability: np.ndarray
    met: np.ndarray


class Unreachable(NamedTuple):
    """A target that the driving shocks cannot meet together with the earlier ones."""

    period: int
    variable: int
    responds: bool  # Whether the shocks move it at all.


class _Pass(NamedTuple):
    """The result of one forward pass."""

    values: np.ndarray  # (n, scenarios, periods, M).
    shocks: np.ndarray  # (n, periods, k): the driving shocks, in their own sds.
    coordinates: np.ndarray  # (n, unknowns): z in the orthonormal directions of the adjustments.


class ShockSolver:
    """Adjusts the driving shocks of n paths, all at once, so that each meets the targets.

    Parameters
    ----------
    simulator, start
        The model, and the states from which the paths start.
    rotation : (n, M, k)
        Each path's unit vectors q of the driving shocks.
    targets : (periods, M)
        The standardised values to meet, and NaN where a value is free.
    seed
        The seed of the common random numbers.
    """

    def __init__(
        self,
        simulator: Simulator,
        start: Paths,
        rotation: np.ndarray,
        targets: np.ndarray,
        seed: int,
    ) -> None:
        self.simulator = simulator
        self.start = start
        self.rotation = rotation
        self.targets = targets
        self.seed = seed
        self.average_sd = simulator.draws.average_sd[start.draw]
        self.target_periods, self.target_variables = np.nonzero(~np.isnan(targets))
        rows = simulator.panel.lags + start.date[0] + 1 + np.arange(len(targets))
        self.is_at_floor = targets <= simulator.panel.floor_at(rows)
        # Shocks are adjusted in every period up to that of the last target.
        self.adjusted_periods = int(self.target_periods[-1]) + 1
        k = rotation.shape[2]
        self.unknowns = self.adjusted_periods * k
        self.just_identified = bool((np.bincount(self.target_periods) == k).all())

    def first_unreachable(self) -> Unreachable | None:
        """Find the first target at which the Jacobian loses full row rank on every path, if any."""
        _, jacobian = self._linearise(self._no_adjustments())

        def deficient(row: int) -> bool:
            ranks = np.linalg.matrix_rank(jacobian[:, : row + 1], _RANK_TOLERANCE)
            return bool(ranks.max() <= row)

        rows = range(jacobian.shape[1])
        if not deficient(rows[-1]):
            return None
        row = bisect_left(rows, True, key=deficient)
        responds = bool(np.abs(jacobian[:, row]).max() > _RANK_TOLERANCE)
        return Unreachable(self.target_periods[row], self.target_variables[row], responds)

    def solve(self) -> Solution:
        """Find the adjustments, and simulate the paths with them."""
        with np.errstate(all="ignore"):  # A path that overflows is marked as not met.
            if self.just_identified:
                final = self._forward(self._no_adjustments(), differences=False)
                constrained = final.coordinates
            else:
                adjustments, jacobian = self._gauss_newton()
                final = self._forward(adjustments, differences=False)
                # Project on the directions that the targets fix.
                projection = np.linalg.pinv(jacobian) @ jacobian
                constrained = (projection @ final.coordinates[..., None])[..., 0]
            values = final.values[:, 0]
            errors = np.abs(self._residuals(self._targeted(values))).max(axis=1)
            met = (errors < _ACCEPTED) & np.isfinite(values).all(axis=(1, 2))
            tail = chdtrc(len(self.target_periods), (constrained**2).sum(axis=1))
        return Solution(values, final.shocks, np.where(met, tail, 0.0), met)

    def _no_adjustments(self) -> np.ndarray:
        return np.zeros((len(self.rotation), self.unknowns))

    def _targeted(self, values: np.ndarray) -> np.ndarray:
        """Pick from (..., periods, M) values those that have targets, in the order of time."""
        return values[..., self.target_periods, self.target_variables]

    def _residuals(self, values: np.ndarray) -> np.ndarray:
        """Return what (n, targets) ``values`` lack of their targets."""
        residuals = self._targeted(self.targets) - values
        return np.where(self._targeted(self.is_at_floor), np.minimum(residuals, 0.0), residuals)

    def _gauss_newton(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, unknowns) smallest adjustments that meet the targets, and the Jacobians.

        Each iteration heads for the minimum-norm solution of the linearised constraints. A path
        takes the step only if it lowers the sum of squared residuals, and otherwise shortens it.
        """
        adjustments = self._no_adjustments()
        residuals, jacobian = self._linearise(adjustments)
        step_size = np.ones((len(adjustments), 1))
        for _ in range(_MAX_ITERATIONS):
            if np.abs(residuals).max() < _CONVERGED:
                break
            required = residuals[..., None] + jacobian @ adjustments[..., None]
            minimum_norm = (np.linalg.pinv(jacobian) @ required)[..., 0]
            proposal = adjustments + step_size * (minimum_norm - adjustments)
            new_residuals, new_jacobian = self._linearise(proposal)
            better = ((new_residuals**2).sum(axis=1) < (residuals**2).sum(axis=1))[:, None]
            adjustments = np.where(better, proposal, adjustments)
            residuals = np.where(better, new_residuals, residuals)
            jacobian = np.where(better[..., None], new_jacobian, jacobian)
            step_size = np.where(better, np.minimum(2 * step_size, 1), step_size / 3)
        return adjustments, jacobian

    def _linearise(self, adjustments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the (n, targets) targets less y_c, and y_c's (n, targets, unknowns) Jacobians."""
        values = self._targeted(self._forward(adjustments, differences=True).values)
        jacobian = (values[:, 1:] - values[:, :1]).mT / _DIFFERENCE_STEP
        usable = np.isfinite(jacobian) & (np.abs(jacobian) > _ZERO_DERIVATIVE)
        residuals = np.nan_to_num(self._residuals(values[:, 0]), nan=_HUGE_RESIDUAL)
        return residuals, np.where(usable, jacobian, 0.0)

    def _forward(self, adjustments: np.ndarray, differences: bool) -> _Pass:
        """Simulate the paths with these (n, unknowns) adjustments, on the common random numbers.

        With ``differences``, each unknown has a further scenario in which it is raised by a small
        step, and the pass ends at the last target. Without, each period also corrects what is left
        of its own residuals, as far as the driving shocks can on impact.
        """
        simulator = self.simulator
        rng = np.random.default_rng(self.seed)
        k = self.rotation.shape[2]
        paths = self.start.take(np.arange(len(adjustments)))
        if differences:
            paths.lags = paths.lags.repeat(1 + self.unknowns, axis=1)
        values, shocks, coordinates = [], [], []
        for period in range(self.adjusted_periods if differences else len(self.targets)):
            means, sd = simulator.next_moments(rng, paths)
            z = rng.standard_normal(sd.shape)[..., None]  # The errors are sd z.
            relative_sd = (sd / self.average_sd)[..., None]
            if period < self.adjusted_periods:
                # Moving z along q / relative_sd moves y along the shock's impact vector.
                basis = _orthonormal_basis(self.rotation / relative_sd)
                current = slice(period * k, (period + 1) * k)
                z = z + basis @ adjustments[:, current, None]
                if differences:
                    means[:, 1:][:, current] += _DIFFERENCE_STEP * (sd[..., None] * basis).mT
                else:
                    for _ in range(_CORRECTIONS_AT_FLOORS if simulator.panel.floors else 1):
                        z = z + self._impact_correction(period, paths, means[:, 0], sd, z, basis)
                coordinates.append((basis.mT @ z)[..., 0])
            simulator.apply_shocks(paths, means, sd * z[..., 0])
            values.append(simulator.unseen.published(paths, shadows=True))
            if paths.shift is not None and paths.scale is not None:  # It is a part of the error.
                z = z + (paths.scale[:, 0] * paths.shift / sd)[..., None]
            # An identified shock is the inner product of z with q relative_sd.
            shocks.append((_unit_columns(self.rotation * relative_sd).mT @ z)[..., 0])
        return _Pass(
            np.stack(values, axis=2), np.stack(shocks, axis=1), np.concatenate(coordinates, axis=1)
        )

    def _impact_correction(
        self,
        period: int,
        paths: Paths,
        means: np.ndarray,
        sd: np.ndarray,
        z: np.ndarray,
        basis: np.ndarray,
    ) -> np.ndarray | float:
        """Find the smallest (n, M, 1) change in z along ``basis`` that meets a period's targets.

        Within its own period y is linear in z, so this is a least-squares problem. A floor bends
        it for the series after it, whose correction must then be repeated.
        """
        given = np.flatnonzero(~np.isnan(self.targets[period]))
        if len(given) == 0:
            return 0.0
        unseen, impact = self.simulator.unseen, self.simulator.impact[paths.draw]
        y = (impact @ (means[..., None] + sd[..., None] * z)).mT
        depths = unseen.raise_to_floors(paths, y)
        y[..., unseen.floored] -= depths
        residuals = self.targets[period] - unseen.newest_weight * y[:, 0] - unseen.carried(paths)
        residuals = np.where(self.is_at_floor[period], np.minimum(residuals, 0.0), residuals)
        residuals = residuals[:, given, None]
        jacobian = (unseen.newest_weight[:, None] * impact)[:, given] @ (sd[..., None] * basis)
        jacobian = np.where(np.abs(jacobian) > _ZERO_DERIVATIVE, jacobian, 0.0)
        return basis @ np.linalg.pinv(jacobian) @ residuals


def _unit_columns(matrices: np.ndarray) -> np.ndarray:
    """Scale each column of (n, M, k) matrices to length one."""
    return matrices / np.linalg.norm(matrices, axis=1, keepdims=True)


def _orthonormal_basis(matrices: np.ndarray) -> np.ndarray:
    """Orthonormalise the columns of (n, M, k) matrices, with signs that vary smoothly with them."""
    basis, triangle = np.linalg.qr(np.nan_to_num(matrices))
    return basis * np.copysign(1, triangle.diagonal(axis1=1, axis2=2))[:, None]
