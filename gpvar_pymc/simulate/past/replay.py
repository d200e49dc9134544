"""The volatilities of a counterfactual history, under a law by which they respond to shocks.

Let m and s be the location and scale of the next h, given the past. The sample's h had the
innovation (h - m) / s. A counterfactual path, whose past gives m* and s*, keeps that innovation:

    h* = m* + s* (h - m) / s.

It also keeps the law's own latent series, and each shock that stays on, as a multiple of its scale.
Under the built-in responsive law it keeps each h's own AR(1), and only the offset follows the lags.
"""

import numpy as np

from gpvar_pymc.model.interface.transition import Inputs
from gpvar_pymc.numerics.saturation import saturated
from gpvar_pymc.simulate.paths import Paths
from gpvar_pymc.simulate.simulator import Simulator


class VolatilityReplay:
    """Follows the h of a batch of samples from date to date. Their first scenario is the data."""

    def __init__(self, simulator: Simulator) -> None:
        self.simulator = simulator
        self._last: Paths | None = None

    def move_h(self, paths: Paths) -> None:
        """Give each scenario its own h, in paths that have the sample's h and their own lags."""
        if paths.own_h is not None:
            offset = self.simulator.offset(paths, paths.lags)
            paths.h = paths.h + offset - offset[:, :1]
            return
        samples, scenarios = paths.lags.shape[:2]
        h = paths.h.repeat(scenarios, axis=1)
        for i in range(samples if self._last is not None else 0):
            moments = self.simulator.transition.location_and_scale(
                self.simulator.draws, paths.draw[i], self._inputs(paths, i)
            )
            location, scale = (np.broadcast_to(x, h[i].shape) for x in moments)
            h[i] += location - location[0] + (scale / scale[0] - 1) * (h[i] - location[0])
        paths.h = h

    def rescaling(self, paths: Paths, errors: np.ndarray) -> np.ndarray:
        """Return what their new h adds to the (samples, scenarios, M) ``errors`` that stay on.

        This ends the date, and records its shocks for the next.
        """
        panel = self.simulator.panel
        _, added = saturated(panel, paths.lags[:, :1])
        scale = self.simulator.parts.scale.along(paths.h, added)
        paths.shocks = errors / scale[:, :1] * panel.included[paths.date, None, None]
        self._last = paths
        return errors * (scale / scale[:, :1] - 1)

    def _inputs(self, paths: Paths, i: int) -> Inputs:
        """Return the transition's inputs for sample i, with a row for each scenario."""
        last, scenarios = self._last, paths.lags.shape[1]
        assert last is not None
        assert last.shocks is not None
        names = self.simulator.transition.variables.series
        before, now = (
            {name: np.tile(x.states[name][i], (scenarios, 1)) for name in names}
            for x in (last, paths)
        )
        time = np.full(scenarios, paths.date[i] + self.simulator.panel.lags)
        return Inputs(last.h[i], last.shocks[i], paths.lags[i], time, before, now)
