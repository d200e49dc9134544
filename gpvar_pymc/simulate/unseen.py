"""Floors and quarterly series along simulated paths.

A path's lags are its actual monthly values. Beside them it keeps how far each shadow has been below
its floor, and the latest months of each quarterly series, from which that series is published.
"""

import numpy as np

from gpvar_pymc.data.unseen.quarters import SPAN
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import Paths


class UnseenOnPaths:
    """The part of a simulator that keeps those two. In most models it has nothing to do.

    A *published* value is in the data's terms, less the series' centre and over its sd. It is
    ``newest_weight`` times the period's own value, plus what the earlier months carry into it.
    """

    def __init__(self, draws: Draws, impact: np.ndarray) -> None:
        self.draws, self.panel, self.impact = draws, draws.panel, impact
        self.floored, self.quarterly = self.panel.floors.columns, self.panel.quarters.columns
        self.weights = self.panel.quarters.weights
        self.newest_weight = np.ones(len(self.panel.names))
        self.newest_weight[self.quarterly] = self.weights[:, 0]

    def lags(self, draw: np.ndarray, dates: np.ndarray) -> np.ndarray:
        """Return the (n, M, p) actual lags of these (n,) dates, each under its own draw."""
        if not self.panel.unknowns.move_the_lags:
            return self.panel.windows[dates]
        rows = self._rows_before(dates, self.panel.lags)
        return np.maximum(self.draws.series(draw[:, None], rows), self.panel.floor[rows]).mT.copy()

    def place(self, paths: Paths, dates: np.ndarray, scenarios: int) -> None:
        """Give the paths the lags that these (n,) dates have in the sample, in every scenario."""
        panel, draw = self.panel, paths.draw[:, None]
        paths.lags = np.repeat(self.lags(paths.draw, dates)[:, None], scenarios, axis=1)
        if panel.floors:
            rows = self._rows_before(dates, panel.lags)
            depths = panel.floor[rows] - self.draws.series(draw, rows)
            paths.depths = depths[..., self.floored].clip(min=0).mT[:, None]
        if panel.quarters:
            months = self.draws.series(draw, self._rows_before(dates, SPAN))
            paths.months = months[..., self.quarterly].mT[:, None]

    def _rows_before(self, dates: np.ndarray, count: int) -> np.ndarray:
        return (dates[:, None] + self.panel.lags - np.arange(1, count + 1)).clip(min=0)

    def floor(self, paths: Paths) -> np.ndarray:
        """Return the (n, M) standardised floors at the paths' dates."""
        return self.panel.floor_at(paths.date + self.panel.lags)

    def raise_to_floors(self, paths: Paths, y: np.ndarray) -> np.ndarray:
        """Raise the (n, scenarios, M) y in place, and return the (n, scenarios, F) depths.

        Later equations see the raised value, so they move by its column of the impact matrix.
        """
        floor, depths = self.floor(paths), np.empty((*y.shape[:2], len(self.floored)))
        for f, k in enumerate(self.floored):
            raised = np.maximum(y[..., k], floor[:, [k]])
            depths[..., f] = raised - y[..., k]
            y[..., k] = raised
            y[..., k + 1 :] += self.impact[paths.draw, None, k + 1 :, k] * depths[..., [f]]
        return depths

    def complete_period(self, paths: Paths) -> None:
        """Raise the newest lags to their floors, and add the period to both records."""
        y = paths.lags[..., 0]
        if paths.depths is not None:
            paths.depths = _with_newest(self.raise_to_floors(paths, y), paths.depths[..., :-1])
        if paths.months is not None:
            paths.months = _with_newest(y[..., self.quarterly], paths.months[..., :-1])

    def displace(self, paths: Paths, impacts: np.ndarray) -> None:
        """Add (n, scenarios, M) ``impacts`` to the newest values. A shadow takes its series'."""
        y = paths.lags[..., 0]
        y += impacts
        if paths.depths is not None:
            y -= paths.depths[..., 0] @ self.impact[:, :, self.floored][paths.draw].mT
            paths.depths = _with_newest(self.raise_to_floors(paths, y), paths.depths[..., 1:])
        if paths.months is not None:
            paths.months = _with_newest(y[..., self.quarterly], paths.months[..., 1:])

    def published(self, paths: Paths, shadows: bool = False) -> np.ndarray:
        """Return the newest (n, scenarios, M) values as published, or else with ``shadows``."""
        values = paths.lags[..., 0].copy()
        if paths.months is not None:
            values[..., self.quarterly] = self._of_months(paths.months, self.weights)
        if shadows and paths.depths is not None:
            values[..., self.floored] -= paths.depths[..., 0]
        return values

    def carried(self, paths: Paths) -> np.ndarray:
        """Return the (n, M) part of the next published values that the first scenario has fixed."""
        values = np.zeros((len(paths.lags), len(self.newest_weight)))
        if paths.months is not None:
            values[:, self.quarterly] = self._of_months(
                paths.months[:, 0, :, :-1], self.weights[:, 1:]
            )
        return values

    def _of_months(self, months: np.ndarray, weights: np.ndarray) -> np.ndarray:
        centre = (self.panel.mean / self.panel.sd)[self.quarterly]
        return (months * weights).sum(axis=-1) + (self.weights.sum(axis=1) - 1) * centre


def _with_newest(newest: np.ndarray, earlier: np.ndarray) -> np.ndarray:
    """Put (n, scenarios, k) values before a record, which may be one for all the scenarios."""
    earlier = np.broadcast_to(earlier, (*newest.shape, earlier.shape[-1]))
    return np.concatenate([newest[..., None], earlier], axis=-1)
