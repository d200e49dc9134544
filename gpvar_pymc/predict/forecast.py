"""Draws from the predictive distribution of the periods after the sample."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.data.dates import coordinate, following, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, TIME, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Bounds the working memory. Within a batch, samples with the same kappa share a matrix product.
_SAMPLES_PER_BATCH = 4096


class Forecast:
    """What ``Fit.forecast`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``horizon`` (from 1) and ``variable``, in the data's units. The
        ``time`` coordinate gives each horizon's date.
    """

    def __init__(self, values: np.ndarray, panel: Panel) -> None:
        self._panel = panel
        self._dates = following(panel.dates, values.shape[1])
        coords = {
            SAMPLE: np.arange(len(values)),
            HORIZON: np.arange(1, values.shape[1] + 1),
            VARIABLE: panel.names,
            TIME: (HORIZON, coordinate(self._dates)),
        }
        self.draws = xr.DataArray(values, coords, (SAMPLE, HORIZON, VARIABLE), name="forecast")

    def summary(self) -> pd.DataFrame:
        """One row per variable and horizon: date, mean, sd, median, and 68% and 90% bands."""
        table = tidy(statistics(self.draws), VARIABLE, HORIZON)
        table.insert(2, "date", self._dates[table[HORIZON].to_numpy() - 1])
        return table

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """Fan charts that continue the data, for all variables or the named ones."""
        from gpvar_pymc.plots.forecast import plot_forecast  # pyplot is slow to import

        recent = self._panel.frame.iloc[-max(24, 3 * len(self._dates)) :]
        past = xr.DataArray(
            recent.to_numpy(), [(TIME, coordinate(recent.index)), (VARIABLE, self._panel.names)]
        )
        chosen = self.draws.sel({VARIABLE: self._panel.choose(variables)})
        title = f"Forecast from {label(recent.index[-1])}"
        return plot_forecast(statistics(chosen), past, self._panel.units, title)

    def __repr__(self) -> str:
        medians = self.draws.median(SAMPLE).to_pandas().set_axis(self._dates)
        return (
            f"Forecast: medians of {self.draws.sizes[SAMPLE]:,} samples\n"
            f"{medians.rename_axis(index=None, columns=None).round(2)}"
        )


def simulate_forecast(
    draws: Draws,
    *,
    horizon: int,
    samples: int,
    exog: Any,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> Forecast:
    panel = draws.panel
    shape = (samples, horizon, len(panel.names))
    require_memory(8.0 * np.prod(shape, dtype=float), "The forecast", "Ask for fewer samples.")
    rng, values = generator(random_seed), np.empty(shape)
    draws, chosen = draws.spread(samples)
    simulator = Simulator.ahead(draws, horizon, exog, cores)
    starts = range(0, samples, _SAMPLES_PER_BATCH)
    with progress_bar("Forecast", len(starts) * horizon, progressbar) as done:
        for start in starts:
            batch = slice(start, start + _SAMPLES_PER_BATCH)
            paths = simulator.start(rng, chosen[batch])
            for step, y in enumerate(simulator.run(rng, paths, horizon)):
                values[batch, step] = panel.mean + panel.sd * y[:, 0]
                done()
    return Forecast(values, panel)
