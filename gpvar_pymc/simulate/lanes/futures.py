"""The futures of some histories under one posterior draw, with each scenario as a group of lanes.

This is the transition of ``Simulator``, whose docstring has the formulas.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpvar_pymc.model.names import DRIFT, FACTOR
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.simulate.lanes.innovations import standard_normal, standard_t
from gpvar_pymc.simulate.lanes.state import Lanes
from gpvar_pymc.simulate.lanes.system import System
from gpvar_pymc.simulate.loops.lanes import WHOLE_VECTORS, add_errors, advance_states
from gpvar_pymc.simulate.paths import Paths

# Random numbers are drawn about this many at a time, as short calls would make threads queue.
_NUMBERS_AT_ONCE = 2**18


class Innovations(NamedTuple):
    """The random numbers of one period, which all the scenarios share.

    Attributes
    ----------
    of_states : (2 M + 1, n)
        The standard normal innovations of the states, in the order of ``System.state_laws``.
    shocks : (M, n)
        The errors over their scale.
    """

    of_states: np.ndarray
    shocks: np.ndarray


class Futures:
    """So many paths from each state of ``start``, which are all under one draw.

    The n lanes hold all those states for each path in turn, and then some more as padding.
    """

    def __init__(self, system: System, start: Paths, paths: int) -> None:
        self.system, self.draw = system, start.draw[0]
        histories, _, variables, _ = start.lags.shape
        self.size = -(-paths * histories // WHOLE_VECTORS) * WHOLE_VECTORS
        origin = np.arange(self.size) % histories

        def on_lanes(array: np.ndarray) -> np.ndarray:
            return np.moveaxis(array, 0, -1).take(origin, axis=-1)

        depths = None if start.depths is None else on_lanes(start.depths)
        self.lanes = Lanes(system, start.draw[:1], on_lanes(start.lags), depths)
        self.date, self.period = start.date[origin], 0
        self.laws = system.state_laws[self.draw]
        self.states = aligned_zeros((2 * variables + 1, self.size))
        self.intercepts = self.states[variables:-1]
        self.states[:variables] = on_lanes(start.h if start.own_h is None else start.own_h)[0]
        if system.intercept is not None:
            self.intercepts += system.intercept[self.draw, :, None]
        if DRIFT in start.states:
            self.intercepts += on_lanes(start.states[DRIFT])
        if FACTOR in start.states:
            self.states[-1:] = on_lanes(start.states[FACTOR])

    def innovations(self, rng: np.random.Generator, periods: int) -> Iterator[Innovations]:
        """Draw the random numbers of so many periods, and yield each period's."""
        nu, at_once = self.system.nu, max(1, _NUMBERS_AT_ONCE // self.states.size)
        for first in range(0, periods, at_once):
            count = min(at_once, periods - first)
            of_states = standard_normal(rng, (count, *self.states.shape))
            shape = (count, *self.intercepts.shape)
            if nu is None:
                shocks = standard_normal(rng, shape)
            else:
                shocks = standard_t(rng, nu[self.draw, :, None], shape)
            yield from map(Innovations, of_states, shocks)

    def advance(self, innovations: Innovations) -> tuple[np.ndarray, np.ndarray]:
        """Move on by a period, and return its y and its errors. Each is (scenarios, M, n)."""
        system, lanes, panel = self.system, self.lanes, self.system.panel
        self.period += 1
        h = lanes.offsets()
        advance_states(self.states, self.laws, innovations.of_states, h)
        means = lanes.means(h)
        if system.exog_coefficients is not None:
            timeline = system.timeline
            regressors = timeline.exog[self.date + (self.period - timeline.first_date)]
            means += system.exog_coefficients[self.draw] @ regressors.T
        errors = lanes.scales(h)
        add_errors(means, self.intercepts, errors, innovations.shocks)
        y = lanes.solve(means)
        if panel.floors:
            lanes.raise_to_floors(system.floors.take(self.date + self.period, axis=1, mode="clip"))
        return y, errors
