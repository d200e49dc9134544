"""Simulate the model forward from a date of the sample, under given posterior draws.

In standardised units, and with x_t the lags, each period draws in turn

    h_t     | h_(t-1)      ~ N(h_mean + rho (h_(t-1) - h_mean), sigma2),
    trend_t | trend_(t-1)  ~ N(trend_(t-1), r),                  if the model has a trend,
    omega_t                ~ InverseGamma(nu / 2, nu / 2),       or 1 with normal errors,
    e_t | h_t, omega_t     ~ N(0, omega_t exp(h_t)),

independently across equations, and sets y_t = (I - Q)^-1 (mu_t + e_t). The conditional mean mu_t
is the sum of the model's terms in x_t, the regressors and the trend. In a bounded model the lags
saturate, and a bounded variance takes the place of exp(h_t). The paper's Gaussian processes enter
mu_t at their predictive means, and in a forecast their predictive variance is added to that of e_t.

A path keeps one posterior draw from start to end. It can carry several scenarios, which differ in
their lags but use common random numbers, as the shocked and baseline paths of a response do.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpvar_pymc.data.dates import following
from gpvar_pymc.numerics.curves.paths import add_curves
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.saturation import saturated
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.loops.transition import add_linear_means, next_log_volatility, update_lags
from gpvar_pymc.simulate.processes import LagFunctions, predict_exog_process


@dataclass
class Paths:
    """The current state of n simulated paths.

    Attributes
    ----------
    lags : (n, scenarios, M, p)
        The latest values of each scenario, newest first.
    draw : (n,)
        The position of each path's posterior draw.
    date : (n,)
        The position of the date of ``h`` and ``trend``, counted from the first date that has lags.
    h, trend : (n, M)
        The log volatilities, and the random walk before exp(h / 2) scales it.
    relative_sd : (n, scenarios, M)
        Each scenario's error sd over the first one's, in the period that is being drawn. It is None
        if they are equal, as they are unless a bounded model's lags saturate.
    """

    lags: np.ndarray
    draw: np.ndarray
    date: np.ndarray
    h: np.ndarray
    trend: np.ndarray
    relative_sd: np.ndarray | None = None

    def take(self, rows: np.ndarray) -> "Paths":
        """Return copies of the paths at these positions."""
        return Paths(**{name: x[rows] for name, x in vars(self).items() if x is not None})


class Simulator:
    """The model's transition from one period to the next, under each of some posterior draws.

    The state is held in ``Paths``, so threads can share one simulator.

    Parameters
    ----------
    draws
        The posterior draws.
    exog : (dates, E)
        The standardised exogenous regressors, from the date at position ``first_date`` on.
    function_variance
        Whether to add the Gaussian processes' predictive variance at new inputs to the errors'.
        Without it, each process is its predictive mean given the draw.
    cores
        The number of threads for the simulator's own work on the equations.
    """

    def __init__(
        self,
        draws: Draws,
        exog: np.ndarray,
        first_date: int,
        function_variance: bool,
        cores: int | None,
    ) -> None:
        self.draws = draws
        self.panel = draws.panel
        self.exog = exog
        self.first_date = first_date
        self.function_variance = function_variance
        self.functions = LagFunctions(draws, cores)
        self.impact = draws.impact()
        self.exog_process = predict_exog_process(draws, exog)
        self.curves = draws.curves() if draws.terms else None
        if "B" in draws:
            self.coefficients = np.ascontiguousarray(draws["B"].reshape(*draws["B"].shape[:2], -1))
        if "rho" in draws:
            # The order is the one that ``next_log_volatility`` expects.
            parameters = [draws["h_mean"], draws["rho"], np.sqrt(draws["sigma2"])]
            self.volatility_parameters = np.stack(parameters, axis=1)

    @classmethod
    def for_forecasts(cls, draws: Draws, horizon: int, exog: Any, cores: int | None) -> "Simulator":
        """Make a simulator of the predictive distribution for ``horizon`` periods after the sample.

        ``exog`` holds the user's future values of the regressors, if there are any.
        """
        panel = draws.panel
        future = panel.exog.future(following(panel.dates, horizon), exog)
        first_date = panel.departures[-1] + 1
        regressors = np.vstack([panel.exogenous[first_date:], future])
        return cls(draws, regressors, first_date, function_variance=True, cores=cores)

    @classmethod
    def in_sample(cls, draws: Draws, horizon: int, cores: int | None) -> "Simulator":
        """Make a simulator that can run ``horizon`` periods from any date of the sample.

        Each Gaussian process is its predictive mean, so one draw fixes one function of the lags.
        """
        dates = draws.panel.dates
        regressors = draws.panel.exog.held(dates.append(following(dates, horizon)))
        return cls(draws, regressors, first_date=0, function_variance=False, cores=cores)

    def start(
        self,
        rng: np.random.Generator | None,
        draw: np.ndarray,
        after: np.ndarray | None = None,
        scenarios: int = 1,
    ) -> Paths:
        """Start n paths from the data, under the (n,) posterior draws ``draw``.

        The paths go on from the dates at the (n,) positions ``after``; by default from the last
        date whose p latest rows are complete. A trend is known only at the dates in the likelihood.
        Its steps since then are drawn with ``rng``, or are zero if that is None.
        """
        draws, panel = self.draws, self.panel
        if after is None:
            after = np.full(len(draw), panel.departures[-1])
        lags = np.repeat(panel.windows[after + 1, None], scenarios, axis=1)
        h = draws["h"][draw, :, after]
        trend = np.zeros(h.shape)
        if "trend" in draws:
            positions = np.where(panel.included, np.arange(len(panel.dates)), -1)
            last_included = np.maximum.accumulate(positions)[after]
            date = last_included.clip(min=0)
            trend = draws["trend"][draw, :, date] * np.exp(-draws["h"][draw, :, date] / 2)
            if rng is not None:
                sd = np.sqrt(draws["r"][draw] * (after - last_included)[:, None])
                trend += sd * rng.standard_normal(h.shape)
        return Paths(lags, draw, after, h, trend)

    def at(self, draw: np.ndarray, dates: np.ndarray) -> Paths:
        """Return the states in which ``means`` gives the fitted values of these (n,) ``dates``.

        Each has the lags that its date had in the data, and that date's own volatility and trend.
        """
        paths = self.start(None, draw, dates)
        paths.lags = np.ascontiguousarray(self.panel.windows[dates, None])
        return paths

    def run(self, rng: np.random.Generator, paths: Paths, periods: int) -> Iterator[np.ndarray]:
        """Move ``paths`` forward in place, and yield each period's y, of shape (n, scenarios, M).

        Each y is a view of the lags, which the next period overwrites.
        """
        for _ in range(periods):
            means, sd = self.next_moments(rng, paths)
            yield self.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))

    def next_moments(self, rng: np.random.Generator, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """Draw the next h, trend and omega, and return the moments of (I - Q) y given them.

        That conditional distribution is normal, and independent across equations. Its means have
        shape (n, scenarios, M), and its sds, which are those of the first scenario, (n, M). The
        date, h and the trend of ``paths`` move forward, but not yet the lags.
        """
        draws, draw = self.draws, paths.draw
        paths.date = paths.date + 1
        if "rho" in draws:
            innovations = rng.standard_normal(paths.h.shape)
            paths.h = next_log_volatility(paths.h, draw, self.volatility_parameters, innovations)
        if "trend" in draws:
            innovations = rng.standard_normal(paths.h.shape)
            paths.trend = paths.trend + np.sqrt(draws["r"][draw]) * innovations

        volatility = exponentials(paths.h.ravel(), 0.5).reshape(paths.h.shape)
        saturated_lags, added_variance = saturated(self.panel, paths.lags)
        means = self._means(paths, saturated_lags, volatility)

        scale = volatility
        if draws.ceilings:
            h = paths.h[:, None, :, None]
            variance = draws.ceilings.variance(h, added_variance[..., None])[..., 0]
            scale = np.sqrt(variance[:, 0])
            scenarios_differ = added_variance.shape[1] > 1 and added_variance.any()
            paths.relative_sd = np.sqrt(variance / variance[:, :1]) if scenarios_differ else None
        omega = draws["nu"][draw] / rng.chisquare(draws["nu"][draw]) if draws.student else 1.0
        if self.function_variance:
            relative_variance = omega + self.functions.predictive_variance(paths.lags[:, 0], draw)
            if self.exog_process:
                relative_variance += self.exog_process.variance[draw, paths.date - self.first_date]
            return means, scale * np.sqrt(relative_variance)
        if draws.student:
            return means, scale * np.sqrt(omega)
        return means, scale

    def apply_shocks(self, paths: Paths, means: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Complete a period: make y = (I - Q)^-1 (means + shocks) the newest lag of ``paths``.

        The (n, M) recursive ``shocks`` are the first scenario's, and each other scenario rescales
        them to its own sd. Return a view of y, of shape (n, scenarios, M).
        """
        if paths.relative_sd is not None:
            means = means + (paths.relative_sd - 1) * shocks[:, None]
        update_lags(paths.lags, paths.draw, means, shocks, self.impact)
        return paths.lags[..., 0]

    def means(self, paths: Paths, volatility: np.ndarray) -> np.ndarray:
        """Compute mu, the conditional mean of (I - Q) y at ``paths.date``: (n, scenarios, M).

        ``volatility`` is exp(h / 2), of shape (n, M).
        """
        saturated_lags, _ = saturated(self.panel, paths.lags)
        return self._means(paths, saturated_lags, volatility)

    def _means(
        self, paths: Paths, saturated_lags: np.ndarray, volatility: np.ndarray
    ) -> np.ndarray:
        """Add up the terms of mu. Only the user's mean sees the lags without their saturation."""
        draws, draw = self.draws, paths.draw
        exog_row = paths.date - self.first_date
        inputs = self.panel.seen(saturated_lags)

        means = self.functions.means(inputs, draw, volatility)
        if "B" in draws:
            add_linear_means(means, saturated_lags, draw, self.coefficients)
        if draws.terms and self.curves:
            bases = draws.terms.bases
            add_curves(means, saturated_lags, inputs, draw, paths.h, bases, self.curves)
        if "intercept" in draws:
            means += draws["intercept"][draw, None]
        if "exog" in draws:
            means += self.exog[exog_row, None] @ draws["exog"][draw].mT
        if self.exog_process:
            means += (volatility * self.exog_process.mean[draw, exog_row])[:, None]
        if "trend" in draws:
            means += (volatility * paths.trend)[:, None]
        if draws.user_mean:
            # The user's function takes one draw of its parameters, so paths are grouped by draw.
            order = np.argsort(draw, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(draw[order])) + 1):
                lags = paths.lags[rows].reshape(-1, *paths.lags.shape[2:])
                term = draws.mean_function(draw[rows[0]])(lags)
                means[rows] += term.reshape(len(rows), *means.shape[1:])
        return means
