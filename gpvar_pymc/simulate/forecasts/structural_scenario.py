"""Structural scenarios (Antolin-Diaz, Petrella and Rubio-Ramirez, 2021).

A conditional forecast lets any shock bring the given values about, and learns from them about the
parameters. In a structural scenario only some named shocks, the driving ones, may do so. The other
shocks, the volatilities and the parameters keep their unconditional distribution.

Values that are already published are observations and not part of the scenario. A particle filter
conditions on them first, and the scenario starts from the paths that it ends with.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import following, label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.directions import Directions, Identify
from gpvar_pymc.simulate.forecasts.conditions import Conditions
from gpvar_pymc.simulate.forecasts.forecasting import (
    ForecastPaths,
    memory_advice,
    require_particles,
    warn_of_degeneracy,
)
from gpvar_pymc.simulate.forecasts.particle_filter import (
    FilteredPaths,
    effective_paths,
    filter_paths,
)
from gpvar_pymc.simulate.forecasts.scenario import fixed_values
from gpvar_pymc.simulate.forecasts.shock_solver import ShockSolver, Solution, Unreachable
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import option

# These bound the working memory of the solver.
_VALUES_PER_BATCH = 2**22
_MAX_PATHS_PER_BATCH = 1024
# This many paths find out beforehand whether the driving shocks can reach the targets at all.
_PILOT_PATHS = 16
# The Jacobian relates every period's shocks to every later period, so time grows with the square of
# the scenario's length, or faster.
MAX_SCENARIO_PERIODS = 500


class StructuralScenario(NamedTuple):
    """The simulated paths of a structural scenario, and the shocks that drive it.

    Attributes
    ----------
    forecast, directions
        The paths, and the identification of the k driving shocks.
    shocks : (samples, periods, k)
        The driving shocks in their own sds, in the periods after any ragged rows.
    plausibility
        The probability that unconstrained driving shocks would be as large as the scenario needs,
        averaged over the paths.
    met
        The number of paths that met the scenario. Copies of them replace the others.
    """

    forecast: ForecastPaths
    directions: Directions
    shocks: np.ndarray
    plausibility: float
    met: int


def simulate_structural_scenario(
    panel: Panel,
    identify: Identify,
    identified_samples: int,
    *,
    given: Any,
    nowcast: bool,
    particles: int,
    horizon: int,
    samples: int,
    exog: Any,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> StructuralScenario:
    """Simulate paths on which the shocks from ``identify`` bring the ``given`` values about.

    The shocks are identified for ``identified_samples`` samples, which the paths share evenly. The
    other arguments are those of ``Fit.forecast``.
    """
    scenario = fixed_values(panel, given, horizon, nowcast)
    ragged = len(panel.ragged) if nowcast else 0
    dates = following(panel.dates, len(scenario))
    _check_scenario(panel, scenario, ragged, dates, given)
    panel.exog.future(dates, exog)  # A mistake shows now, and not after the identification.
    published = Conditions(panel, scenario[:ragged], with_levels=nowcast)
    targets = (scenario[ragged:] - panel.mean) / panel.sd
    _check_length(targets)
    if published.counts.any():
        require_particles(published, particles, samples, "scenario")
        particles = max(particles, samples)
    else:
        particles = samples
    advice = memory_advice(horizon=horizon, samples=samples)
    require_memory(32 * samples * scenario.size, "The scenario", advice)

    directions = identify(identified_samples)
    simulator = Simulator.for_forecasts(directions.draws, len(scenario), exog, cores)
    sample_of = np.arange(particles) * identified_samples // particles
    show_filter = progressbar and bool(published.counts.any())
    with progress_bar("Known values", len(published.values), show_filter) as done:
        start = filter_paths(simulator, rng, directions.draw[sample_of], published, samples, done)
    effective = effective_paths(start.ancestors)
    warn_of_degeneracy(effective, samples, particles, given=False, nowcast=nowcast)
    rotation = directions.rotation[sample_of[start.ancestors]]

    def solver(rows: np.ndarray) -> ShockSolver:
        seed = int(rng.integers(2**63))
        return ShockSolver(simulator, start.paths.take(rows), rotation[rows], targets, seed)

    pilot = solver(np.arange(_PILOT_PATHS) * samples // _PILOT_PATHS)
    per_path = (1 + pilot.unknowns) * len(panel.names) * (panel.lags + pilot.adjusted_periods)
    advice = f"End {option('given')} sooner, or name fewer shocks in {option('through')}."
    require_memory(32 * _PILOT_PATHS * per_path, "The scenario", advice)
    unreachable = pilot.first_unreachable()
    if unreachable is not None:
        raise ValueError(_unreachable_message(directions, dates[ragged:], unreachable))

    batch_size = int(np.clip(_VALUES_PER_BATCH // per_path, 1, _MAX_PATHS_PER_BATCH))
    solutions = []
    with progress_bar("Scenario", samples, progressbar) as done:
        for batch in np.split(np.arange(samples), range(batch_size, samples, batch_size)):
            solutions.append(solver(batch).solve())
            done(len(batch))
    solution = Solution(*(np.concatenate(field) for field in zip(*solutions, strict=True)))
    return _keep_successful_paths(directions, scenario, start, solution)


def _keep_successful_paths(
    directions: Directions, scenario: np.ndarray, start: FilteredPaths, solution: Solution
) -> StructuralScenario:
    """Replace the paths that miss the scenario by copies of the others; refuse if most miss it."""
    panel = directions.draws.panel
    samples = len(solution.met)
    successful = np.flatnonzero(solution.met)
    if len(successful) < samples / 2:
        raise ValueError(
            f"{missed_note(directions, 1 - len(successful) / samples)} {scenario_advice()}"
        )
    rows = successful[np.arange(samples) * len(successful) // samples]
    later = panel.mean + panel.sd * solution.values
    values = np.concatenate([start.values, later], axis=1)[rows, -len(scenario) :]
    values = panel.floors.applied(values, len(panel.frame))
    # The given values come back exactly, and not merely to within the solver's tolerance.
    values = np.where(np.isnan(scenario), values, scenario)
    draw = directions.draws.positions[start.paths.draw[rows]]
    paths = ForecastPaths(values, draw, scenario, effective_paths(start.ancestors[rows]))
    plausibility = float(solution.tail_probability.mean())
    return StructuralScenario(
        paths, directions, solution.shocks[rows], plausibility, len(successful)
    )


def _check_scenario(
    panel: Panel, scenario: np.ndarray, ragged: int, dates: pd.Index, given: Any
) -> None:
    """Refuse a scenario that is missing, or that does not lie wholly after the ``ragged`` rows."""
    if given is None:
        raise ValueError(
            "Shocks were named to bring a scenario about, and there is none. That needs "
            f"{option('given')}."
        )
    too_early = ~np.isnan(scenario[:ragged]) & panel.ragged.isna().to_numpy()[:ragged]
    if too_early.any() or np.isnan(scenario[ragged:]).all():
        raise ValueError(
            f"The shocks up to {label(dates[ragged - 1])} have partly happened, so "
            f"{option('through')} cannot choose them. Give values after that date alone, or make a "
            "forecast in place of a nowcast."
        )


def _check_length(targets: np.ndarray) -> None:
    """Refuse (periods, M) targets whose last one lies too far ahead for the solver."""
    target_periods, _ = np.nonzero(~np.isnan(targets))
    periods = int(target_periods.max()) + 1
    if periods > MAX_SCENARIO_PERIODS:
        raise ValueError(
            f"{option('through')} can bring about a scenario of at most {MAX_SCENARIO_PERIODS} "
            f"periods, and this one has {periods:,}. Ask for a shorter {option('horizon')}, or end "
            f"{option('given')} sooner."
        )


def _unreachable_message(directions: Directions, dates: pd.Index, target: Unreachable) -> str:
    name = directions.draws.panel.names[target.variable]
    if target.responds:
        cause = "There are more given values by then than shocks that move them"
    else:
        cause = "It does not respond by then"
    return (
        f"{name} cannot be set at {label(dates[target.period])} through {directions.phrase}. "
        f"{cause}. Leave that value free, or name more shocks in {option('through')}."
    )


def missed_note(directions: Directions, share: float) -> str:
    """Say that the driving shocks could not meet the scenario on this share of the paths."""
    return (
        f"On {share:.1%} of the paths, no size of {directions.phrase} was found that brings the "
        "scenario about."
    )


def scenario_advice() -> str:
    """Advise on how to make a scenario easier to meet."""
    return f"Give values nearer the plain forecast, or name more shocks in {option('through')}."
