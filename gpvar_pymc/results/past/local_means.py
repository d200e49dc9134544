"""Each series' local mean, in a sparse model whose intercepts drift.

The local mean at a date is where the model then expects the series to be in the long run, which is
the trend of Beveridge and Nelson (1981). Here that is the forecast of the linear part ten years
ahead, with the intercepts held where they are, and every other term at its average over the sample.
A series that returns to its mean sooner than that gets the steady state (I - Q - sum_l B_l)^-1 c_t.
Unlike that formula, the forecast stays finite in a draw that has a unit root. It ignores any floor.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.panel import windows_of
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.model.names import DRIFT
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.numerics.saturation import saturated
from gpvar_pymc.parts.terms.autoregression import Autoregression
from gpvar_pymc.parts.terms.contemporaneous import Contemporaneous
from gpvar_pymc.parts.terms.drift import Drift
from gpvar_pymc.parts.terms.shadow import ShadowLags
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.past.in_sample import by_date, dated_summary
from gpvar_pymc.results.tables import labelled, statistics
from gpvar_pymc.simulate.draws import Draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DATES_SHOWN = 5


class LocalMeans(Displayed):
    """What ``Fit.local_means`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``time`` and ``variable``, in the data's units. A series in levels
        stands for its change, so its local mean is its trend growth.
    """

    def __init__(self, draws: Draws, horizon: int) -> None:
        panel = self._panel = draws.panel
        self.draws = by_date(long_forecasts(draws, horizon), panel, "local mean", panel.names)
        self._title = "Local means" + ", with series in levels as changes" * bool(panel.levels)

    def summary(self) -> pd.DataFrame:
        """One row per variable and date: mean, sd, median, and 68% and 90% bands."""
        return dated_summary(self.draws, self._panel.dates, VARIABLE)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """Each local mean with its bands, over the data; for all variables or the named ones."""
        from gpvar_pymc.plots.in_sample import plot_local_means  # pyplot is slow to import

        panel, names = self._panel, self._panel.choose(variables)
        data = panel.levels.as_changes(panel.monthly)
        units = panel.levels.units_of_changes(panel.units)
        table = statistics(self.draws.sel({VARIABLE: names}))
        return plot_local_means(table, labelled(data[names].iloc[panel.lags :]), units, self._title)

    def _display(self) -> tuple[str, pd.DataFrame]:
        dates = self._panel.dates
        shown = np.unique(np.linspace(0, len(dates) - 1, _DATES_SHOWN).round().astype(int))
        medians = self.draws.isel({TIME: shown}).median(SAMPLE).values.T
        table = pd.DataFrame(medians, self._panel.names, list(map(label, dates[shown])))
        return f"{self._title}; medians:", significant(table, 3)


def long_forecasts(draws: Draws, horizon: int) -> np.ndarray:
    """Return the (draws, T, M) local means in the data's units, as forecasts so far ahead."""
    panel = draws.panel
    n_dates, n_series, n_lags = panel.windows[1:].shape
    slopes = draws["B"].reshape(draws.size, n_series, -1)
    # The intercept, the curves, exog and any term of the user's.
    others = np.zeros(draws[DRIFT].shape)
    for term in draws.parts.terms:
        if not isinstance(term, Contemporaneous | Autoregression | ShadowLags | Drift):
            others += sum(term.in_sample(draws).values())
    intercepts = draws[DRIFT] + others[:, :, panel.included].mean(axis=2, keepdims=True)
    impact = draws.impact()
    slopes, intercepts = impact @ slopes, impact @ intercepts

    # The forecast is linear in the date's p latest values and its intercepts. These are its
    # coefficients on both, for the p latest forecasts: (draws, M, p, M p + M).
    width = n_series * n_lags
    identity = np.eye(width + n_series)
    recent = np.tile(identity[:width].reshape(n_series, n_lags, -1), (draws.size, 1, 1, 1))
    for _ in range(horizon):
        newest = slopes @ recent.reshape(draws.size, width, -1) + identity[width:]
        of_change = newest - recent[:, :, 0]
        recent = np.concatenate([newest[:, :, None], recent[:, :, :-1]], axis=2)
    coefficients = np.where(panel.levels.mask[:, None], of_change, newest)

    def of_latest_values(sample: Completion, draw: int | slice) -> np.ndarray:
        latest, _added = saturated(panel, windows_of(sample.shadow, n_lags)[1:])
        return coefficients[draw, :, :width] @ latest.reshape(n_dates, -1).T

    means = draws.by_completion(of_latest_values) + coefficients[..., width:] @ intercepts
    return means.mT * panel.sd + panel.mean * ~panel.levels.mask
