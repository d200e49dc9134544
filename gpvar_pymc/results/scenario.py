"""The ``Forecast`` of a scenario that named shocks bring about, with the doubts about it."""

import numpy as np
import xarray as xr

from gpvar_pymc.model.dims import HORIZON, SAMPLE, SHOCK
from gpvar_pymc.results.forecast import Forecast
from gpvar_pymc.simulate.forecasts.structural_scenario import (
    StructuralScenario,
    missed_note,
    scenario_advice,
)
from gpvar_pymc.support.notices import notify

IMPLAUSIBLE = 0.01


def as_forecast(scenario: StructuralScenario, nowcast: bool) -> Forecast:
    (values, _draw, given, effective), directions = scenario.forecast, scenario.directions
    result = Forecast(values, directions.draws.panel, given, effective, nowcast)
    samples, periods = scenario.shocks.shape[:2]
    horizons = result.draws[HORIZON].values[-periods:]
    axes = [(SAMPLE, np.arange(samples)), (HORIZON, horizons), (SHOCK, np.array(directions.names))]
    result.shocks = xr.DataArray(scenario.shocks, axes, name="shock")
    result.plausibility = scenario.plausibility
    result._through, result._diagnostics = directions.phrase, directions.diagnostics

    doubts = []
    if scenario.met <= 0.99 * samples:
        doubts.append(f"{missed_note(directions, 1 - scenario.met / samples)} They were left out.")
    if scenario.plausibility < IMPLAUSIBLE:
        largest = float(abs(result.shocks).max([HORIZON, SHOCK]).median())
        doubts.append(
            f"This scenario is implausible: a typical path takes a shock of {largest:.1f} sds, and "
            f"people who saw that might not behave as in the sample. {scenario_advice()}"
        )
    for doubt in doubts:
        notify(doubt)
    result.notes = [*directions.diagnostics.cautions, *doubts]
    return result
