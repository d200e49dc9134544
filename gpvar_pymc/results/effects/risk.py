"""How a shock moves the quantiles of each variable, and with them the risks in its tails."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.model.dims import HORIZON, QUANTILE, SAMPLE, VARIABLE
from gpvar_pymc.results.display import Identified
from gpvar_pymc.results.tables import statistics, tidy
from gpvar_pymc.simulate.extrapolation import WARNING_SHARE, extrapolation_notes
from gpvar_pymc.simulate.responses.girf import SimulatedResponses
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# xarray's own quantile method needs that name for itself.
_LEVEL = "level"
# A change in a spread counts as none below this many sds of its series, which is rounding.
_ROUNDING = 1e-5


class Risk(Identified):
    """What ``Fit.risk`` returns: each quantile with the shock, less that quantile without it.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``quantile``, ``horizon`` (from 0) and ``variable``, in the data's
        units. Each sample is one posterior draw's, averaged over the dates of the shock. On impact
        all quantiles move alike. ``attrs`` has ``shock``, ``size`` and ``scale``.
    histories : pandas.Index
        Those dates.
    notes : list of str
        A sentence if the paths leave the range of the data, and one for each doubt about the
        shock's identification.
    """

    def __init__(
        self, simulated: SimulatedResponses, probabilities: np.ndarray, is_prior: bool
    ) -> None:
        shock, diagnostics = simulated.shock, simulated.diagnostics
        panel, [size] = shock.panel, shock.sizes.tolist()
        self._panel, self._shock, self._diagnostics = panel, shock, diagnostics
        self.histories = panel.dates[simulated.histories]
        axes = [(QUANTILE, probabilities), (HORIZON, np.arange(len(simulated.outside)))]
        axes.append((VARIABLE, np.array(panel.names)))
        attrs = {"shock": shock.name, "size": size, "scale": shock.scale, **diagnostics.figures}
        self.draws, self._noise = (
            xr.DataArray(x[:, :, 0], [(SAMPLE, np.arange(len(x))), *axes], name="risk", attrs=attrs)
            for x in (simulated.quantiles, simulated.quantile_noise)
        )
        outside = extrapolation_notes(simulated.outside, shock.sizes, panel.names)
        self.notes = [*diagnostics.cautions, *outside.values()]
        if simulated.outside.max() >= WARNING_SHARE and not is_prior:
            notify(outside[size])
        kind = "Prior quantile responses" if is_prior else "Quantile responses"
        self._title = f"{kind} to {shock.phrase(size)}\n{shock.meaning}"
        self._caution = "\nPaths leave the range of the data" * bool(outside)

    def summary(self) -> pd.DataFrame:
        """Mean, sd, median, and 68% and 90% bands, by variable, quantile and horizon.

        Those are over the posterior. ``mc_sd`` is the part of ``sd`` that is simulation noise,
        which more ``paths`` would shrink.
        """
        return tidy(self._statistics(), VARIABLE, QUANTILE, HORIZON)

    def spread(self) -> pd.DataFrame:
        """The response of the highest quantile less that of the lowest, by variable and horizon.

        It is positive if the shock widens the distribution, and zero if it only shifts it. The
        columns are those of ``summary``, and the ``probability`` that it is positive.
        """
        draws, noise = self._spread(self.draws), self._spread(self._noise)
        table = statistics(draws, noise).assign(probability=self._chance_of_widening(draws))
        return tidy(table, VARIABLE, HORIZON)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """Each quantile's response with its band, for all variables or the named ones."""
        from gpvar_pymc.plots.responses import plot_curves  # pyplot is slow to import

        table, panel = (
            self._statistics().sel({VARIABLE: self._panel.choose(variables)}),
            self._panel,
        )
        curves = {
            f"{_percent(level)} quantile": table.sel({QUANTILE: level})
            for level in self.draws[QUANTILE].values
        }
        title = self._title + self._caution
        return plot_curves(curves, panel.units, title, period_name(panel.dates))

    def _statistics(self) -> xr.Dataset:
        draws, noise = (x.rename({QUANTILE: _LEVEL}) for x in (self.draws, self._noise))
        return statistics(draws, noise).rename({_LEVEL: QUANTILE})

    def _spread(self, draws: xr.DataArray) -> xr.DataArray:
        if draws.sizes[QUANTILE] < 2:
            raise ValueError("A spread takes two quantiles. Ask for more, such as [0.05, 0.95].")
        return draws.isel({QUANTILE: -1}, drop=True) - draws.isel({QUANTILE: 0}, drop=True)

    def _chance_of_widening(self, spread: xr.DataArray) -> xr.DataArray:
        """Return the share of samples in which a spread rises. One that stays counts for half."""
        moves = abs(spread) > _ROUNDING * xr.DataArray(self._panel.sd, dims=VARIABLE)
        return (spread > 0).where(moves, 0.5).mean(SAMPLE)

    def _display(self) -> tuple[str, pd.DataFrame]:
        last = self.draws.sizes[HORIZON] - 1
        average = self.draws.isel({HORIZON: slice(1, None)}).mean(HORIZON)
        table = average.median(SAMPLE).to_pandas().T.rename(columns=_percent)
        table = table.map("{:+.3g}".format).rename_axis(index=None, columns=None)
        if self.draws.sizes[QUANTILE] > 1:
            chance = self._chance_of_widening(self._spread(average))
            table["probability that it widens"] = chance.values.round(2)
        span = f"horizons 1 to {last}" if last > 1 else "horizon 1"
        dates = counted(len(self.histories), "date")
        return f"{self._title}\nThe median, on average over {span} and {dates}:", table


def _percent(probability: float) -> str:
    return f"{100 * probability:g}%"
