"""A fitted model, and what can be asked of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.api.convergence import ConvergenceWarning, TooFewDraws, complaint, convergence_table
from gpvar_pymc.api.trace import as_draws, checked_posterior
from gpvar_pymc.data.arguments import Seed, whole_number
from gpvar_pymc.data.dates import label, select
from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.panel import position
from gpvar_pymc.model.compat import Trace
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.predict.components import identified_components
from gpvar_pymc.predict.forecast import Forecast, simulate_forecast
from gpvar_pymc.predict.responses import Responses, simulate_responses
from gpvar_pymc.predict.shock import Scale, Shock

if TYPE_CHECKING:
    from gpvar_pymc.api.gpvar import GPVAR

_SUMMARISED = ("Q", "kappa", "xi", "h_mean", "rho", "sigma2")


class Fit:
    """What ``GPVAR.fit`` and ``GPVAR.attach`` return.

    Attributes
    ----------
    model : GPVAR
    idata : arviz.InferenceData or xarray.DataTree
        The draws as PyMC returns them, in standardised units.
    """

    def __init__(self, model: "GPVAR", idata: Trace) -> None:
        self.model, self.idata = model, idata
        self._panel, self._tables = model._panel, model._tables
        self._posterior = checked_posterior(idata, self._panel, self._tables)
        self._draws = as_draws(self._posterior, self._tables)

    def summary(self, var_names: str | Sequence[str] | None = None, **kwargs: Any) -> pd.DataFrame:
        """ArviZ's summary, in standardised units and without the structural zeros of Q.

        By default it covers Q, kappa, xi and the state equation. ``var_names`` picks others, such
        as ``"h"``; further arguments go to ``arviz.summary``.
        """
        import arviz as az  # PyMC 6 does not import it, and it takes a second.

        posterior = self._posterior.assign_coords({TIME: list(map(label, self._panel.dates))})
        if "Q_free" in posterior:
            posterior["Q"] = posterior["Q_free"]
        if var_names is None:
            var_names = _SUMMARISED if "Q_free" in posterior else _SUMMARISED[1:]
        known = list(map(str, posterior.data_vars))
        chosen = [known[position(name, known)] for name in np.atleast_1d(var_names).tolist()]
        return az.summary(posterior[chosen], **{"round_to": 3, **kwargs})

    def convergence(self) -> pd.DataFrame:
        """For each equation, the worst R-hat and bulk ESS, and the quantities they belong to.

        It covers Q, kappa, xi, the state equation and every h. An equation has ``converged`` if no
        R-hat exceeds 1.05 and no ESS is below 100.
        """
        return self._convergence.copy()

    def components(self, *, standardized: bool = False) -> xr.Dataset:
        """Draws of the parts of each equation, by ``chain``, ``draw``, ``variable`` and ``time``.

        ``f`` and ``g`` are the own-lag and other-lag functions, identified by a ``g`` of mean zero.
        ``fitted`` adds them to the contemporaneous terms and the series' mean. ``volatility`` is
        the sd of the structural shock. All are in the data's units, unless ``standardized``.
        """
        panel, draws, like = self._panel, self._draws, self._posterior["h"]
        names = [table.component.name for table in self._tables]
        parts = dict(zip(names, identified_components(self._tables, draws), strict=True))
        parts["fitted"] = sum(parts.values(), start=draws.contemporaneous @ panel.observed)
        parts["volatility"] = np.exp(draws.log_volatility / 2)
        if not standardized:
            for part in parts.values():
                part *= panel.sd[:, None]
            parts["fitted"] += panel.mean[:, None]
        arrays = {name: (like.dims, part.reshape(like.shape)) for name, part in parts.items()}
        return xr.Dataset(arrays, like.coords)

    def forecast(
        self,
        horizon: int = 8,
        *,
        samples: int | None = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Simulate the periods after the sample.

        Parameters
        ----------
        horizon
            Number of periods.
        samples
            Number of paths, spread evenly over the posterior draws; by default one for each.
        cores, random_seed, progressbar
            Threads to use, by default one per core; the seed; whether to show progress. A seed
            gives the same result on any number of cores.
        """
        return simulate_forecast(
            self._panel,
            self._tables,
            self._draws,
            horizon=whole_number("horizon", horizon),
            samples=self._draws.size if samples is None else whole_number("samples", samples),
            random_seed=random_seed,
            cores=cores,
            progressbar=progressbar,
        )

    def girf(
        self,
        shock: str,
        size: float | Sequence[float] = 1.0,
        *,
        horizon: int = 16,
        scale: Scale = "series",
        samples: int = 500,
        paths: int = 4,
        histories: Any = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Responses:
        """Generalized impulse responses to a structural shock, at every date of the sample.

        Parameters
        ----------
        shock
            The variable whose equation is shocked.
        size
            One size or several. In this model neither sign nor size merely rescales a response.
        horizon
            Last period after the shock; 0 is the impact.
        scale
            What size 1 means. ``"series"``: the variable moves by one of its sample standard
            deviations on impact. ``"structural"``: one sd of the shock at that date. ``"unit"``:
            one of the data's units.
        samples
            Number of posterior draws, spread evenly over the chains.
        paths
            Simulated futures per draw and date. Raise it to look at single dates.
        histories
            Dates of the shock: one, a list, a slice such as ``slice("1985", "2006")``, or a boolean
            Series. By default all.
        cores, random_seed, progressbar
            As in ``forecast``.
        """
        return simulate_responses(
            self._panel,
            self._tables,
            self._draws,
            Shock.checked(self._panel, shock, size, scale),
            histories=select(self._panel.dates, histories),
            horizon=whole_number("horizon", horizon, minimum=0),
            samples=whole_number("samples", samples),
            paths=whole_number("paths", paths),
            random_seed=random_seed,
            cores=cores,
            progressbar=progressbar,
        )

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence_table(self._posterior, self._panel)

    def _warn_unless_converged(self, sweeps: int, tune: int) -> None:
        try:
            message = complaint(self._convergence, sweeps, tune)
        except TooFewDraws as error:
            message = str(error)
        if message:
            notify(message, ConvergenceWarning)

    def __repr__(self) -> str:
        chains, draws = self._posterior["h"].shape[:2]
        return f"GP-VAR fit: {self._panel.description}; {chains} x {draws:,} draws"
