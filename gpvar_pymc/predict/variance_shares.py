"""The generalized forecast error variance decomposition of Lanne and Nyberg (2016).

Shock j's share in variable i at horizon H is the sum of its first H squared responses, over the
same for all shocks. It is found at each date, and then averaged.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, SHOCK, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import core_count, thread_map
from gpvar_pymc.predict.directions import Directions, Identify
from gpvar_pymc.predict.display import Identified
from gpvar_pymc.predict.girf import add_gaps
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import statistics, tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The simulator's float32 would round away the response to a shock of much under this many sd.
_SMALLEST_SHOCK = 0.05


class VarianceShares(Identified):
    """What ``Fit.fevd`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``horizon`` (from 1, which is the impact alone), ``variable`` and
        ``shock``. They sum to one over the shocks; those that were not named count as ``"other"``.
    """

    def __init__(self, values: np.ndarray, panel: Panel, shocks: Directions | None = None) -> None:
        self._panel, self._recursive = panel, not shocks or shocks.labels[0].recursive
        if shocks:
            self._account, self.notes = shocks.account, list(shocks.account.cautions)
        axes = [(SAMPLE, np.arange(len(values))), (HORIZON, 1 + np.arange(values.shape[1]))]
        axes.append((VARIABLE, np.array(panel.names)))
        axes.append((SHOCK, np.array(shocks.with_others() if shocks else panel.names)))
        self.draws = xr.DataArray(values, axes, name="share")

    def summary(self) -> pd.DataFrame:
        """One row per variable, shock and horizon: mean, sd, median, and 68% and 90% bands."""
        return tidy(statistics(self.draws), VARIABLE, SHOCK, HORIZON)

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """The mean shares as stacked bars, for all variables or the named ones."""
        from gpvar_pymc.plots.shares import plot_shares  # pyplot is slow to import

        chosen = self.draws.sel({VARIABLE: self._panel.choose(variables)})
        return plot_shares(chosen.mean(SAMPLE), period_name(self._panel.dates), self._recursive)

    def _display(self) -> tuple[str, pd.DataFrame]:
        heading = f"Mean shares of the forecast error variance at horizon {self.draws.shape[1]}:"
        return heading, self.draws[:, -1].mean(SAMPLE).to_pandas().round(2)


def simulate_shares(
    panel: Panel,
    identify: Identify,
    *,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> VarianceShares:
    variables = len(panel.names)
    require_memory(
        8.0 * horizon * variables**2 * (samples + 3 * len(histories) * core_count(cores)),
        "The variance shares",
        "Ask for fewer samples or histories, or a shorter horizon.",
    )
    streams, directions = rng.spawn(samples), identify(samples)
    named, weights = len(directions.labels), np.full((1, paths), 1 / paths)
    values = np.empty((samples, horizon, variables, len(directions.with_others())))
    simulator = Simulator.within(directions.draws, horizon, cores)

    def work(i: int) -> None:
        # Signs and sizes are drawn. All shocks of a date get the same one, so that a linear model
        # gives the usual decomposition exactly.
        sizes = streams[i].standard_normal(len(histories))
        sizes = np.copysign(np.abs(sizes).clip(min=_SMALLEST_SHOCK), sizes)
        impact = sizes[:, None, None] * _impacts(directions, i, histories)
        gaps = np.zeros((1, horizon, *impact.shape))
        list(add_gaps(gaps, simulator, directions.draw[i], histories, impact, weights, streams[i]))
        squares = (gaps[0] ** 2).cumsum(axis=0)
        shares = (squares / squares.sum(axis=2, keepdims=True)).mean(axis=1).transpose(0, 2, 1)
        values[i, ..., :named] = shares[..., :named]
        values[i, ..., named:] = shares[..., named:].sum(axis=2, keepdims=True)
        done()

    with progress_bar("Variance shares", samples, progressbar) as done:
        thread_map(work, range(samples), cores)
    return VarianceShares(values, panel, directions)


def _impacts(directions: Directions, sample: int, histories: np.ndarray) -> np.ndarray:
    """(histories, shocks, M): one sd of each named shock, then of the others.

    Those are what is left of each recursive shock without the named ones. Between them they have
    the rest of the covariance, and no arbitrary rotation is needed.
    """
    draw, rotation = directions.draw[sample], directions.rotation[sample]
    impacts = (
        directions.sd(draw, rotation)[histories, :, None] * directions.impact(draw, rotation).T
    )
    if directions.complete:
        return impacts
    left = directions.draws.average_root[draw] @ (np.eye(len(rotation)) - rotation @ rotation.T)
    others = directions.relative_sd(draw)[histories, :, None] * left.T
    return np.concatenate([impacts, others], axis=1)
