"""A Metropolis jump to another grid point, with every component integrated out.

The data pins down the product of xi and exp(h) far better than either, so at a fixed h the grid
point can only creep. The jump therefore shifts h and h_mean by just the amount that keeps
z' S^-1 z as it was. That map undoes itself on the way back and has a Jacobian of one.
"""

import math

import numpy as np

from gpvar_pymc.numerics import cholesky
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.state_equation import log_prior_h_mean


def jump_ratio(
    z: np.ndarray,
    factor: np.ndarray,
    proposed_factor: np.ndarray,
    h_mean: float,
    prior: np.ndarray,
    may_shift: bool,
) -> tuple[float, float]:
    """The shift of h, and the log ratio of the posteriors without the grid's own prior."""
    misfit, log_det = _score(z, factor)
    proposed_misfit, proposed_log_det = _score(z, proposed_factor)
    log_ratio = -0.5 * (proposed_log_det - log_det)
    if not may_shift:
        return 0.0, log_ratio - 0.5 * (proposed_misfit - misfit)
    shift = math.log(proposed_misfit / misfit)
    log_ratio += log_prior_h_mean(h_mean + shift, prior) - log_prior_h_mean(h_mean, prior)
    return shift, log_ratio - 0.5 * len(z) * shift


@jit
def _score(z: np.ndarray, factor: np.ndarray) -> tuple[float, float]:
    """z' S^-1 z and log det S."""
    white = cholesky.whiten(factor, z.reshape(1, len(z)))
    misfit = 0.0
    for t in range(len(z)):
        misfit += white[t, 0] ** 2
    return misfit, cholesky.log_det(factor)
