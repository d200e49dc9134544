"""The density of each observation given the others, with the Gaussian processes integrated out.

With z = residual exp(-h / 2) ~ N(0, S) and P = S^-1, z_t given the rest is normal with precision
P_tt, and lies (P z)_t / P_tt above its mean (Rasmussen and Williams, 2006, section 5.4.2).
With Student-t errors, the date's own omega is then integrated out of that variance too.
"""

import math

import numpy as np

from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.numerics.volatility import student
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import thread_map

_DRAWS_PER_TASK = 100


def leave_one_out(draws: Draws, cores: int | None) -> np.ndarray:
    """(n, M, included dates): log densities, in standardised units."""
    panel, h = draws.panel, draws.log_squared_scale()
    require_memory(6.0 * h.nbytes, "The log likelihood", "Fit with fewer draws, and raise thin.")
    pz = (panel.observed - draws.parametric_mean()) * np.exp(-h / 2) * panel.included
    diagonal, density = np.ones(h.shape), np.empty(h.shape)

    def work(start: int) -> None:
        covariance = MarginalCovariance(draws.tables)
        for i in range(start, min(start + _DRAWS_PER_TASK, draws.size)):
            points = np.column_stack([draws[t.component.grid_name][i] for t in draws.tables])
            if draws.student:
                covariance.set_noise(draws["omega"][i])
            precision = covariance.precision(points)
            pz[i] = (precision @ pz[i, :, :, None])[..., 0]
            diagonal[i] = precision.diagonal(axis1=1, axis2=2)
            if draws.student:
                gap, rest = pz[i] / diagonal[i], (1 / diagonal[i] - draws["omega"][i]).clip(min=0)
                density[i] = student.log_density_with_normal(gap, rest, draws["nu"][i])

    if draws.tables:
        thread_map(work, range(0, draws.size, _DRAWS_PER_TASK), cores)
    elif draws.student:
        density = student.log_density(pz, draws["nu"][:, :, None])
    if not draws.student:
        density = 0.5 * (np.log(diagonal) - pz**2 / diagonal - math.log(2 * math.pi))
    return (density - h / 2)[:, :, panel.included]
