"""What the results that run over the sample's dates have in common."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate, from_to, label, select
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.results.display import Identified
from gpvar_pymc.results.tables import labelled, statistics, tidy
from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.support.wording import counted, option

# A note says so if this share of the samples move a series by this many times its range.
_MANY, _RANGES = 0.05, 3


def by_date(
    values: np.ndarray, panel: Panel, name: str, names: list[str], **more: list[str]
) -> xr.DataArray:
    axes = [(SAMPLE, np.arange(len(values))), (TIME, coordinate(panel.dates))]
    axes += [(dim, np.array(x)) for dim, x in {VARIABLE: names, **more}.items()]
    return xr.DataArray(values, axes, name=name)


def dated_summary(draws: xr.DataArray, dates: pd.Index, *order: str) -> pd.DataFrame:
    """Tidy statistics by these dimensions and then by ``date``."""
    table = tidy(statistics(draws.assign_coords({TIME: np.arange(len(dates))})), *order, TIME)
    return table.assign(**{TIME: dates[table[TIME].to_numpy()]}).rename(columns={TIME: "date"})


class Replayed(Identified):
    """``during`` holds the positions of the dates whose shocks were switched off.

    ``effects`` is (samples, T, M, any), in the data's units.
    """

    def __init__(self, directions: Directions, during: np.ndarray, effects: np.ndarray) -> None:
        panel = self._panel = directions.draws.panel
        self._diagnostics, self._during = directions.diagnostics, during
        # Each sample has its own values where the data has none. Their median stands for them all.
        self._of_samples = panel.frame.to_numpy()[None, panel.lags :]
        if panel.imputes:
            drawn = directions.draws.in_data_units(directions.draw, slice(panel.lags, None))
            is_shown = panel.floors.censored(panel.frame)[panel.lags :]
            drawn = panel.floors.applied(drawn, panel.lags)
            self._of_samples = np.where(is_shown, self._of_samples, drawn)
        self._data = labelled(panel.frame.iloc[panel.lags :])
        self._data.values = np.median(self._of_samples, axis=0)
        self.notes = list(directions.diagnostics.cautions)
        unknown = during[~panel.usable[during]]
        if len(unknown):
            self.notes.append(
                f"Missing values hide the shocks of {counted(len(unknown), 'date')}, from "
                f"{label(panel.dates[unknown[0]])}. Those stay as they were."
            )
        most = _RANGES * (panel.frame.max() - panel.frame.min()).to_numpy()[:, None]
        share = self._runaway = float(np.mean([not (abs(x) <= most).all() for x in effects]))
        if share >= _MANY:
            self.notes.append(
                f"In {share:.0%} of the samples a replay runs away, to over {_RANGES} times a "
                "series' range: far from the data those draws are explosive. Means and sds then "
                f"say little. A later start, with {option('during')}, leaves less time for that."
            )

    @property
    def _when(self) -> str:
        dates, during = self._panel.dates, self._during
        if len(during) == len(dates):
            return ""
        span = from_to(dates[during])
        return (
            f" in {span}" if np.ptp(during) < len(during) else f" at {len(during)} dates in {span}"
        )

    def _flagged(self, title: str) -> str:
        """A plot's. It shows medians, which hold until half of the samples run away."""
        flag = f"\nUnreliable: a replay runs away in {self._runaway:.0%} of the samples"
        return title + flag * (self._runaway >= 0.5)

    def _shown(self, dates: Any) -> slice:
        """From the first of these dates to the last; by default from just before any shock."""
        if dates is None:
            return slice(max(0, self._during[0] - 8), None)
        chosen = select(self._panel.dates, dates)
        return slice(chosen[0], chosen[-1] + 1)
