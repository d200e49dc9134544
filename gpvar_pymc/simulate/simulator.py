"""Paths of the GP-VAR under given posterior draws, in standardised units.

A path uses the same functions from start to end.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpvar_pymc.data.dates import following
from gpvar_pymc.numerics.curves.paths import add_curves
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.numerics.saturation import saturated
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.loops.advance import lag_means, next_volatility, push
from gpvar_pymc.simulate.processes import LagFunctions, exog_function


@dataclass
class Paths:
    """Where n paths have got to. The scenarios of a path share all but their lags."""

    lags: np.ndarray  # (n, scenarios, M, p)
    draw: np.ndarray  # (n,): the posterior draw
    date: np.ndarray  # (n,): the position of the latest date among the sample's
    h: np.ndarray  # (n, M)
    trend: np.ndarray  # (n, M): the random walk, before exp(h / 2) scales it
    # (n, scenarios, M): in the open period, each scenario's error sd over the first one's.
    relative_sd: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Paths":
        return Paths(**{name: x[rows] for name, x in vars(self).items() if x is not None})


class Simulator:
    """Safe to share between threads. Its own work on equations uses ``cores`` of them.

    ``exog`` holds the standardised regressors from the date at position ``first`` on.
    ``function_variance`` adds what a draw leaves unknown about the functions at a new point.
    """

    def __init__(
        self, draws: Draws, exog: np.ndarray, first: int, function_variance: bool, cores: int | None
    ) -> None:
        self.draws, self.panel, self.exog, self.first = draws, draws.panel, exog, first
        self.function_variance = function_variance
        self.functions, self.impact = LagFunctions(draws, cores), draws.impact()
        self.of_exog = exog_function(draws, exog)
        self.curves = draws.curves() if draws.terms else None
        if "rho" in draws:
            self.state = np.stack([draws["h_mean"], draws["rho"], np.sqrt(draws["sigma2"])], axis=1)

    @classmethod
    def ahead(cls, draws: Draws, horizon: int, exog: Any, cores: int | None) -> "Simulator":
        """For forecasts. ``exog`` is the user's future values, if any."""
        panel = draws.panel
        future = panel.exog.future(following(panel.dates, horizon), exog)
        first = panel.departures[-1] + 1
        return cls(draws, np.vstack([panel.exogenous[first:], future]), first, True, cores)

    @classmethod
    def within(cls, draws: Draws, horizon: int, cores: int | None) -> "Simulator":
        """For responses, from any date of the sample."""
        dates = draws.panel.dates
        exog = draws.panel.exog.held(dates.append(following(dates, horizon)))
        return cls(draws, exog, 0, False, cores)

    def start(
        self,
        rng: np.random.Generator | None,
        draw: np.ndarray,
        after: np.ndarray | None = None,
        scenarios: int = 1,
    ) -> Paths:
        """Paths that go on from the dates at positions ``after``; by default the last that can.

        Without ``rng``, a trend stays where it was last known.
        """
        draws, panel = self.draws, self.panel
        after = np.full(len(draw), panel.departures[-1]) if after is None else after
        lags = np.repeat(panel.windows[after + 1, None], scenarios, axis=1)
        h = draws["h"][draw, :, after]
        trend = np.zeros(h.shape)
        if "trend" in draws:
            # The walk is known at the last included date, and has gone on since.
            positions = np.where(panel.included, np.arange(len(panel.dates)), -1)
            known = np.maximum.accumulate(positions)[after]
            at = (draw, slice(None), known.clip(min=0))
            trend = draws["trend"][at] * np.exp(-draws["h"][at] / 2)
            if rng is not None:
                spread = np.sqrt(draws["r"][draw] * (after - known)[:, None])
                trend += spread * rng.standard_normal(h.shape)
        return Paths(lags, draw, after, h, trend)

    def at(self, draw: np.ndarray, dates: np.ndarray) -> Paths:
        """Paths about to reach these dates of the sample, with the volatilities that those had."""
        paths = self.start(None, draw, dates)
        paths.lags = np.ascontiguousarray(self.panel.windows[dates, None])
        return paths

    def run(self, rng: np.random.Generator, paths: Paths, periods: int) -> Iterator[np.ndarray]:
        """Advance ``paths`` in place, yielding each period's (n, scenarios, M) y."""
        for _ in range(periods):
            means, sd = self.open_period(rng, paths)
            yield self.close_period(paths, means, sd * rng.standard_normal(sd.shape))

    def open_period(self, rng: np.random.Generator, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """Draw the next h, omega and trend. (I - Q) y is then Gaussian: return its means and sd."""
        draws, draw = self.draws, paths.draw
        paths.date = paths.date + 1
        if "rho" in draws:
            innovations = rng.standard_normal(paths.h.shape)
            paths.h = next_volatility(paths.h, draw, self.state, innovations)
        if "trend" in draws:
            paths.trend = paths.trend + np.sqrt(draws["r"][draw]) * rng.standard_normal(
                paths.h.shape
            )

        volatility = exponentials(paths.h.ravel(), 0.5).reshape(paths.h.shape)
        lags, added = saturated(self.panel, paths.lags)
        means = self._means(paths, lags, volatility)
        if draws.ceilings:
            variance = draws.ceilings.variance(paths.h[:, None, :, None], added[..., None])[..., 0]
            volatility = np.sqrt(variance[:, 0])
            differ = added.shape[1] > 1 and added.any()
            paths.relative_sd = np.sqrt(variance / variance[:, :1]) if differ else None
        omega = draws["nu"][draw] / rng.chisquare(draws["nu"][draw]) if draws.student else 1.0
        if not self.function_variance:
            return means, volatility * np.sqrt(omega) if draws.student else volatility
        variance = omega + self.functions.remaining_variance(paths.lags[:, 0], draw)
        if self.of_exog:
            variance += self.of_exog[1][draw, paths.date - self.first]
        return means, volatility * np.sqrt(variance)

    def close_period(self, paths: Paths, means: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Complete the date with these (n, M) structural shocks; a view of its y."""
        if paths.relative_sd is not None:
            means = means + (paths.relative_sd - 1) * shocks[:, None]
        push(paths.lags, paths.draw, means, shocks, self.impact)
        return paths.lags[..., 0]

    def means(self, paths: Paths, volatility: np.ndarray) -> np.ndarray:
        """(n, scenarios, M): the conditional mean of (I - Q) y at ``paths.date``."""
        return self._means(paths, saturated(self.panel, paths.lags)[0], volatility)

    def _means(
        self, paths: Paths, saturated_lags: np.ndarray, volatility: np.ndarray
    ) -> np.ndarray:
        draws, draw, row = self.draws, paths.draw, paths.date - self.first
        functions = self.functions.arrays
        scratch = aligned_zeros((len(functions.scale) + 1, functions.weights.shape[3]), np.float32)
        both = saturated_lags, self.panel.seen(saturated_lags)
        means = lag_means(*both, draw, volatility, functions, scratch)
        if draws.terms and self.curves:
            add_curves(means, *both, draw, paths.h, draws.terms.shapes, self.curves)
        if "intercept" in draws:
            means += draws["intercept"][draw, None]
        if "exog" in draws:
            means += self.exog[row, None] @ draws["exog"][draw].transpose(0, 2, 1)
        if self.of_exog:
            means += (volatility * self.of_exog[0][draw, row])[:, None]
        if "trend" in draws:
            means += (volatility * paths.trend)[:, None]
        if draws.user_mean:
            order = np.argsort(draw, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(draw[order])) + 1):
                lags = paths.lags[rows].reshape(-1, *paths.lags.shape[2:])
                term = draws.mean_function(draw[rows[0]])(lags)
                means[rows] += term.reshape(len(rows), *means.shape[1:])
        return means
