"""Generalized impulse responses (Koop, Pesaran and Potter, 1996).

At each date, the shock times a column of (I - Q)^-1 is added to the observed y. That state and the
unshocked one are run forward on the same shocks and volatilities, and their mean gap is the
response.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.data.dates import coordinate, period_name
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HISTORY, HORIZON, SAMPLE, SIZE, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import thread_map
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.shock import Shock
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Paths are simulated in batches of about this many states, which bounds the working memory.
_STATES_PER_BATCH = 2048


class Responses:
    """What ``Fit.girf`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``size``, ``history`` (the date of the shock), ``horizon`` (from 0)
        and ``variable``; float32, in the data's units. ``attrs`` has ``shock`` and ``scale``.
    """

    def __init__(self, values: np.ndarray, panel: Panel, shock: Shock, dates: pd.Index) -> None:
        self._panel, self._shock = panel, shock
        self.draws = xr.DataArray(
            values,
            [
                (SAMPLE, np.arange(len(values))),
                (SIZE, shock.sizes),
                (HISTORY, coordinate(dates)),
                (HORIZON, np.arange(values.shape[3])),
                (VARIABLE, panel.names),
            ],
            name="response",
            attrs={"shock": shock.name, "scale": shock.scale},
        )

    @cached_property
    def _statistics(self) -> xr.Dataset:
        return statistics(self.draws.reduce(np.mean, HISTORY, dtype=np.float64))

    def summary(self) -> pd.DataFrame:
        """The response averaged over histories: mean, sd, median, and 68% and 90% bands.

        One row per size, variable and horizon. ``shock`` and ``scale`` say what size 1 means.
        """
        table = tidy(self._statistics, SIZE, VARIABLE, HORIZON)
        table.insert(0, "shock", self._shock.name)
        table.insert(1, "scale", self._shock.scale)
        return table

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The response averaged over histories, for all variables or the named ones."""
        from gpvar_pymc.plots.responses import plot_responses  # pyplot is slow to import

        chosen = self._statistics.sel({VARIABLE: self._panel.choose(variables)})
        return plot_responses(
            chosen, self._panel.units, self._title, period_name(self._panel.dates)
        )

    @property
    def _title(self) -> str:
        return f"Responses to a shock to {self._shock.name}\n{self._shock.meaning}"

    def __repr__(self) -> str:
        median = self._statistics["median"]
        peak = median.isel({HORIZON: abs(median).argmax(HORIZON)})
        cells = np.vectorize("{:+.3g} at {}".format)(peak, peak[HORIZON])
        columns = [f"size {size:+g}" for size in self._shock.sizes]
        return (
            f"{self._title}\nPeak of the median, and its horizon, over "
            f"{self.draws.sizes[HISTORY]} histories:\n"
            f"{pd.DataFrame(cells.T, self._panel.names, columns)}"
        )


def simulate_responses(
    draws: Draws,
    shock: Shock,
    *,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> Responses:
    """``histories`` holds positions among the panel's dates."""
    panel = draws.panel
    shape = (samples, len(shock.sizes), len(histories), horizon + 1, len(panel.names))
    require_memory(
        4.0 * np.prod(shape, dtype=float),
        "The responses",
        "Ask for fewer samples, sizes or histories, or a shorter horizon.",
    )
    values = np.empty(shape, np.float32)
    # A stream for each sample, so that the number of threads cannot change the result.
    streams = generator(random_seed).spawn(samples)
    draws, chosen = draws.spread(samples)
    simulator = Simulator.within(draws, horizon, cores)

    def work(i: int) -> None:
        mean = _mean_response(simulator, chosen[i], shock, histories, horizon, paths, streams[i])
        values[i] = (mean * panel.sd).transpose(2, 1, 0, 3)
        done()

    with progress_bar("Responses", samples, progressbar) as done:
        thread_map(work, range(samples), cores)
    return Responses(values, panel, shock, panel.dates[histories])


def _mean_response(
    simulator: Simulator,
    draw: int,
    shock: Shock,
    histories: np.ndarray,
    horizon: int,
    paths: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """(horizon + 1, histories, sizes, M) for one posterior draw, in standardised units."""
    h = simulator.draws["h"][draw].T[histories]
    impact = shock.amounts(h)[:, :, None] * simulator.impact[draw, :, shock.equation]
    response = np.zeros((horizon + 1, *impact.shape))
    response[0] = impact
    batch = max(1, _STATES_PER_BATCH // len(histories))
    for done in range(0, paths, batch):
        count = min(batch, paths - done)
        after = np.tile(histories, count)
        # Scenario 0 is the baseline, which every size shares.
        states = simulator.start(rng, np.full(len(after), draw), after, 1 + len(shock.sizes))
        states.lags[:, 1:, :, 0] += np.tile(impact, (count, 1, 1))
        for step, y in enumerate(simulator.run(rng, states, horizon), start=1):
            gap = y[:, 1:] - y[:, :1]
            response[step] += gap.reshape(count, *impact.shape).sum(axis=0) / paths
    return response
