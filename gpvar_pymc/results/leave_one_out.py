"""Each observation's distribution given the others, with the Gaussian processes integrated out.

With z = residual exp(-h / 2) ~ N(0, S) and P = S^-1, z_t given the rest is normal with precision
P_tt, and lies (P z)_t / P_tt above its mean (Rasmussen and Williams, 2006, section 5.4.2).
Less the error's own, that variance is the processes'. The observation is then a normal variable of
that variance plus an error, whose mixing variables the error law integrates out.

Importance weights made from these densities correct only the parameters that they condition on.
So the replicates that go with them must come from the same distributions, and not from draws of
the processes and the mixing variables, which have seen the observation.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import thread_map

_DRAWS_PER_TASK = 100


class LeaveOneOut(NamedTuple):
    """Both arrays are (n, M, included dates), and of the data in its own units."""

    log_density: np.ndarray
    replicates: np.ndarray


def leave_one_out(draws: Draws, rng: np.random.Generator, cores: int | None) -> LeaveOneOut:
    """Under each draw, every observation's log density given the others, and one replicate."""
    panel, h = draws.panel, draws.log_squared_scale()
    require_memory(9.0 * h.nbytes, "The log likelihood", "Fit with fewer draws, and raise thin.")
    # z less the processes' mean given the other dates, and the processes' variance given those.
    gap = (draws.explained() - draws.parametric_mean()) * np.exp(-h / 2) * panel.included
    variance, density = np.zeros(h.shape), np.empty(h.shape)
    errors = draws.parts.errors

    def work(start: int) -> None:
        rows = np.arange(start, min(start + _DRAWS_PER_TASK, draws.size))
        if draws.tables:
            _integrate_processes_out(draws, rows, gap, variance)
        density[rows] = errors._logp_plus_normal(gap[rows], variance[rows], draws.parameters(rows))

    thread_map(work, range(0, draws.size, _DRAWS_PER_TASK), cores)
    new_gap = errors._sample_plus_normal(variance, draws.parameters(), rng)
    replicates = draws.explained() + (new_gap - gap) * np.exp(h / 2)
    centre, spread = panel.mean[:, None], panel.sd[:, None]
    return LeaveOneOut(
        (density - h / 2 - np.log(spread))[:, :, panel.included],
        (centre + spread * replicates)[:, :, panel.included],
    )


def given_processes(draws: Draws) -> np.ndarray:
    """Return each observation's log density given a draw's own processes: (n, M, included dates).

    These add up to the log likelihood. The leave-one-out densities do so only in a model that has
    none of the paper's processes, where the two are the same.
    """
    panel, h = draws.panel, draws.log_squared_scale()
    z = draws.errors() * np.exp(-h / 2) * panel.included
    density = draws.parts.errors._logp_plus_normal(z, np.zeros(z.shape), draws.parameters())
    return (density - h / 2 - np.log(panel.sd[:, None]))[:, :, panel.included]


def replicates_given_processes(draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """Return each draw's mean at the observed lags plus new errors: (n, M, included dates)."""
    panel, h = draws.panel, draws.log_squared_scale()
    z = draws.parts.errors._sample(draws.parameters(), h.shape, rng)
    replicates = draws.explained() - draws.errors() + z * np.exp(h / 2)
    return (panel.mean[:, None] + panel.sd[:, None] * replicates)[:, :, panel.included]


def _integrate_processes_out(
    draws: Draws, rows: np.ndarray, gap: np.ndarray, variance: np.ndarray
) -> None:
    """Overwrite these draws' z in ``gap`` with its gap, and fill in the processes' ``variance``."""
    assert draws.noise is not None
    covariance = MarginalCovariance(draws.tables)
    for i in rows:
        points = np.column_stack([draws[table.component.grid_name][i] for table in draws.tables])
        shift, noise = (np.broadcast_to(x, gap[i].shape) for x in draws.noise(draws, i))
        covariance.set_noise(noise)
        precision = covariance.precision(points)
        total = 1 / precision.diagonal(axis1=1, axis2=2)
        gap[i] = shift + (precision @ (gap[i] - shift)[..., None])[..., 0] * total
        variance[i] = (total - noise).clip(min=0)
