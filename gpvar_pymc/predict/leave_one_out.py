"""The density of each observation given the others, with the Gaussian processes integrated out.

With z = residual exp(-h / 2) ~ N(0, S) and P = S^-1, z_t given the rest is normal with precision
P_tt, and lies (P z)_t / P_tt above its mean (Rasmussen and Williams, 2006, section 5.4.2).
"""

import math

import numpy as np

from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import thread_map
from gpvar_pymc.predict.draws import Draws

_DRAWS_PER_TASK = 100


def leave_one_out(draws: Draws, cores: int | None) -> np.ndarray:
    """(n, M, included dates): log densities, in standardised units."""
    panel, h = draws.panel, draws["h"]
    require_memory(6.0 * h.nbytes, "The log likelihood", "Fit with fewer draws, and raise thin.")
    pz = (panel.observed - draws.parametric_mean()) * np.exp(-h / 2) * panel.included
    diagonal = np.ones(h.shape)

    def work(start: int) -> None:
        covariance = MarginalCovariance(draws.tables)
        for i in range(start, min(start + _DRAWS_PER_TASK, draws.size)):
            points = np.column_stack([draws[t.component.grid_name][i] for t in draws.tables])
            precision = covariance.precision(points)
            pz[i] = (precision @ pz[i, :, :, None])[..., 0]
            diagonal[i] = precision.diagonal(axis1=1, axis2=2)

    if draws.tables:
        thread_map(work, range(0, draws.size, _DRAWS_PER_TASK), cores)
    density = 0.5 * (np.log(diagonal) - pz**2 / diagonal - h - math.log(2 * math.pi))
    return density[:, :, panel.included]
