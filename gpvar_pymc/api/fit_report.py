"""Gathering the results that a fit's report shows."""

import os
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.api.fit_checks import FitChecks
from gpvar_pymc.api.fit_forecasts import FitForecasts
from gpvar_pymc.api.fit_plots import FitPlots
from gpvar_pymc.api.fit_shocks import FitShocks
from gpvar_pymc.api.fit_states import FitStates
from gpvar_pymc.api.workflow.fit_series import FitSeries
from gpvar_pymc.identify.choice import IdentificationWarning, one_shock
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.parts.volatility.responsive import Responsive
from gpvar_pymc.results import convergence
from gpvar_pymc.results.checks.check import AllExploded, PredictiveCheck
from gpvar_pymc.results.effects.overlay import comparable
from gpvar_pymc.results.effects.responses import Responses
from gpvar_pymc.results.effects.risk import Risk
from gpvar_pymc.results.forecast import Forecast
from gpvar_pymc.results.past.history import History
from gpvar_pymc.simulate.responses.quantiles import spread_evenly
from gpvar_pymc.support.arguments import Seed, generator
from gpvar_pymc.support.files import atomic_write, writable_file

MOST_VARIABLES = 16
_SAMPLES, _HISTORY_SAMPLES, _HORIZON = 300, 100, 8


class FitReport(FitChecks, FitForecasts, FitShocks, FitPlots, FitSeries, FitStates):
    """The method of ``Fit`` that draws on all the others."""

    model: Declaration

    def report(
        self,
        path: str | os.PathLike,
        shock: str | Scheme | Responses | None = None,
        *,
        forecast: Forecast | None = None,
        compare: Mapping[str, Responses] | None = None,
        variables: str | Sequence[str] | None = None,
        title: str = "GP-VAR report",
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Path:
        """Write one self-contained HTML page, and return its path.

        Parameters
        ----------
        shock
            As in ``girf``, by default the first variable; or responses that you have simulated.
        forecast
            A forecast that you have made, in place of the default one.
        compare
            Other fits' responses to the same shock, by name. The page sets them beside this fit's,
            and says which findings hold under all. To name this fit's too, include ``shock``.
        variables
            Those to show; by default the first 16.
        """
        from gpvar_pymc.report.contents import Contents  # pyplot is slow to import

        self._refuse_prior("A report")
        file, panel = writable_file(path), self._panel
        names = panel.names[:MOST_VARIABLES] if variables is None else panel.choose(variables)
        if isinstance(shock, str | Scheme):
            one_shock(shock, panel)
        elif shock is not None and not (isinstance(shock, Responses) and shock._panel is panel):
            raise ValueError(
                "shock must be a variable's name, a way to identify one, or the result of this "
                "fit's girf."
            )
        if forecast is not None and not (
            isinstance(forecast, Forecast) and forecast._panel is panel
        ):
            raise ValueError("forecast must be the result of this fit's forecast, or be left out.")
        scale = None
        if compare is not None:
            theirs = comparable(compare)[0]._shock
            shock, scale = shock or theirs.source, theirs.scale
        options: dict[str, Any] = {
            "random_seed": generator(random_seed),
            "progressbar": progressbar,
        }
        if not isinstance(shock, Responses):
            samples = min(_SAMPLES, self._draws.size)
            shock = shock or panel.names[0]
            shock = self.girf(shock, [1, -1, 2], scale=scale, samples=samples, **options)

        if compare is not None:
            comparable(compare)
            if not any(other is shock for other in compare.values()):
                compare = {"this model": shock, **compare}
            comparable(compare)

        chains, draws = self._posterior["h"].shape[:2]
        spec, responsive = self._specification, isinstance(self._draws.parts.volatility, Responsive)
        contents = Contents(
            title=title,
            names=names,
            model=self.model._description,
            spec=spec,
            draws=self._draws,
            chains=chains,
            trouble=self._trouble(),
            convergence=self._convergence if draws >= convergence.MIN_DRAWS else None,
            volatility=partial(self.plot_volatility, names),
            errors=partial(self.plot_errors, names),
            responsive=(self.volatility_drivers(), self.uncertainty()) if responsive else None,
            local_means=self.local_means(_SAMPLES) if spec.drifts else None,
            latent=self.latent() if panel.unknowns else None,
            forecast=self._usual_forecast(options) if forecast is None else forecast,
            responses=shock,
            history=self._history_of(shock, options),
            check=self._usual_check(options),
            risk=self._risk_of(shock, options),
            compare=compare,
        )
        html = contents.html()
        with atomic_write(file) as temporary:
            temporary.write_text(html, encoding="utf-8")
        return file

    def _refuse_prior(self, what: str) -> None:
        if self._is_prior:
            raise ValueError(f"{what} is of a posterior, and this is the prior. Use model.fit().")

    def _usual_check(self, options: dict[str, Any]) -> PredictiveCheck | str:
        """Return the predictive check, or else the reason why there can be none."""
        try:
            return self.check(_SAMPLES, **options)
        except AllExploded as error:
            return str(error)

    def _usual_forecast(self, options: dict[str, Any]) -> Forecast | None:
        panel, ragged = self._panel, self._panel.ragged
        horizon = panel.exog.periods_after(panel.dates, _HORIZON)
        if 0 < panel.open_rows <= _HORIZON:
            return self.nowcast(panel.open_rows + horizon, **options)
        if not horizon:
            return None
        nowcast = 0 < len(ragged) <= horizon and not np.isinf(ragged).any(axis=None)
        return (self.nowcast if nowcast else self.forecast)(horizon, **options)

    def _risk_of(self, responses: Responses, options: dict[str, Any]) -> Risk:
        """Return the quantiles' responses to the first of these sizes, at some of these dates."""
        shock, dates = responses._shock, responses._dates
        chosen = list(dates[spread_evenly(np.arange(len(dates)))])
        samples = min(_HISTORY_SAMPLES, self._draws.size)
        given: dict[str, Any] = {"scale": shock.scale, "histories": chosen, "samples": samples}
        with warnings.catch_warnings():  # The page has them as notes.
            warnings.simplefilter("ignore", IdentificationWarning)
            warnings.filterwarnings("ignore", "After a shock of size")
            return self.risk(shock.source, float(shock.sizes[0]), **given, **options)

    def _history_of(self, responses: Responses, options: dict[str, Any]) -> History:
        with warnings.catch_warnings():  # The responses have given them.
            warnings.simplefilter("ignore", IdentificationWarning)
            samples = min(_HISTORY_SAMPLES, self._draws.size)
            return self.history(responses._shock.source, samples=samples, **options)
