"""What a fit says about the periods after its sample."""

from typing import Any

import numpy as np

from gpvar_pymc.api.fit_shocks import Shocks
from gpvar_pymc.data.dates import label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.identify.choice import as_scheme, identifier
from gpvar_pymc.results.forecast import Forecast
from gpvar_pymc.results.scenario import as_forecast
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.extrapolation import origin_note
from gpvar_pymc.simulate.forecasts.forecasting import require_paths, simulate_forecast
from gpvar_pymc.simulate.forecasts.open_rows import given_after_the_sample, last_rows, leading_rows
from gpvar_pymc.simulate.forecasts.structural_scenario import simulate_structural_scenario
from gpvar_pymc.support.arguments import (
    Seed,
    generator,
    whole_number,
)
from gpvar_pymc.support.notices import notify


class FitForecasts:
    """The methods of ``Fit`` that give a ``Forecast``."""

    _panel: Panel
    _draws: Draws
    _is_prior: bool

    def forecast(
        self,
        horizon: int = 8,
        *,
        given: Any = None,
        through: Shocks | None = None,
        exog: Any = None,
        samples: int | None = None,
        particles: int = 20_000,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Forecast:
        """Simulate the periods after the sample, which ends with the last complete row.

        In a model that imputes, it ends with the last row that has any value.

        Parameters
        ----------
        horizon
            Number of periods.
        given
            Makes the forecast conditional on the paths of some variables: a DataFrame by date, or a
            dict such as ``{"FFR": [2, 2, None, 3]}``. A list may stop early, and a single number
            holds throughout. Dates must be at the data's frequency.
        through
            The shocks that bring that scenario about, as ``fevd``'s ``shock``. All others stay as
            random as ever. The result's ``plausibility`` is the chi-squared tail probability of the
            shocks that it takes, and not a Kullback-Leibler measure. By default any shock may help.
        exog
            The exogenous regressors in those periods: a table, or a dict of a number or a list for
            each. By default, the rows of the model's ``exog`` that follow the sample.
        samples
            Number of paths, spread evenly over the posterior draws; by default one for each.
        particles
            The paths from which a conditional forecast's are chosen. An unlikely one needs more.
        cores, random_seed, progressbar
            Threads to use, by default one per core; the seed; whether to show progress. A seed
            gives the same result on any number of cores.
        """
        where = (random_seed, cores, progressbar)
        return self._ahead(False, horizon, given, through, exog, samples, particles, *where)

    def nowcast(
        self,
        horizon: int | None = None,
        *,
        given: Any = None,
        through: Shocks | None = None,
        exog: Any = None,
        samples: int | None = None,
        particles: int = 20_000,
        cores: int | None = None,
        random_seed: Seed = None,
        progressbar: bool = True,
    ) -> Forecast:
        """A forecast given the values in the data's ragged last rows, which come back exactly.

        Horizon 1 is the first incomplete row. By default it covers them all, and 4 periods if
        the model's ``exog`` goes that far. The other arguments are those of ``forecast``; a
        scenario ``through`` some shocks must begin after those rows.

        In a model that imputes, horizon 1 follows the last value of the series that ends first, and
        those rows come from the fit itself. With ``quarterly`` it goes on to the end of a quarter.
        """
        where = (samples, particles, random_seed, cores, progressbar)
        if self._panel.open_rows:
            return self._through_open_rows(horizon, given, through, exog, *where)
        rows = len(self._panel.ragged)
        if not rows:
            notify(
                f"The data has no values after its last complete row, "
                f"{label(self._panel.dates[-1])}, so this nowcast is a plain forecast. Keep the "
                "incomplete last rows in the data that you fit."
            )
        if horizon is None:
            reach = self._panel.exog.periods_after(self._panel.dates, 4) if exog is None else 4
            horizon = max(rows, reach or 4)
        return self._ahead(rows > 0, horizon, given, through, exog, *where)

    def _through_open_rows(
        self,
        horizon: int | None,
        given: Any,
        through: Shocks | None,
        exog: Any,
        samples: int | None,
        *where: Any,
    ) -> Forecast:
        """Make the nowcast of a model whose sample includes the ragged rows."""
        panel, draws, rows = self._panel, self._draws, self._panel.open_rows
        if horizon is None:
            later = max(4 - rows, 0)
            if panel.quarters:
                later += -(panel.dates[-1].month + later) % 3
            horizon = rows + (
                panel.exog.periods_after(panel.dates, later) if exog is None else later
            )
        horizon = whole_number("horizon", horizon)
        if given is not None:
            given = given_after_the_sample(panel, given, horizon)
        if horizon > rows or through is not None:
            found = self._ahead(
                False, max(horizon - rows, 1), given, through, exog, samples, *where
            )
        else:
            samples = draws.size if samples is None else whole_number("samples", samples)
            found = Forecast(np.empty((samples, 0, len(panel.names))), panel)
            self._finish(found, np.arange(samples) * draws.size // samples, nowcast=False)
        found._begin_earlier(rows, horizon)
        return found

    def _ahead(
        self,
        nowcast: bool,
        horizon: int,
        given: Any,
        through: Shocks | None,
        exog: Any,
        samples: int | None,
        particles: int,
        random_seed: Seed,
        cores: int | None,
        progressbar: bool,
    ) -> Forecast:
        options: dict[str, Any] = {
            "given": given,
            "nowcast": nowcast,
            "particles": whole_number("particles", particles),
            "horizon": whole_number("horizon", horizon),
            "samples": self._draws.size if samples is None else whole_number("samples", samples),
            "exog": exog,
            "cores": cores,
            "progressbar": progressbar,
        }
        require_paths(self._panel, options["horizon"], options["samples"])
        if through is None:
            future = simulate_forecast(self._draws, random_seed=random_seed, **options)
            found = Forecast(future.values, self._panel, future.scenario, future.effective, nowcast)
        else:
            scheme, rng = as_scheme(through, self._panel, "through"), generator(random_seed)
            identify = identifier(scheme, self._draws, rng, cores, progressbar)
            identified = int(min(options["samples"], scheme._max_scenario_samples))
            scenario = simulate_structural_scenario(
                self._panel, identify, identified, rng=rng, **options
            )
            future, found = scenario.forecast, as_forecast(scenario, nowcast)
        self._finish(found, future.draw, nowcast)
        return found

    def _finish(self, found: Forecast, draw: np.ndarray, nowcast: bool) -> None:
        """Tell a forecast what it must know of the fit, given the posterior draw of each path."""
        if self._panel.imputes:
            found._lead = last_rows(self._draws, draw, leading_rows(self._panel))
        found._is_prior = self._is_prior
        found._heavy_tails = not self._draws.parts.errors.has_exponential_moments
        note, extraordinary = origin_note(self._panel, nowcast)
        found.notes = [*found.notes, *filter(None, [note])]
        if extraordinary:
            notify(note)
