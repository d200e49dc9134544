"""Draws from the predictive distribution of the periods after the sample."""

from collections.abc import Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.arguments import Seed, finite_numbers, generator
from gpvar_pymc.data.dates import coordinate, following, label
from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import HORIZON, SAMPLE, TIME, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.predict.display import Displayed, significant
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.scenario import filter_paths, read_scenario
from gpvar_pymc.predict.simulator import Simulator
from gpvar_pymc.predict.tables import labelled, statistics, tidy
from gpvar_pymc.support.wording import option

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Bounds the working memory. Within a batch, samples with the same kappa share a matrix product.
_SAMPLES_PER_BATCH = 4096
# Fewer effective samples than this cannot place the end of a 90% band.
RELIABLE = 100


class Forecast(Displayed):
    """What ``Fit.forecast`` returns.

    Attributes
    ----------
    draws : xarray.DataArray
        Dimensions ``sample``, ``horizon`` (from 1) and ``variable``, in the data's units. The
        ``time`` coordinate gives each horizon's date.
    effective_samples : float
        For a conditional forecast, how many independent paths the samples are worth at horizon 1.
        Otherwise, their number.
    """

    def __init__(
        self,
        values: np.ndarray,
        panel: Panel,
        scenario: np.ndarray | None = None,
        effective_samples: float | None = None,
    ) -> None:
        self._panel, self._dates = panel, following(panel.dates, values.shape[1])
        coords = {
            SAMPLE: np.arange(len(values)),
            HORIZON: np.arange(1, values.shape[1] + 1),
            VARIABLE: panel.names,
            TIME: (HORIZON, coordinate(self._dates)),
        }
        self.draws = xr.DataArray(values, coords, (SAMPLE, HORIZON, VARIABLE), name="forecast")
        self.effective_samples = effective_samples or float(len(values))
        self._given = None if scenario is None else self.draws[0].copy(data=scenario)

    def summary(self) -> pd.DataFrame:
        """One row per variable and horizon: date, mean, sd, median, and 68% and 90% bands."""
        return self._dated(tidy(statistics(self.draws), VARIABLE, HORIZON))

    def quantiles(self, q: float | Sequence[float] = 0.05) -> pd.DataFrame:
        """One row per variable, horizon and ``quantile``. At 0.05, growth gives growth-at-risk."""
        levels = finite_numbers("q", q)
        if not 0 <= levels.min() <= levels.max() <= 1:
            raise ValueError(f"q must lie between 0 and 1, such as 0.05; got {q!r}.")
        values = self.draws.quantile(levels, SAMPLE, skipna=False).to_dataset(name="value")
        return self._dated(tidy(values, VARIABLE, HORIZON, "quantile"))

    def probability(
        self, variable: str, *, below: float | None = None, above: float | None = None
    ) -> pd.DataFrame:
        """The chance that a variable is ``below`` or ``above`` a value or, given both, between.

        One row per horizon: the ``probability`` in that period, and that the event has happened
        ``at_least_once`` or ``throughout`` by then.
        """
        bounds = (-np.inf if above is None else above, np.inf if below is None else below)
        if not all(isinstance(x, Real) for x in bounds) or np.isinf(bounds).all():
            raise ValueError("Give the event as a number: below=0, above=4, or both for a range.")
        if not bounds[0] < bounds[1]:
            raise ValueError(
                f"Nothing is both above {above} and below {below}. Ask for each apart."
            )
        paths = self.draws.values[:, :, column := self._panel.position(variable)]
        event = (bounds[0] < paths) & (paths < bounds[1])
        table = {VARIABLE: self._panel.names[column], HORIZON: self.draws[HORIZON].values}
        table["probability"] = event.mean(axis=0)
        table["at_least_once"] = np.logical_or.accumulate(event, axis=1).mean(axis=0)
        table["throughout"] = np.logical_and.accumulate(event, axis=1).mean(axis=0)
        return self._dated(pd.DataFrame(table))

    def plot(self, variables: str | Sequence[str] | None = None) -> "Figure":
        """Fan charts that continue the data, for all variables or the named ones."""
        from gpvar_pymc.plots.forecast import plot_forecast  # pyplot is slow to import

        past = labelled(self._panel.frame.iloc[-max(24, 3 * len(self._dates)) :])
        chosen = statistics(self.draws.sel({VARIABLE: self._panel.choose(variables)}))
        title = f"{self._kind} from {label(self._panel.dates[-1])}"
        return plot_forecast(chosen, self._given, past, self._panel.units, title)

    @property
    def _kind(self) -> str:
        return "Forecast" if self._given is None else "Conditional forecast"

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        table.insert(2, "date", self._dates[table[HORIZON].to_numpy() - 1])
        return table

    def _display(self) -> tuple[str, pd.DataFrame]:
        medians = self.draws.median(SAMPLE).to_pandas().set_axis(self._dates)
        heading = f"{self._kind}: medians of {self.draws.sizes[SAMPLE]:,} samples"
        if self._given is not None:
            heading += f", worth {self.effective_samples:,.0f} independent ones"
        return heading, significant(medians.rename_axis(index=None, columns=None))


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


def simulate_scenario(
    draws: Draws,
    given: Any,
    *,
    particles: int,
    horizon: int,
    samples: int,
    exog: Any,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> Forecast:
    panel, particles = draws.panel, max(particles, samples)
    scenario = read_scenario(given, panel, following(panel.dates, horizon))
    per_particle = horizon + 2 * panel.lags + 4 * (~np.isnan(scenario)).sum(axis=1).max() + 12
    size = 8.0 * particles * len(panel.names) * per_particle
    require_memory(size, "The conditional forecast", "Ask for fewer particles or samples.")
    draws, chosen = draws.spread(particles)
    simulator, rng = Simulator.ahead(draws, horizon, exog, cores), generator(random_seed)
    with progress_bar("Conditional forecast", horizon, progressbar) as done:
        standardised = (scenario - panel.mean) / panel.sd
        values, effective = filter_paths(simulator, rng, chosen, standardised, samples, done)
    if effective < min(RELIABLE, samples / 2):
        notify(
            f"This scenario is too unlikely under the model to be reliable: of {particles:,} "
            f"particles, in effect {effective:.0f} survive it. Raise {option('particles')}, or "
            "give values closer to the unconditional forecast, or fewer of them."
        )
    values = np.where(np.isnan(scenario), panel.mean + panel.sd * values, scenario)
    return Forecast(values, panel, scenario, effective)
