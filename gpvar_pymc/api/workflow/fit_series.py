"""Whole series simulated from a fit, and the check that sets the data among them."""

from typing import Any, Literal

import numpy as np
import xarray as xr

from gpvar_pymc.api.attaching.trace import names_in
from gpvar_pymc.data.dates import coordinate, ends_quarter, following
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace
from gpvar_pymc.model.dims import SAMPLE, TIME, VARIABLE
from gpvar_pymc.results.checks.check import PredictiveCheck
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.series.replicates import first_simulated, simulate_series
from gpvar_pymc.support.arguments import Seed, generator, one_of, whole_number
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import core_count
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import option

_SAMPLES = 500


class FitSeries:
    """The methods of ``Fit`` that simulate a whole sample."""

    idata: Trace
    _panel: Panel
    _draws: Draws
    _is_prior: bool

    def simulate(
        self,
        samples: int | None = None,
        *,
        rows: int | None = None,
        volatility: Literal["new", "fitted"] = "new",
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> xr.DataArray:
        """Draw whole series, by ``sample``, ``time`` and ``variable``, in the data's units.

        Each keeps one draw of the parameters, and starts from the data's first rows, which serve as
        its lags. From there on its lags are its own. Excluded and missing dates are simulated like
        any other, and a quarterly series has its quarters' last months alone.
        A series that explodes is NaN from then on, and a warning counts those.

        Parameters
        ----------
        samples
            Number of series, spread evenly over the draws; by default one for each, up to 500.
        rows
            Their length, with the first rows; by default the data's. ``exog`` must go as far.
        volatility
            ``"new"`` draws a new path from the volatility's law, unless h was fixed. ``"fitted"``
            follows the draw's own path, so that the turbulent dates are those of the data. Under
            responsive volatility, the part that answers the lags follows each new series' own.
        cores, random_seed, progressbar
            As in ``forecast``.
        """
        panel = self._panel
        samples = min(self._draws.size, _SAMPLES) if samples is None else samples
        rows = len(panel.frame) if rows is None else rows
        rows = whole_number("rows", rows, first_simulated(self._draws) + 1)
        series = self._series(samples, rows, volatility, cores, random_seed, progressbar)
        exploded = np.isnan(series[:, -1, 0]).sum()
        if exploded:
            notify(f"{exploded:,} of the {len(series):,} series exploded, and end in NaN.")
        dates = panel.frame.index
        if rows > len(dates):
            dates = dates.append(following(dates, rows - len(dates)))
        if panel.quarters:
            months = np.flatnonzero(~ends_quarter(dates[:rows]))
            series[:, months[:, None], panel.quarters.columns] = np.nan
        axes = [np.arange(len(series)), coordinate(dates[:rows]), np.array(panel.names)]
        return xr.DataArray(series, axes, (SAMPLE, TIME, VARIABLE), name="simulated")

    def check(
        self,
        samples: int = _SAMPLES,
        *,
        volatility: Literal["new", "fitted"] = "new",
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> PredictiveCheck:
        """Could this model have made the data? Set its statistics among those of simulated series.

        They are each series' persistence, spread, skew and tails; the same two of its residuals;
        the clustering of its volatility; its curvature in the lags; and the cross-correlations. The
        arguments are those of ``simulate``. On ``model.prior()`` it is a prior predictive check.
        """
        series = self._series(
            samples, len(self._panel.frame), volatility, cores, random_seed, progressbar
        )
        return PredictiveCheck(self._panel, series, self._is_prior, cores)

    def _series(
        self,
        samples: int,
        rows: int,
        volatility: str,
        cores: int | None,
        random_seed: Seed,
        progressbar: bool,
    ) -> np.ndarray:
        samples, cores = whole_number("samples", samples), core_count(cores)
        keep_h = one_of("volatility", volatility, ("new", "fitted")) == "fitted"
        if keep_h and self._draws.parts.transition.reads_past:
            raise ValueError(
                "This model's volatility answers its shocks or its lags, so a new series cannot "
                f"keep the fitted one. Leave out {option('volatility')}."
            )
        keep_h |= "h" in names_in(self.idata, "constant_data")
        cure = f"Ask for fewer {option('samples')}."
        require_memory(16.0 * samples * rows * len(self._panel.names), "The series", cure)
        where: dict[str, Any] = {"cores": cores, "progressbar": progressbar}
        rng = generator(random_seed)
        return simulate_series(self._draws, samples, rows, keep_h=keep_h, rng=rng, **where)
