"""Counterfactual histories of a model of built-in parts, with each sample as a group of lanes.

The recursion is that of ``counterfactuals``, and the volatilities are those of ``replay``.
"""

from collections.abc import Iterator

import numpy as np

from gpvar_pymc.simulate.lanes.state import Lanes
from gpvar_pymc.simulate.simulator import Simulator


def replay_on_lanes(
    simulator: Simulator,
    draw: np.ndarray,
    first_date: int,
    shocks: np.ndarray,
    parts: np.ndarray,
    switched_off: np.ndarray,
) -> Iterator[np.ndarray]:
    """Yield the (samples, M, paths) deviations from the data, at each date from the first on.

    Parameters
    ----------
    draw : (samples,)
        Each sample's posterior draw.
    shocks : (samples, T, M)
        The recursive shocks of the data.
    parts : (samples, T, shocks, M)
        The part of those that each structural shock makes up, if it can be switched off.
    switched_off : (samples, paths, shocks)
        One for each shock that a path lacks. The first path lacks none.
    """
    system, panel = simulator.system, simulator.panel
    assert system is not None
    first = simulator.at(draw, np.full(len(draw), first_date))

    def on_lanes(array: np.ndarray) -> np.ndarray:
        return array[:, 0, ..., None].repeat(switched_off.shape[1], axis=-1)

    depths = None if first.depths is None else on_lanes(first.depths)
    lanes = Lanes(system, draw, on_lanes(first.lags), depths)
    sample_h, switched_off = simulator.draws["h"][draw], switched_off.mT.copy()
    data = _before_floors(simulator, draw)
    for date in range(first_date, len(panel.dates)):
        h = lanes.offsets()
        h += sample_h[:, :, date, None] - h[..., :1]
        structural = lanes.means(h)
        # The first path keeps every shock, so its mean is that of the data.
        structural -= structural[..., :1].copy()
        removed = parts[:, date].mT @ switched_off
        structural -= removed
        if simulator.transition.responds:
            rescaling = lanes.scales(h, as_first_lane=True)
            rescaling /= rescaling[..., :1].copy()
            rescaling -= 1
            rescaling *= np.subtract(shocks[:, date, :, None], removed, out=removed)
            structural += rescaling
        y = lanes.solve(structural)
        deviation = y.copy()
        y += data[:, date, :, None]
        if panel.floors:  # At a floor the deviation is the shadow's, and the series may not move.
            lanes.raise_to_floors(system.floors[:, date, None])
            deviation = y - y[..., :1]
        yield deviation


def _before_floors(simulator: Simulator, draw: np.ndarray) -> np.ndarray:
    """Return the (samples, T, M) values of y in the sample, before any is raised to its floor."""
    panel, dates = simulator.panel, np.arange(len(simulator.panel.dates))
    if not (panel.unknowns or panel.floors):
        return np.broadcast_to(panel.observed.T, (len(draw), *panel.observed.T.shape))
    paths = simulator.start(None, draw.repeat(len(dates)), np.tile(dates, len(draw)))
    y = paths.lags[:, 0, :, 0].reshape(len(draw), len(dates), -1)
    if paths.depths is None:
        return y
    depths = paths.depths[:, 0, :, 0].reshape(len(draw), len(dates), -1)
    return y - depths @ simulator.impact[draw][:, :, panel.floors.columns].mT
