"""Draw from the posterior predictive distribution of the periods after the sample.

With theta the parameters and latent states, an unconditional forecast draws from

    p(y_(T+1), ..., y_(T+H) | data) = the integral of p(y_(T+1), ..., y_(T+H) | theta, data)
                                      over the posterior of theta,

by simulating each path forward under one posterior draw. A conditional forecast or a nowcast draws
from the same distribution given some of those values, by a particle filter.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import following
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.forecasts.conditions import Conditions
from gpvar_pymc.simulate.forecasts.particle_filter import effective_paths, filter_paths
from gpvar_pymc.simulate.forecasts.scenario import fixed_values
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.arguments import Seed, generator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import option

# This bounds the working memory. Within a batch, samples with one kappa share a matrix product.
_SAMPLES_PER_BATCH = 4096
# Fewer effective samples than this cannot place the end of a 90% band.
MIN_EFFECTIVE_SAMPLES = 100
MAX_HORIZON = 100_000
# If memory is short, the argument that exceeds its usual value by the largest factor is blamed.
_USUAL = {"horizon": 40, "samples": 4000, "particles": 20_000}


class ForecastPaths(NamedTuple):
    """Draws from a predictive distribution, in the data's units."""

    values: np.ndarray  # (samples, horizon, M).
    draw: np.ndarray  # (samples,): the position of each path's draw among all those of the fit.
    scenario: np.ndarray | None = None  # (horizon, M): the conditions, and NaN for a free value.
    effective: float | None = None  # The effective sample size, if the paths were resampled.


def simulate_forecast(
    draws: Draws,
    *,
    given: Any,
    nowcast: bool,
    particles: int,
    horizon: int,
    samples: int,
    exog: Any,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> ForecastPaths:
    """Draw so many ``samples`` of the next ``horizon`` periods, conditional on what is known.

    A ``nowcast`` is conditioned on all the data's ragged last rows, even those beyond its horizon.
    If a gap leaves the last lags unknown, paths start before it and are conditioned on the rest of
    the sample. The other arguments are those of ``Fit.forecast``.
    """
    panel = draws.panel
    rng = generator(random_seed)
    scenario = fixed_values(panel, given, horizon, nowcast)
    conditions = Conditions(panel, scenario, with_levels=nowcast)
    if not conditions.counts.any():
        return _unconditional(draws, rng, horizon, samples, exog, cores, progressbar)

    if nowcast:
        kind = "nowcast"
    elif given is None:
        kind = "forecast"
    else:
        kind = "conditional forecast"
    require_particles(conditions, particles, samples, kind)
    particles = max(particles, samples)
    draws, chosen = draws.subsample(particles)
    simulator = Simulator.for_forecasts(draws, len(scenario), exog, cores)
    with progress_bar(kind.capitalize(), len(conditions.values), progressbar) as done:
        filtered = filter_paths(simulator, rng, chosen, conditions, samples, done)
    effective = effective_paths(filtered.ancestors)
    warn_of_degeneracy(effective, samples, particles, given=given is not None, nowcast=nowcast)

    # The conditions come back exactly, and not merely to within rounding.
    values = panel.floors.applied(filtered.values, len(panel.frame) - conditions.periods_in_sample)
    values = np.where(np.isnan(conditions.values), values, conditions.values)
    values = values[:, conditions.periods_in_sample : conditions.periods_in_sample + horizon]
    scenario = scenario[:horizon]
    draw = draws.positions[filtered.paths.draw]
    return ForecastPaths(values, draw, None if np.isnan(scenario).all() else scenario, effective)


def _unconditional(
    draws: Draws,
    rng: np.random.Generator,
    horizon: int,
    samples: int,
    exog: Any,
    cores: int | None,
    progressbar: bool,
) -> ForecastPaths:
    """Simulate (samples, horizon, M) paths in the data's units, over evenly spaced draws."""
    panel = draws.panel
    values = np.empty((samples, horizon, len(panel.names)))
    draws, chosen = draws.subsample(samples)
    simulator = Simulator.for_forecasts(draws, horizon, exog, cores)
    starts = range(0, samples, _SAMPLES_PER_BATCH)
    with progress_bar("Forecast", len(starts) * horizon, progressbar) as done:
        for start in starts:
            batch = slice(start, start + _SAMPLES_PER_BATCH)
            paths = simulator.start(rng, chosen[batch])
            for step, _ in enumerate(simulator.run(rng, paths, horizon)):
                values[batch, step] = (
                    panel.mean + panel.sd * simulator.unseen.published(paths)[:, 0]
                )
                done()
    if panel.floors:
        values = panel.floors.applied(values, len(panel.frame))
    return ForecastPaths(values, draws.positions[chosen])


def warn_of_degeneracy(
    effective: float, samples: int, particles: int, *, given: bool, nowcast: bool
) -> None:
    """Warn if the particle filter left too small an effective sample size for reliable bands."""
    if effective >= min(MIN_EFFECTIVE_SAMPLES, samples / 2):
        return
    count = f"of {particles:,} particles, in effect {effective:.0f} survive"
    if given:
        notify(
            f"This scenario is too unlikely under the model to be reliable: {count} it. Raise "
            f"{option('particles')}, or give values closer to the unconditional forecast, or "
            "fewer of them."
        )
        return
    rows = "ragged rows" if nowcast else "rows since the last gap"
    advice = "drop a series that ends long before the others" if nowcast else "fill in that gap"
    notify(
        f"The values in the {rows} are too many or too unusual for reliable bands: {count} "
        f"them. Raise {option('particles')}, or {advice}."
    )


def require_paths(panel: Panel, horizon: int, samples: int) -> None:
    """Refuse a forecast that is too long or too large, before anything of its size is made."""
    if horizon > MAX_HORIZON:
        raise ValueError(
            f"{option('horizon')} must be at most {MAX_HORIZON:,} periods; got {horizon:,}."
        )
    try:
        following(panel.dates, horizon)
    except (OverflowError, pd.errors.OutOfBoundsDatetime, pd.errors.OutOfBoundsTimedelta):
        raise ValueError(
            f"{option('horizon', horizon)} goes past the last date that pandas can hold. Ask for "
            "a shorter one."
        ) from None
    # A summary or a plot copies the paths, and each has its place among the draws.
    size = 8 * samples * (2 * horizon * len(panel.names) + 4)
    require_memory(size, "The forecast", memory_advice(horizon=horizon, samples=samples))


def require_particles(conditions: Conditions, particles: int, samples: int, kind: str) -> None:
    """Refuse a particle filter that is too large. It has at least as many particles as samples."""
    panel, periods = conditions.panel, len(conditions.values)
    # Each period's values and parents are kept, and then followed back into whole paths.
    per_variable = 3 * periods + 2 * panel.lags + 4 * int(conditions.counts.max()) + 12
    size = 8 * max(particles, samples) * len(panel.names) * per_variable
    count = {"samples": samples} if samples > particles else {"particles": particles}
    require_memory(size, f"The {kind}", memory_advice(horizon=periods, **count))


def memory_advice(**counts: int) -> str:
    """Advise lowering the one of these arguments that is furthest above its usual value."""
    name = max(counts, key=lambda name: math.log(counts[name]) - math.log(_USUAL[name]))
    return f"Ask for {'a shorter' if name == 'horizon' else 'fewer'} {option(name)}."
