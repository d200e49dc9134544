"""Simulate the model forward from a date of the sample, under given posterior draws.

In standardised units, each period draws in turn

    h_t                  from the volatility law, given the past,
    the terms' states    such as a random walk,
    shift_t, variance_t  from the error law,
    e_t                  = scale(h_t) N(shift_t, variance_t), independently across equations,

and sets y_t = (I - Q)^-1 (mu_t + e_t). The conditional mean mu_t is the sum of the model's terms.
The paper's Gaussian processes enter it at their predictive means, and in a forecast their
predictive variance is added to that of e_t. Any series below its floor is then raised to it.

A path keeps one posterior draw from start to end. It can carry several scenarios, which differ in
their lags but use common random numbers, as the shocked and baseline paths of a response do.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from gpvar_pymc.data.dates import following
from gpvar_pymc.model.interface.part import Values, read_only
from gpvar_pymc.model.interface.scales import BoundedScale
from gpvar_pymc.model.interface.volatility import drawn_series
from gpvar_pymc.model.names import PRIOR_SHOCKS
from gpvar_pymc.numerics.saturation import saturated
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.lanes.system import System, runs_on_lanes
from gpvar_pymc.simulate.loops.transition import update_lags
from gpvar_pymc.simulate.paths import Paths, Period, Timeline
from gpvar_pymc.simulate.unseen import UnseenOnPaths


class Simulator:
    """The model's transition from one period to the next, under each of some posterior draws.

    The state is held in ``Paths``, so threads can share one simulator. With ``function_variance``,
    the terms' own variance at new inputs is added to the errors'. Without it, each Gaussian process
    is its predictive mean given the draw.
    """

    def __init__(self, draws: Draws, timeline: Timeline, function_variance: bool) -> None:
        self.draws = draws
        self.panel = draws.panel
        self.timeline = timeline
        self.function_variance = function_variance
        self.impact = draws.impact()
        self.unseen = UnseenOnPaths(draws, self.impact)
        self.parts = draws.parts
        self.transition = draws.parts.transition
        self.terms = [term.on_paths(draws, timeline) for term in draws.parts.terms]
        if self.transition.reads_shocks:
            self.sample_scale = np.exp(draws.log_squared_scale() / 2)
            if PRIOR_SHOCKS in draws:
                self.sample_shocks = draws[PRIOR_SHOCKS]
            else:
                self.sample_shocks = draws.errors() / self.sample_scale * self.panel.included

    @classmethod
    def for_forecasts(cls, draws: Draws, horizon: int, exog: Any, cores: int | None) -> "Simulator":
        """Make a simulator of the predictive distribution for ``horizon`` periods after the sample.

        ``exog`` holds the user's future values of the regressors, if there are any.
        """
        panel = draws.panel
        future = panel.exog.future(following(panel.dates, horizon), exog)
        first_date = panel.departures[-1] + 1
        regressors = np.vstack([panel.exogenous[first_date:], future])
        return cls(draws, Timeline(regressors, first_date, cores), function_variance=True)

    @classmethod
    def in_sample(cls, draws: Draws, horizon: int, cores: int | None) -> "Simulator":
        """Make a simulator that can run ``horizon`` periods from any date of the sample.

        Each Gaussian process is its predictive mean, so one draw fixes one function of the lags.
        """
        dates = draws.panel.dates
        regressors = draws.panel.exog.held(dates.append(following(dates, horizon)))
        return cls(draws, Timeline(regressors, 0, cores), function_variance=False)

    @cached_property
    def system(self) -> System | None:
        """The same model for the faster simulator in ``lanes``; None if that lacks a part of it."""
        parts: list[Any] = [*self.terms, self.transition.law, self.parts.errors]
        if not self.panel.lags or not all(map(runs_on_lanes, parts)):
            return None
        parameters, scale = self.draws.parameters(), self.parts.scale
        fields = {name: x for part in parts for name, x in part._on_lanes(parameters).items()}
        ceilings = scale.ceilings if isinstance(scale, BoundedScale) else None
        return System(self.panel, self.timeline, self.impact, ceilings, **fields)

    def start(
        self,
        rng: np.random.Generator | None,
        draw: np.ndarray,
        after: np.ndarray | None = None,
        scenarios: int = 1,
    ) -> Paths:
        """Start n paths from the data, under the (n,) posterior draws ``draw``.

        The paths go on from the dates at the (n,) positions ``after``; by default from the last
        date whose p latest rows are complete. ``rng`` draws any state that the sample leaves open.
        """
        draws, panel = self.draws, self.panel
        if after is None:
            after = np.full(len(draw), panel.departures[-1])
        paths = Paths(np.empty(0), Values(draws.arrays, draw), after, np.empty(0))
        self.unseen.place(paths, after + 1, scenarios)
        self.restore_volatility(paths)
        if self.transition.reads_shocks:
            paths.shocks = self.sample_shocks[draw, :, after][:, None]
        for term in self.terms:
            term.start(rng, paths)
        return paths

    def at(self, draw: np.ndarray, dates: np.ndarray) -> Paths:
        """Return the states in which ``means`` gives the fitted values of these (n,) ``dates``.

        Each has the lags that its date had in the data, and that date's own volatility and states.
        """
        paths = self.start(None, draw, dates)
        self.unseen.place(paths, dates, 1)
        return paths

    def restore_volatility(self, paths: Paths) -> None:
        """Give each path the h of its own draw at its date in the sample, and the law's series."""
        draws, draw, date = self.draws, paths.draw, paths.date
        paths.h = draws["h"][draw, :, date][:, None]
        for name in self.transition.variables.series:
            paths.states[name] = self.transition.by_date(name, draws[name])[draw, date]
        if self.transition.law._has_offset:
            paths.own_h = paths.h - self.offset(paths, self.unseen.lags(draw, date)[:, None])

    def offset(self, paths: Paths, lags: np.ndarray) -> np.ndarray:
        """Return the offset of h at these (n, scenarios, M, p) ``lags``, if the law has one."""
        return self.transition.law._offset(paths.parameters, paths.states, lags)

    def displace(self, paths: Paths, impacts: np.ndarray) -> None:
        """Add (n, scenarios, M) ``impacts`` to the y of paths that have just started.

        That is a change of (I - Q) impacts in the errors, which the volatility law may read.
        """
        self.unseen.displace(paths, impacts)
        if paths.shocks is not None:
            errors = impacts - impacts @ paths.parameters["Q"].mT
            scale = self.sample_scale[paths.draw, :, paths.date][:, None]
            paths.shocks = paths.shocks + errors / scale

    def on_impact(self, draw: int, histories: np.ndarray, impacts: np.ndarray) -> np.ndarray:
        """Return how far (histories, shocks, M) ``impacts`` move y, which a floor may hold back."""
        if not self.panel.floors:
            return impacts
        paths = self.start(None, np.full(len(histories), draw), histories, 1 + impacts.shape[1])
        self.displace(paths, np.concatenate([np.zeros_like(impacts[:, :1]), impacts], axis=1))
        return paths.lags[:, 1:, :, 0] - paths.lags[:, :1, :, 0]

    def run(self, rng: np.random.Generator, paths: Paths, periods: int) -> Iterator[np.ndarray]:
        """Move ``paths`` forward in place, and yield each period's y, of shape (n, scenarios, M).

        Each y is a view of the lags, which the next period overwrites.
        """
        for _ in range(periods):
            means, sd = self.next_moments(rng, paths)
            yield self.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))

    def next_moments(self, rng: np.random.Generator, paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        """Draw the next h, states and mixing variables; return the moments of (I - Q) y given them.

        That conditional distribution is normal, and independent across equations. Its means have
        shape (n, scenarios, M), and its sds, which are those of the first scenario, (n, M). All of
        ``paths`` moves forward but the lags.
        """
        self.advance(rng, paths)
        return self.moments(rng, paths)

    def advance(self, rng: np.random.Generator, paths: Paths) -> None:
        """Move ``paths`` to the next date, and draw its h and the terms' states."""
        paths.date = paths.date + 1
        self._draw_volatility(rng, paths)
        for term in self.terms:
            term.advance(rng, paths)

    def moments(
        self, rng: np.random.Generator, paths: Paths, remainder: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do the rest of ``next_moments``, for ``paths`` whose h and states are of this date.

        ``remainder`` is an (n, M) draw of the terms less their means, over the errors' scale.
        """
        saturated_lags, added_variance = saturated(self.panel, paths.lags)
        means = self._means(paths, saturated_lags)
        scale = paths.scale = self.parts.scale.along(paths.h, added_variance)
        if remainder is not None:
            means += scale * remainder[:, None]
        size = (len(means), means.shape[2])
        shift, variance = self.parts.errors.draw(paths.parameters, size, rng)

        of_terms = sum(term.variance(paths) for term in self.terms) if self.function_variance else 0
        if self.transition.reads_shocks:
            # The law must see the error alone, so the terms' own uncertainty is drawn apart.
            if np.any(of_terms):
                means += scale * (np.sqrt(of_terms) * rng.standard_normal(size))[:, None]
            paths.centre = means.copy()
        elif np.any(of_terms):
            variance = variance + of_terms
        paths.shift = np.broadcast_to(shift, size) if np.any(shift) else None
        if paths.shift is not None:
            means += scale * paths.shift[:, None]
        return means, scale[:, 0] * np.sqrt(variance)

    def apply_shocks(self, paths: Paths, means: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Complete a period: make y = (I - Q)^-1 (means + shocks) the newest lag of ``paths``.

        The (n, M) recursive ``shocks`` are the first scenario's, and each other scenario rescales
        them to its own sd. Return a view of y, of shape (n, scenarios, M).
        """
        scale = paths.scale
        assert scale is not None
        if scale.shape[1] > 1:
            means = means + (scale / scale[:, :1] - 1) * shocks[:, None]
        if paths.centre is not None:
            paths.shocks = (means + shocks[:, None] - paths.centre) / scale
        update_lags(paths.lags, paths.draw, means, shocks, self.impact)
        self.unseen.complete_period(paths)
        return paths.lags[..., 0]

    def means(self, paths: Paths) -> np.ndarray:
        """Compute mu, the conditional mean of (I - Q) y at ``paths.date``: (n, scenarios, M)."""
        saturated_lags, _ = saturated(self.panel, paths.lags)
        return self._means(paths, saturated_lags)

    def _means(self, paths: Paths, saturated_lags: np.ndarray) -> np.ndarray:
        """Add up the terms. A scenario that has its own h is handed to them as a path by itself."""
        n, scenarios, variables, order = paths.lags.shape
        lags, draw, date, states = paths.lags, paths.draw, paths.date, paths.states
        depths = paths.depths
        if depths is not None:
            depths = np.broadcast_to(depths, (n, scenarios, *depths.shape[2:]))
        if paths.h.shape[1] > 1:
            depths = None if depths is None else depths.reshape(-1, 1, *depths.shape[2:])
            lags, saturated_lags = (
                x.reshape(-1, 1, variables, order) for x in (lags, saturated_lags)
            )
            draw, date = draw.repeat(scenarios), date.repeat(scenarios)
            states = {name: x.repeat(scenarios, axis=0) for name, x in states.items()}
        h = paths.h.reshape(-1, variables)
        inputs = self.panel.seen(saturated_lags)
        period = Period(lags, saturated_lags, inputs, draw, date, h, states, depths)
        means = np.zeros(lags.shape[:3])
        for term in self.terms:
            term.add_mean(means, period)
        return means.reshape(n, scenarios, variables)

    def _draw_volatility(self, rng: np.random.Generator, paths: Paths) -> None:
        """Draw the next h, and the law's own series.

        A transition that reads the past is run for each scenario, from one state of the generator.
        """
        transition = self.transition
        series = {name: read_only(paths.states[name]) for name in transition.variables.series}
        time = paths.date + self.panel.lags
        scenarios = paths.lags.shape[1] if transition.reads_past else 1
        common = rng.bit_generator.state if scenarios > 1 else None
        h = np.empty((len(paths.h), scenarios, paths.h.shape[2]))
        last = paths.h if paths.own_h is None else paths.own_h
        for scenario in range(scenarios):
            if common is not None:
                rng.bit_generator.state = common
            last_h, lags = (_of_scenario(x, scenario) for x in (last, paths.lags))
            shocks = partial(_of_scenario, paths.shocks, scenario)
            past = transition.past(last_h, series, shocks, lags, time)
            drawn = drawn_series(transition.law.draw(paths.parameters, past, rng))
            h[:, scenario] = drawn.pop("h")
        paths.h = h
        paths.states |= drawn
        if paths.own_h is not None:
            paths.own_h, paths.h = h, h + self.offset(paths, paths.lags)


def _of_scenario(array: np.ndarray | None, scenario: int) -> np.ndarray:
    """Return one scenario of an array, which may hold one for all."""
    if array is None:
        raise ValueError(
            "The volatility law's draw reads past.shocks, and its transition does not."
        )
    return read_only(array[:, min(scenario, array.shape[1] - 1)])
