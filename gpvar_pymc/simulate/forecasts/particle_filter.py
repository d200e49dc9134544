"""Conditional forecasts by a particle filter.

A conditional forecast is the predictive distribution given some future values (Waggoner and Zha,
1999). Each particle here is a posterior draw with a path. In each period it first draws its next
volatilities from their transition. Then, with A = (I - Q)^-1 and S the diagonal matrix of the
errors' sds, the next observation is normal:

    y = A (mu + S z),   z ~ N(0, I).

So the filter can be fully adapted to y, in the sense of Pitt and Shephard (1999). With c the rows
that are given and R = A_c S, the particles are resampled with weights

    N(y_c; A_c mu, R R'),

and each survivor draws z from N(0, I) given R z = y_c - A_c mu. Whole paths are resampled, so a
later condition also informs the earlier periods, the volatilities and the parameters.

A series with a floor that is given at it, or that comes before a given one, first has its shadow
drawn. It then counts as given, and y is normal again.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.latent.censoring import Censored, involved, settle
from gpvar_pymc.numerics.monte_carlo.particles import normal_log_density, resample
from gpvar_pymc.simulate.forecasts.conditions import Conditions, Target
from gpvar_pymc.simulate.simulator import Paths, Simulator


class PendingPeriod(NamedTuple):
    """The next period of n resampled particles, whose shocks z are yet to be drawn.

    Attributes
    ----------
    paths
        The particles' states.
    parents : (n,)
        The position of each particle's parent before resampling.
    means : (n, 1, M)
        The conditional means mu of (I - Q) y.
    sd : (n, M)
        Its conditional sds, the diagonal of S.
    loadings : (n, given, M)
        The matrices R that map z to the given values.
    residuals : (n, given, 1)
        The given values less their conditional means.
    given : (given,)
        The positions of those series.
    depths : (n, M)
        How far the shadows of any of them lie below their floors. That is not in ``means``.
    """

    paths: Paths
    parents: np.ndarray
    means: np.ndarray
    sd: np.ndarray
    loadings: np.ndarray
    residuals: np.ndarray
    given: np.ndarray
    depths: np.ndarray

    def conditioned(self, z: np.ndarray, residual: np.ndarray | float) -> np.ndarray:
        """Turn standard normal columns ``z``, of shape (n, M, k), into draws given R z = residual.

        This is Matheron's rule: z + R' (R R')^-1 (residual - R z).
        """
        loadings = self.loadings
        if loadings.shape[1] == 0:
            return z
        return z + loadings.mT @ np.linalg.solve(loadings @ loadings.mT, residual - loadings @ z)

    def draw_shocks(self, simulator: Simulator, rng: np.random.Generator) -> np.ndarray:
        """Draw the shocks given the conditions, update the paths, and return their (n, M) y.

        Those values are as they would be published.
        """
        z = self.conditioned(rng.standard_normal(self.sd.shape)[..., None], self.residuals)[..., 0]
        simulator.apply_shocks(self.paths, self.means, self.sd * z)
        return simulator.unseen.published(self.paths)[:, 0]


class FilteredPaths(NamedTuple):
    """The equally weighted paths that the particle filter ends with."""

    values: np.ndarray  # (samples, periods, M), in the data's units.
    paths: Paths  # Their states after the last period.
    ancestors: np.ndarray  # (samples,): the initial particle from which each one descends.


def effective_paths(ancestors: np.ndarray) -> float:
    """Estimate how many independent paths some resampled ones are worth, from their ancestors.

    This is one over the sum of the squared shares that each initial particle has among them.
    """
    return float(len(ancestors) ** 2 / (np.bincount(ancestors) ** 2).sum())


def resample_period(
    simulator: Simulator, rng: np.random.Generator, paths: Paths, target: Target, count: int
) -> PendingPeriod:
    """Draw the particles' next volatilities, and resample ``count`` by the target's density.

    If the target fixes no value, every particle is kept.
    """
    means, sd = simulator.next_moments(rng, paths)
    unseen, depths = simulator.unseen, np.zeros(sd.shape)
    floor = unseen.floor(paths)[0]  # All the particles are at one date.
    given = involved(np.flatnonzero(~np.isnan(target.values[0])), floor)
    values = ((target.values - unseen.carried(paths)) / unseen.newest_weight)[:, given]
    impact = simulator.impact[:, given][paths.draw]
    centres, loadings = (impact @ means[:, 0, :, None])[..., 0], impact * sd[:, None]
    if len(given) == 0:
        rows = np.arange(len(sd))
        return PendingPeriod(paths, rows, means, sd, loadings, centres[..., None], given, depths)
    if np.isfinite(floor[given]).any():
        censored = Censored(centres, loadings, impact[:, :, given], floor[given])
        log_weights, values, depths[:, given], *_ = settle(rng, censored, values)
        centres = centres + (impact @ depths[..., None])[..., 0]
    else:
        log_weights = normal_log_density(values - centres, loadings @ loadings.mT)
    rows = resample(rng, log_weights + target.log_jacobian, count)
    arrays = (means[rows], sd[rows], loadings[rows], (values - centres)[rows, :, None])
    return PendingPeriod(paths.take(rows), rows, *arrays, given, depths[rows])


def filter_paths(
    simulator: Simulator,
    rng: np.random.Generator,
    draw: np.ndarray,
    conditions: Conditions,
    samples: int,
    done: Callable[[], None],
) -> FilteredPaths:
    """Run the particle filter over all the periods of the ``conditions``.

    ``draw`` holds the posterior draw of each initial particle. The last resampling cuts the number
    of particles to ``samples``. ``done`` is called after each period, to show progress.
    """
    panel = simulator.panel
    paths = simulator.start(rng, draw)
    ancestors = np.arange(len(draw))
    values: list[np.ndarray] = []
    parents: list[np.ndarray] = []

    def trajectories() -> np.ndarray:
        """Follow each current particle's parents back, to give its (n, periods, M) values."""
        rows = np.arange(len(ancestors))
        whole = np.empty((len(rows), len(values), len(panel.names)))
        for step in reversed(range(len(values))):
            whole[:, step] = values[step][rows]
            rows = parents[step][rows]
        return whole

    for step in range(len(conditions.values)):
        count = samples if step == conditions.last else len(ancestors)
        period = resample_period(
            simulator, rng, paths, conditions.target(step, trajectories), count
        )
        paths = period.paths
        ancestors = ancestors[period.parents]
        values.append(panel.mean + panel.sd * period.draw_shocks(simulator, rng))
        parents.append(period.parents)
        done()
    return FilteredPaths(trajectories(), paths, ancestors)
