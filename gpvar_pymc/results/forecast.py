"""Draws from the predictive distribution of the periods after the sample."""

from collections.abc import Mapping, Sequence
from copy import copy
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import coordinate, following, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, TIME, VARIABLE
from gpvar_pymc.results.display import Identified, significant
from gpvar_pymc.results.tables import labelled, statistics, tidy
from gpvar_pymc.results.untransform import originals_of, refuse_last_edit, undone
from gpvar_pymc.support.arguments import finite_numbers
from gpvar_pymc.support.wording import listed

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Forecast(Identified):
    """What ``Fit.forecast`` and ``Fit.nowcast`` return.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``horizon`` (from 1) and ``variable``, in the data's units. The
        ``time`` coordinate gives each horizon's date. A quarterly series has, in each month, its
        value for the three months that end with it: so a quarter's is in its last month.
    effective_samples : float
        Given any values, how many independent paths the samples are worth at horizon 1. Otherwise,
        their number.
    plausibility : float or None
        For a scenario ``through`` some shocks: the chance that, left alone, they would be as large
        as it needs them to be. It is a chi-squared tail, averaged over the paths, and near 0 for an
        implausible scenario. It is not the Kullback-Leibler measure of Antolin-Diaz, Petrella and
        Rubio-Ramirez (2021), which runs from 0.5 for a plausible scenario up to 1.
    shocks : xarray.DataArray or None
        Those shocks in their own sds, by ``sample``, ``horizon`` and ``shock``.
    """

    plausibility: float | None = None
    shocks: xr.DataArray | None = None
    _through = ""
    _is_prior = False
    _heavy_tails = False  # Whether the exponential of an error may have no mean.
    _without_moments: Sequence[str] = ()

    def __init__(
        self,
        values: np.ndarray,
        panel: Panel,
        scenario: np.ndarray | None = None,
        effective_samples: float | None = None,
        nowcast: bool = False,
    ) -> None:
        self._panel, self._past, self._units = panel, panel.frame, panel.data_units
        self._label(values, scenario, following(panel.dates, values.shape[1]))
        self.effective_samples = effective_samples or float(len(values))
        self._nowcast, self._undone = nowcast, False
        # Each path's values in the last rows of the past, some of which may be imputed.
        self._lead = values[:, :0]

    def _label(self, values: np.ndarray, scenario: np.ndarray | None, dates: pd.Index) -> None:
        coords = {
            SAMPLE: np.arange(len(values)),
            HORIZON: np.arange(1, values.shape[1] + 1),
            VARIABLE: self._panel.names,
            TIME: (HORIZON, coordinate(dates)),
        }
        self.draws = xr.DataArray(values, coords, (SAMPLE, HORIZON, VARIABLE), name="forecast")
        self._given = None if scenario is None else self.draws[0].copy(data=scenario)
        self._dates = dates

    def _with_lead(self) -> tuple[np.ndarray, np.ndarray, pd.Index]:
        """Return the draws, the known values and the dates, each from the leading rows on."""
        past = self._past.iloc[len(self._past) - self._lead.shape[1] :]
        given = np.full(self.draws.shape[1:], np.nan) if self._given is None else self._given.values
        values = np.concatenate([self._lead, self.draws.values], axis=1)
        return values, np.vstack([past, given]), past.index.append(self._dates)

    def _begin_earlier(self, rows: int, horizon: int) -> None:
        """Make this a nowcast, whose first periods are so many of the leading rows."""
        values, given, dates = self._with_lead()
        first = self._lead.shape[1] - rows
        shown = slice(first, first + horizon)
        self._label(values[:, shown], given[shown], dates[shown])
        self._past, self._lead, self._nowcast = self._past.iloc[:-rows], values[:, :first], True
        if self.shocks is not None:
            self.shocks = self.shocks.assign_coords({HORIZON: self.shocks[HORIZON] + rows})

    def levels(
        self,
        original: pd.DataFrame | pd.Series | None = None,
        how: str | Mapping[str, str] | None = None,
    ) -> "Forecast":
        """This forecast with ``gv.transform`` undone in every draw. Other series stay as they are.

        The data remembers its originals, unless it has been through a file or been put together
        from several tables. Then pass the ``original`` table and ``how``, as ``transform`` takes
        them.
        """
        if self._undone:
            return self
        originals, result = originals_of(self._panel, original, how), copy(self)
        if original is None:
            refuse_last_edit(originals, self._panel)
        values, given = undone(originals, self._panel, *self._with_lead(), self._nowcast)
        values, given = values[:, self._lead.shape[1] :], given[self._lead.shape[1] :]
        result._label(values, None if np.isnan(given).all() else given, self._dates)
        result._undone = True
        # The exponential of a Student-t variable, for one, has no mean.
        logged = [name for name, x in originals.items() if x.logged]
        result._without_moments = logged if self._heavy_tails else ()
        result._past, result._units = self._past.copy(), dict(self._units)
        for name, found in originals.items():
            result._past[name] = found.values.to_numpy()[: len(self._past)]
            result._units[name] = found.units
        if 0 < len(originals) < len(self._panel.names):
            others = [name for name in self._panel.names if name not in originals]
            result.notes = [*self.notes, f"No transformation is known of {listed(others, 8)}."]
        return result

    def summary(self) -> pd.DataFrame:
        """One row per variable and horizon: date, mean, sd, median, and 68% and 90% bands.

        The mean and sd are NaN where a few paths rule them, and where they do not exist, as for
        the level of a series whose logarithm has Student-t errors.
        """
        table = statistics(self.draws)
        exist = ~table[VARIABLE].isin(self._without_moments) | (table["q05"] == table["q95"])
        table = table.assign({name: table[name].where(exist) for name in ("mean", "sd")})
        return self._dated(tidy(table, VARIABLE, HORIZON))

    def quantiles(self, q: float | Sequence[float] = 0.05) -> pd.DataFrame:
        """One row per variable, horizon and ``quantile``. At 0.05, growth gives growth-at-risk."""
        levels = finite_numbers("q", q)
        if not 0 <= levels.min() <= levels.max() <= 1:
            raise ValueError(f"q must lie between 0 and 1, such as 0.05; got {q!r}.")
        values = self.draws.quantile(levels, SAMPLE, skipna=False).to_dataset(name="value")
        return self._dated(tidy(values, VARIABLE, HORIZON, "quantile"))

    def probability(
        self, variable: str, *, below: float | None = None, above: float | None = None
    ) -> pd.DataFrame:
        """The chance that a variable is ``below`` or ``above`` a value or, given both, between.

        One row per horizon: the ``probability`` in that period, and that the event has happened
        ``at_least_once`` or ``throughout`` by then.
        """
        bounds = (-np.inf if above is None else above, np.inf if below is None else below)
        if not all(isinstance(x, Real) for x in bounds) or np.isinf(bounds).all():
            raise ValueError("Give the event as a number: below=0, above=4, or both for a range.")
        if not bounds[0] < bounds[1]:
            raise ValueError(
                f"Nothing is both above {above} and below {below}. Ask for each apart."
            )
        column = self._panel.position(variable)
        paths = self.draws.values[:, :, column]
        event = (bounds[0] < paths) & (paths < bounds[1])
        table = {VARIABLE: self._panel.names[column], HORIZON: self.draws[HORIZON].values}
        happens = np.where(np.isnan(paths), np.nan, event)
        table["probability"] = happens.mean(axis=0)
        table["at_least_once"] = np.maximum.accumulate(happens, axis=1).mean(axis=0)
        table["throughout"] = np.minimum.accumulate(happens, axis=1).mean(axis=0)
        return self._dated(pd.DataFrame(table))

    def plot(
        self, variables: str | Sequence[str] | None = None, *, prior: "Forecast | None" = None
    ) -> "Figure":
        """Fan charts that continue the data, for all variables or the named ones.

        ``prior`` is the same forecast of ``model.prior()``, to draw in grey behind this one.
        """
        from gpvar_pymc.plots.forecast import plot_forecast  # pyplot is slow to import

        past = labelled(self._past.iloc[-max(24, 3 * len(self._dates)) :])
        names = {VARIABLE: self._panel.choose(variables)}
        chosen = statistics(self.draws.sel(names))
        behind = None if prior is None else statistics(self._matching(prior).sel(names))
        title = f"{self._kind} from {label(self._past.index[-1])}"
        marks = "known" if self._nowcast else "given"
        return plot_forecast(
            chosen, self._given, past, self._units, title, marks, behind, self._panel.quarters.names
        )

    def _matching(self, prior: "Forecast") -> xr.DataArray:
        """Return the draws of a prior's forecast, once they are known to fit this one's axes."""
        if not isinstance(prior, Forecast) or not prior._is_prior:
            raise TypeError("prior must be a forecast of the prior: model.prior().forecast().")
        if prior._panel.names != self._panel.names or not prior._dates.equals(self._dates):
            raise ValueError(
                "The prior's forecast is of other series or dates. Make it with the same data and "
                "horizon."
            )
        if prior._undone != self._undone:
            raise ValueError("Call levels() on both forecasts, or on neither.")
        return prior.draws

    @property
    def _kind(self) -> str:
        kind = "Forecast" if self._given is None else "Conditional forecast"
        kind = "Nowcast" if self._nowcast else kind
        if self._is_prior:
            kind = f"Prior {kind.lower()}"
        if self._undone:
            kind += " in levels"
        return f"{kind}, through {self._through}," if self._through else kind

    @property
    def _digits(self) -> int:
        return 6 if self._undone or self._panel.levels else 4  # A level moves in its last ones.

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        table.insert(2, "date", self._dates[table[HORIZON].to_numpy() - 1])
        return table

    def _display(self) -> tuple[str, pd.DataFrame]:
        medians = self.draws.median(SAMPLE, skipna=False).to_pandas().set_axis(self._dates)
        heading = f"{self._kind.rstrip(',')}: medians of {self.draws.sizes[SAMPLE]:,} samples"
        if self._given is not None or len(self._panel.unsettled):
            heading += f", worth {self.effective_samples:,.0f} independent ones"
        if self.plausibility is not None:
            heading += (
                f"\nPlausibility {self.plausibility:.2g}: the chance of shocks as large as it needs"
            )
        return heading, significant(medians.rename_axis(index=None, columns=None), self._digits)
