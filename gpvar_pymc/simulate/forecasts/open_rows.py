"""The sample's last rows, in a model that imputes: a nowcast begins with them.

Their missing values are unknowns of the fit. So each path takes them from its own posterior draw,
and nothing is left to filter.
"""

from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import following, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.unseen.quarters import SPAN
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.forecasts.scenario import read_scenario
from gpvar_pymc.support.wording import option


def leading_rows(panel: Panel) -> int:
    """Count the last rows that a path must carry, for every series to go on from a known level."""
    if not panel.imputes:
        return 0
    is_whole = panel.frame.drop(columns=panel.quarters.names).notna().all(axis=1).to_numpy()
    return max(panel.open_rows, int(is_whole[::-1].argmax()))


def last_rows(draws: Draws, draw: np.ndarray, count: int) -> np.ndarray:
    """Return the (n, count, M) last rows under these draws, as they are or would be published."""
    panel, n_rows = draws.panel, len(draws.panel.frame)
    first = max(n_rows - count - SPAN, 0)
    values = panel.floors.applied(draws.in_data_units(draw, slice(first, None)), first)
    values = panel.quarters.aggregated(values)[:, n_rows - first - count :]
    data = panel.frame.to_numpy()[n_rows - count :]
    return np.where(np.isnan(data), values, data)


def given_after_the_sample(panel: Panel, given: Any, horizon: int) -> pd.DataFrame | None:
    """Read a nowcast's ``given``, which begins with the open rows, and return its later part."""
    published = panel.frame.iloc[-panel.open_rows :][:horizon]
    later = following(panel.dates, horizon - len(published))
    dates = published.index.append(later)
    data = published.reindex(dates).to_numpy()
    is_in_sample = np.broadcast_to(~dates.isin(later)[:, None], data.shape)
    scenario = read_scenario(given, panel, dates, is_in_sample)
    conflicts = np.argwhere(
        is_in_sample & ~np.isnan(scenario) & ~np.isclose(scenario, data, atol=0)
    )
    if len(conflicts):
        row, column = conflicts[0]
        raise ValueError(
            f"{option('given')} sets {panel.names[column]} at {label(dates[row])}, which is a row "
            "of the sample that was fitted. Put that value in the data and fit again, or leave it "
            f"free: a path begins at {label(dates[0])}."
        )
    table = pd.DataFrame(scenario[len(published) :], later, panel.names).dropna(axis=1, how="all")
    return None if table.empty else table
