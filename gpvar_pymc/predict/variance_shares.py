"""The generalized forecast error variance decomposition of Lanne and Nyberg (2016).

Shock j's share in variable i at horizon H is the sum of its first H squared responses, over the
same for all shocks. It is found at each date, and then averaged.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.data.dates import period_name
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, SHOCK, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import core_count, thread_map
from gpvar_pymc.predict.display import Displayed
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.girf import weighted_gaps
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The simulator's float32 would round away the response to a shock of much under this many sd.
_SMALLEST_SHOCK = 0.05


class VarianceShares(Displayed):
    """What ``Fit.fevd`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``horizon`` (from 1, which is the impact alone), ``variable`` and
        ``shock``. They sum to one over the shocks.
    """

    def __init__(self, values: np.ndarray, panel: Panel) -> None:
        self._panel = panel
        axes = [(SAMPLE, np.arange(len(values))), (HORIZON, 1 + np.arange(values.shape[1]))]
        names = [(dim, np.array(panel.names)) for dim in (VARIABLE, SHOCK)]
        self.draws = xr.DataArray(values, [*axes, *names], name="share")

    def summary(self) -> pd.DataFrame:
        """One row per variable, shock and horizon: mean, sd, median, and 68% and 90% bands."""
        return tidy(statistics(self.draws), VARIABLE, SHOCK, HORIZON)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The mean shares as stacked bars, for all variables or the named ones."""
        from gpvar_pymc.plots.shares import plot_shares  # pyplot is slow to import

        chosen = self.draws.sel({VARIABLE: self._panel.choose(variables)})
        return plot_shares(chosen.mean(SAMPLE), period_name(self._panel.dates))

    def _display(self) -> tuple[str, pd.DataFrame]:
        heading = f"Mean shares of the forecast error variance at horizon {self.draws.shape[1]}:"
        return heading, self.draws[:, -1].mean(SAMPLE).to_pandas().round(2)


def simulate_shares(
    draws: Draws,
    *,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> VarianceShares:
    shape = (horizon, *draws["Q"].shape[1:])
    require_memory(
        8.0 * np.prod(shape, dtype=float) * (samples + 3 * len(histories) * core_count(cores)),
        "The variance shares",
        "Ask for fewer samples or histories, or a shorter horizon.",
    )
    values, streams = np.empty((samples, *shape)), generator(random_seed).spawn(samples)
    draws, chosen = draws.spread(samples)
    simulator, weights = Simulator.within(draws, horizon, cores), np.full((1, paths), 1 / paths)

    def work(i: int) -> None:
        # Signs and sizes are drawn. All shocks of a date get the same one, so that a linear model
        # gives the usual decomposition exactly.
        sizes = streams[i].standard_normal(len(histories))
        sizes = np.copysign(np.abs(sizes).clip(min=_SMALLEST_SHOCK), sizes)
        amounts = sizes[:, None] * np.exp(draws.log_variance(chosen[i]).T[histories] / 2)
        impact = amounts[:, :, None] * simulator.impact[chosen[i]].T
        [gaps] = weighted_gaps(
            simulator, chosen[i], histories, impact, horizon - 1, weights, streams[i]
        )
        squares = (gaps**2).cumsum(axis=0)
        values[i] = (squares / squares.sum(axis=2, keepdims=True)).mean(axis=1).transpose(0, 2, 1)
        done()

    with progress_bar("Variance shares", samples, progressbar) as done:
        thread_map(work, range(samples), cores)
    return VarianceShares(values, draws.panel)
