"""The data's statistics among those of simulated series (Gelman, Meng and Stern, 1996)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import SAMPLE, VARIABLE
from gpvar_pymc.results.checks import p_values
from gpvar_pymc.results.checks import statistics as st
from gpvar_pymc.results.display import Displayed, significant
from gpvar_pymc.results.tables import QUANTILES
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.wording import counted, listed, option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The level of each of the nine families. A fit has seen its data, so most reject far less often.
LEVEL = 0.01
STATISTIC, OTHER = "statistic", "other"
# Distances between these positive statistics are measured in logs.
_POSITIVE = (st.SPREAD, st.TAILS, st.RESIDUAL_TAILS)
_LABELS = list(st.Label._fields)
_MOST_SHOWN = 12
# With fewer series than this, no p-value can be as small as the level.
_FEWEST_SERIES = round(1 / LEVEL) - 1


class AllExploded(ValueError):
    """No simulated series is left to compare the data with."""


class PredictiveCheck(Displayed):
    """What ``Fit.check`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        The statistics of the simulated series, by ``sample`` and by ``row`` of the summary.
    passed : bool
        Whether nothing is flagged, among enough series that something could have been.
    """

    def __init__(self, panel: Panel, series: np.ndarray, is_prior: bool, cores: int | None) -> None:
        self._panel, self._kind = panel, "Prior" if is_prior else "Posterior"
        data = np.where(panel.kept[:, None], panel.frame.to_numpy(), np.nan)
        data = _as_judged(data, panel)
        statistics = st.Statistics(np.isfinite(data), panel.lags)
        whole = series[np.isfinite(series[:, -1]).all(axis=1)]
        if not len(whole):
            raise AllExploded(
                f"All {len(series)} simulated series exploded, so this model cannot have made the "
                f"data. Use a tighter prior, or declare series that trend as {option('levels')}."
            )
        observed = statistics(data)
        simulated = np.array(thread_map(lambda x: statistics(_as_judged(x, panel)), whole, cores))
        table = pd.DataFrame(st.labels(panel.names)).assign(data=observed)
        if statistics.has_residuals:
            curves = [
                f"{panel.names[k]}, lag {lag}" for k, lag in statistics.strongest_curves(data)
            ]
            table.loc[table[STATISTIC] == st.CURVATURE, OTHER] = curves

        defined = np.isfinite(observed) & np.isfinite(simulated).all(axis=0)
        self._table = _judged(table[defined].reset_index(drop=True), simulated[:, defined])
        coords = {name: ("row", self._table[name].to_numpy()) for name in _LABELS}
        self.draws = xr.DataArray(simulated[:, defined], coords, (SAMPLE, "row"), name="check")
        self.passed = len(whole) >= _FEWEST_SERIES and not self._table["flagged"].any()
        self.notes = _notes(panel, len(series), len(whole), table.loc[~defined, STATISTIC])

    def summary(self) -> pd.DataFrame:
        """One row per statistic and variable: the ``data``'s value, and the simulated quantiles.

        ``other`` is the second series of a cross-correlation, or the lag in which the data's
        curvature is largest. ``p_value`` is two-sided. ``adjusted_p`` allows for that statistic's
        having been tried on every series, and a row is ``flagged`` if it is 0.01 or less.
        """
        return self._table.copy()

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """A panel per statistic, with the data on the simulated bands of all variables or some."""
        from gpvar_pymc.plots.check import plot_check  # pyplot is slow to import

        chosen = self._table[self._table[VARIABLE].isin(self._panel.choose(variables))]
        return plot_check(chosen, self._title)

    @property
    def _title(self) -> str:
        return f"{self._kind} predictive check, on {self.draws.sizes[SAMPLE]:,} simulated series"

    @property
    def _verdict(self) -> str:
        flagged, rows = self._table["flagged"].sum(), len(self._table)
        if self.draws.sizes[SAMPLE] < _FEWEST_SERIES:
            return f"That is too few to judge the model: it takes {_FEWEST_SERIES}."
        if not flagged:
            return f"None of the {rows:,} statistics is flagged."
        among = f" Here are the first {_MOST_SHOWN}." if flagged > _MOST_SHOWN else ""
        return f"The model does not reproduce {flagged:,} of the {rows:,} statistics.{among}"

    @property
    def _flagged(self) -> pd.DataFrame:
        """The first flagged rows, by their labels."""
        return self._table[self._table["flagged"]].head(_MOST_SHOWN).set_index(_LABELS)

    def _display(self) -> tuple[str, pd.DataFrame]:
        heading, shown = f"{self._title}\n{self._verdict}", self._flagged
        if shown.empty:
            heading += " The least usual are:"
            shown = self._table.nsmallest(3, ["adjusted_p", "p_value"]).set_index(_LABELS)
        return heading, significant(shown[["data", "q05", "q95", "adjusted_p"]], 3)


def _as_judged(sample: np.ndarray, panel: Panel) -> np.ndarray:
    """Replace each series in levels by its changes, since the moments of a level do not settle.

    A series with a floor is raised to it, and each month of a quarterly one takes its quarter's.
    """
    sample = panel.floors.applied(sample)
    if panel.quarters:
        quarter_end = np.arange(len(sample)) + -panel.frame.index.month.to_numpy() % 3
        padded = np.pad(sample[:, panel.quarters.columns], ((0, 2), (0, 0)), constant_values=np.nan)
        sample[:, panel.quarters.columns] = padded[quarter_end]
    return np.where(panel.levels.mask, np.diff(sample, axis=0, prepend=np.nan), sample)


def _judged(table: pd.DataFrame, simulated: np.ndarray) -> pd.DataFrame:
    """Add to a table of the data's statistics the quantiles of the simulated, and the p-values."""
    observed = table["data"].to_numpy()
    for name, level in QUANTILES.items():
        table[name] = np.quantile(simulated, level, axis=0)
    table["p_value"] = p_values.pointwise(observed, simulated)
    adjusted = np.empty(len(table))
    for statistic, rows in table.groupby(STATISTIC).indices.items():
        scale = np.log if statistic in _POSITIVE else np.asarray
        adjusted[rows] = p_values.familywise(scale(observed[rows]), scale(simulated[:, rows]))
    return table.assign(adjusted_p=adjusted, flagged=adjusted <= LEVEL)


def _notes(panel: Panel, samples: int, whole: int, undefined: pd.Series) -> list[str]:
    """Say which series and statistics the check has had to change or to leave out."""
    notes = []
    if panel.levels:
        notes.append(f"The statistics of {listed(panel.levels.names, 8)} are of the changes.")
    if whole < samples:
        notes.append(
            f"{samples - whole:,} of the {samples:,} simulated series exploded, and are left out."
        )
    if len(undefined):
        notes.append(
            f"The sample is too short, or varies too little, for {counted(len(undefined), 'row')} "
            f"of {listed(list(undefined.unique()))}."
        )
    return notes
