"""What a fit says about shocks: their effects, and the part that they played in the sample."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from gpvar_pymc.data.dates import refuse_pair, select
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.identify.choice import as_scheme, identifier, one_shock
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.model.densities.log_prior import LogPrior
from gpvar_pymc.results.effects.responses import Responses, as_responses
from gpvar_pymc.results.effects.risk import Risk
from gpvar_pymc.results.effects.variance_shares import VarianceShares
from gpvar_pymc.results.past.counterfactual import Counterfactual, switch_off
from gpvar_pymc.results.past.history import History, decompose
from gpvar_pymc.results.past.shocks import shock_series
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.responses.fevd import simulate_fevd
from gpvar_pymc.simulate.responses.girf import simulate_responses
from gpvar_pymc.simulate.responses.quantiles import (
    checked_paths,
    checked_probabilities,
    spread_evenly,
)
from gpvar_pymc.simulate.shock import Scale, checked_scale, checked_sizes
from gpvar_pymc.support.arguments import Seed, generator, whole_number
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.wording import option

Shocks = str | Sequence[str] | Scheme
# By default a draw's response, averaged over chosen dates, rests on at least this many futures.
_FUTURES, _FEWEST_PATHS = 200, 4


class FitShocks:
    """The methods of ``Fit`` that take a shock."""

    _panel: Panel
    _draws: Draws
    _log_prior: Callable[[], LogPrior | None]

    def girf(
        self,
        shock: str | Scheme,
        size: float | Sequence[float] = 1.0,
        *,
        horizon: int = 16,
        scale: Scale | None = None,
        samples: int = 500,
        paths: int | None = None,
        histories: Any = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Responses:
        """Generalized impulse responses to a structural shock, at every date of the sample.

        Parameters
        ----------
        shock
            The variable whose equation is shocked; or an ``Instrument``, ``Signs`` or ``MaxShare``,
            whose ``normalize`` names the variable to which ``size`` and ``scale`` refer.
        size
            One size or several. In this model neither sign nor size merely rescales a response.
        horizon
            Last period after the shock; 0 is the impact.
        scale
            What size 1 means. ``"series"``: the variable moves by one of its sample standard
            deviations on impact; a series in levels, by one of its changes'. ``"structural"``: one
            sd of the shock at that date. ``"unit"``: one of the data's units. The default is
            ``"series"`` for a variable's name, and ``"structural"`` for any other shock.
        samples
            Number of posterior draws, spread evenly over the chains.
        paths
            Simulated futures per draw and date. By default 4, and more if you choose few
            ``histories``. Raise it to look at single dates among many.
        histories
            Dates of the shock: one, a list, a slice such as ``slice("1985", "2006")``, or a boolean
            Series. By default all but the excluded ones. Any that needs a missing value is skipped.
        cores, random_seed, progressbar
            As in ``forecast``.
        """
        scheme, rng = one_shock(shock, self._panel), generator(random_seed)
        dates = self._panel.histories(histories)
        if paths is None:
            # A linear model's responses have no simulation noise, and the whole sample's little.
            noisy = histories is not None and not self._draws.linear
            paths = max(_FEWEST_PATHS, math.ceil(_FUTURES / len(dates)) if noisy else 0)
        simulated = simulate_responses(
            self._panel,
            identifier(scheme, self._draws, rng, cores, progressbar),
            source=shock,
            scale=scheme._default_scale if scale is None else checked_scale(scale),
            sizes=checked_sizes(size),
            histories=dates,
            horizon=whole_number("horizon", horizon, minimum=0),
            samples=whole_number("samples", samples),
            paths=whole_number("paths", paths),
            rng=rng,
            cores=cores,
            progressbar=progressbar,
        )
        return as_responses(simulated, self._log_prior())

    def risk(
        self,
        shock: str | Scheme,
        size: float = 1.0,
        *,
        quantiles: float | Sequence[float] = (0.05, 0.5, 0.95),
        horizon: int = 8,
        scale: Scale | None = None,
        samples: int = 200,
        paths: int | None = None,
        histories: Any = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Risk:
        """How a shock moves the quantiles of each variable's future, such as growth-at-risk.

        Parameters
        ----------
        shock, scale, horizon, samples
            As in ``girf``.
        size
            One size of the shock.
        quantiles
            Their probabilities. They are of each posterior draw's distribution of the future.
        paths
            Simulated futures per draw and date. By default 100, and more for few ``histories`` or
            for quantiles further out than 5%.
        histories
            Dates of the shock, as in ``girf``. By default 24, evenly spread over the sample.
        cores, random_seed, progressbar
            As in ``forecast``.
        """
        panel, rng = self._panel, generator(random_seed)
        scheme, sizes = one_shock(shock, panel), checked_sizes(size)
        if len(sizes) > 1:
            raise ValueError(f"{option('size')} must be one number here; got {size!r}.")
        dates = panel.histories(histories)
        if histories is None:
            dates = spread_evenly(dates)
        probabilities = checked_probabilities(quantiles)
        simulated = simulate_responses(
            panel,
            identifier(scheme, self._draws, rng, cores, progressbar),
            source=shock,
            scale=scheme._default_scale if scale is None else checked_scale(scale),
            sizes=sizes,
            histories=dates,
            horizon=whole_number("horizon", horizon),
            samples=whole_number("samples", samples),
            paths=checked_paths(paths, probabilities, len(dates), panel),
            rng=rng,
            cores=cores,
            progressbar=progressbar,
            probabilities=probabilities,
        )
        return Risk(simulated, probabilities, is_prior=self._log_prior() is None)

    def fevd(
        self,
        horizon: int = 16,
        *,
        shock: Shocks | None = None,
        samples: int = 100,
        paths: int = 4,
        histories: Any = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> VarianceShares:
        """Each shock's share of each variable's forecast error variance (Lanne and Nyberg, 2016).

        The shares are averaged over dates, and over signs and sizes of the shocks.

        Parameters
        ----------
        horizon
            The last one. Here 1 is the impact.
        shock
            A variable's name, a list of them, or an ``Instrument``, ``Signs`` or ``MaxShare``. All
            other shocks then count as one. By default, every recursive shock.
        paths
            Simulated futures per draw and date.
        samples, histories, cores, random_seed, progressbar
            As in ``girf``.
        """
        if isinstance(horizon, str | Scheme):
            raise ValueError("fevd's first argument is the horizon. Write fit.fevd(shock=...).")
        scheme, rng = as_scheme(shock, self._panel), generator(random_seed)
        shares, directions = simulate_fevd(
            self._panel,
            identifier(scheme, self._draws, rng, cores, progressbar),
            histories=self._panel.histories(histories),
            horizon=whole_number("horizon", horizon),
            samples=whole_number("samples", samples),
            paths=whole_number("paths", paths),
            rng=rng,
            cores=cores,
            progressbar=progressbar,
        )
        return VarianceShares(shares, self._panel, directions)

    def shocks(
        self,
        shock: Shocks | None = None,
        *,
        scale: Scale = "structural",
        samples: int = 500,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> xr.DataArray:
        """The shocks that the sample had, by ``sample``, ``time`` and ``variable``.

        The last holds the shocks' names. They are NaN at a date that needs a missing value.

        Parameters
        ----------
        shock
            As in ``fevd``; by default every recursive one.
        scale
            As in ``girf``. By default each is in its own sd at that date. ``"unit"`` gives its
            impact on its variable, in the data's units.
        samples, cores, random_seed, progressbar
            As in ``girf``.
        """
        scheme, scale = as_scheme(shock, self._panel), checked_scale(scale)
        samples = self._room("The shocks", samples, 4)
        identify = identifier(scheme, self._draws, generator(random_seed), cores, progressbar)
        return shock_series(identify(samples), scale, cores)

    def history(
        self,
        shock: Shocks | None = None,
        *,
        during: Any = None,
        samples: int = 200,
        orders: int | None = None,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> History:
        """The historical decomposition: what each shock added to each series, date by date.

        Shocks interact in a nonlinear model, so each is given its Shapley value. Those and the
        baseline add up to the data. In a linear model they are the usual contributions.

        Parameters
        ----------
        shock
            As in ``fevd``; by default every recursive one.
        during
            The dates whose shocks count, chosen as ``girf``'s ``histories``; by default all. The
            other dates' are part of the baseline.
        orders
            Random orders in which each sample switches the shocks on. The values are exact if
            trying every subset is no more work, which by default holds up to eight shocks.
        samples, cores, random_seed, progressbar
            As in ``girf``.
        """
        scheme, dates = as_scheme(shock, self._panel), self._during(during)
        rng = generator(random_seed)
        orders = None if orders is None else whole_number("orders", orders)
        samples = self._room("The history", samples, len(scheme._names(self._panel)) + 5)
        directions = identifier(scheme, self._draws, rng, cores, progressbar)(samples)
        return decompose(directions, dates, orders, rng, cores, progressbar)

    def counterfactual(
        self,
        off: Shocks,
        during: Any = None,
        *,
        samples: int = 500,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Counterfactual:
        """The sample replayed without some shocks. All other shocks stay as they were.

        So does the volatility, unless a law of yours makes it respond to shocks or lags.

        Parameters
        ----------
        off
            The shocks to set to zero, as ``fevd``'s ``shock``.
        during
            The dates at which to do so, chosen as ``girf``'s ``histories``; by default all.
        samples, cores, random_seed, progressbar
            As in ``girf``.
        """
        if off is None or (isinstance(off, list | tuple) and not off):
            raise ValueError("off must name the shocks to switch off, such as off='FFR'.")
        scheme, dates = as_scheme(off, self._panel, "off"), self._during(during)
        samples = self._room("The counterfactual", samples, 6)
        identify = identifier(scheme, self._draws, generator(random_seed), cores, progressbar)
        return switch_off(identify(samples), dates, cores, progressbar)

    def _during(self, wanted: Any) -> np.ndarray:
        dates = self._panel.dates
        refuse_pair("during", wanted)
        return np.arange(len(dates)) if wanted is None else select(dates, wanted)

    def _room(self, what: str, samples: int, copies: int) -> int:
        """``samples``, if each has room for so many copies of the data."""
        size = float(whole_number("samples", samples)) * copies * self._panel.observed.nbytes
        require_memory(size, what, "Ask for fewer samples or shocks.")
        return int(samples)
