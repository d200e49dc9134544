"""The likelihood of a model in which some values are not seen.

Every value of the completed series has the normal density that its equation gives it. Those that
were seen make up the observed variable y, and the others' densities add up to a ``pm.Potential``.

A value that is not seen has no equation in the first p rows, or at an excluded date. Its prior
there is the series' own AR(1), or for a series in levels a random walk with drift.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import OBSERVATION
from gpvar_pymc.model.distributions import RescaledNormal, in_data_units
from gpvar_pymc.model.distributions.base import LOG_ROOT_2PI
from gpvar_pymc.model.latent.variables import Completed, cell_labels
from gpvar_pymc.model.names import LATENT_DENSITY, WHOLE_MEAN


def seen_cells(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Return the series and the date of each value that y holds, series by series."""
    series, dates = np.nonzero(~panel.unknowns.unseen[panel.lags :].T & panel.included)
    return series, dates


class OutsidePrior:
    """The prior of the values without an equation. Each is N(intercept + slope x last, sd^2).

    The arrays are (T + p, M), in standardised units. ``weight`` is 1 / sd for such a value, and
    zero for any other.
    """

    def __init__(self, panel: Panel) -> None:
        (_values, slopes), in_levels = panel.pilot, panel.levels.mask
        ones = np.ones(panel.frame.shape)
        self.slope = ones * np.where(in_levels, 1.0, slopes)
        self.intercept = ones * panel.drift
        sd = ones * np.where(in_levels, 1.0, np.sqrt(1 - slopes**2))
        # In the first row a level has a wide prior, about a stand-in that follows its trend back.
        self.slope[0], self.intercept[0] = 0.0, panel.shadow[0] * in_levels
        sd[0] = np.where(in_levels, np.sqrt(len(ones)), 1.0)
        has_equation = np.r_[np.zeros(panel.lags, bool), panel.included]
        self.weight = (panel.unknowns.unseen & ~has_equation[:, None]) / sd

    def errors(self, series: Any) -> Any:
        """Return the (T + p, M) ``series``, an array or a tensor, less their prior means."""
        last = series[np.arange(len(self.slope)) - 1]
        return series - self.intercept - self.slope * last

    def gradient(self, series: np.ndarray) -> np.ndarray:
        """Return the (T + p, M) slopes of the log density."""
        pull = self.errors(series) * self.weight**2
        return np.roll(pull * self.slope, -1, axis=0) - pull

    def log_density(self, series: Tensor) -> Tensor:
        """Return the sum of the values' log densities."""
        weights = self.weight[self.weight > 0]
        squares = pt.square(self.errors(series) * self.weight).sum()
        return (np.log(weights) - LOG_ROOT_2PI).sum() - squares / 2


def declare_partly_seen(completed: Completed, mean: Tensor, sd: Tensor) -> None:
    """Declare y and the Potential, given the (M, T) standardised moments of all the values."""
    model, panel = pm.modelcontext(None), completed.panel
    mean = pt.identity(mean)
    mean.name = WHOLE_MEAN
    series, dates = seen = seen_cells(panel)
    model.add_coord(OBSERVATION, cell_labels(panel, panel.lags + dates, series))
    standardised = pm.Data("observed", panel.observed[seen], dims=OBSERVATION)
    centre, spread = panel.mean[series], panel.sd[series]
    observed = in_data_units(standardised, centre, spread)
    RescaledNormal("y", mean[seen], sd[seen], centre, spread, observed=observed, dims=OBSERVATION)

    unseen = np.nonzero(panel.unknowns.unseen[panel.lags :].T & panel.included)
    values = completed.shadow[panel.lags :].T[unseen]
    log_density = -pt.sum(
        pt.square((values - mean[unseen]) / sd[unseen]) / 2 + pt.log(sd[unseen]) + LOG_ROOT_2PI
    )
    # The density of a published sum is that of the value which it fixes, times this Jacobian.
    slopes = [tie.weights.max() * panel.sd[tie.series] for tie in panel.unknowns.ties]
    log_density += OutsidePrior(panel).log_density(completed.shadow) - np.log(slopes).sum()
    pm.Potential(LATENT_DENSITY, log_density)
