"""The density of each equation's shock under any error law, standardised to unit variance."""

import numpy as np
import xarray as xr

from gpvar_pymc.model.dims import SAMPLE, VALUE, VARIABLE
from gpvar_pymc.results.tables import statistics
from gpvar_pymc.simulate.draws import Draws

# Both are in standard deviations.
_VALUES = np.linspace(-4.5, 4.5, 181)
_BIN_EDGES = np.linspace(-4.5, 4.5, 28)
# Enough for smooth bands. A mixture's density is dear.
_MOST_DRAWS = 400


def error_density(draws: Draws, names: list[str]) -> xr.Dataset:
    """Summarise the posterior of the standardised shocks' density, by value and variable."""
    draws, _ = draws.subsample(min(_MOST_DRAWS, draws.size))
    law, p = draws.parts.errors, draws.parameters()
    size = (draws.size, len(draws.panel.names))
    sd = np.sqrt(np.broadcast_to(law.variance(p, size), size))
    density = np.stack([sd * law._density(value * sd, p) for value in _VALUES], axis=1)
    coords = {VALUE: _VALUES, VARIABLE: draws.panel.names}
    return statistics(
        xr.DataArray(density, coords, (SAMPLE, VALUE, VARIABLE)).sel({VARIABLE: names})
    )


def shock_histogram(draws: Draws, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return the bins' edges, and a row of heights for the standardised shocks of each variable.

    The shocks of all draws are pooled, since their posterior means would be too concentrated. Any
    beyond the bins still count in the total, so that the heights are on the density's scale.
    """
    shocks = (draws.errors() * np.exp(-draws.log_variance() / 2))[:, :, draws.panel.included]
    counts = [np.histogram(shocks[:, draws.panel.position(x)], _BIN_EDGES)[0] for x in names]
    return _BIN_EDGES, np.array(counts) / (shocks[:, 0].size * np.diff(_BIN_EDGES))
