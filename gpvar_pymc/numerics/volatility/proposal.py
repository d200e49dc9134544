"""The Newton-Raphson proposal for a block of log-volatilities h, with a tridiagonal precision.

This is the method of the paper's Appendix A.3, which follows Chan (2017). The AR(1) prior of h has
a tridiagonal precision. The likelihood supplies the gradient of the block's log density, and a
tridiagonal substitute for its negative Hessian; ``dense.py`` derives them for the paper's model. A
linear solve then costs O(n) for a block of n dates. Newton-Raphson iterations with that matrix
approach a mode, and the proposal is the normal distribution there with that matrix as its
precision. The Metropolis-Hastings ratio uses the exact density, so these approximations affect only
the acceptance rate.

The search starts from the prior mean, and a block does not hold its dates' current h. So the
proposal is independent of the current value, even if the search stops short of the mode.
"""

from typing import Any

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.volatility.interface import approximate, log_density

MAX_ITERATIONS = 40
MAX_HALVINGS = 30
# The search stops when the squared Newton decrement, the next step's squared length in proposal
# sds, is below this. That step is still taken. More iterations do not raise the acceptance rate.
TOLERANCE = 0.3


@jit
def newton(block: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Find the block's normal proposal, by Newton-Raphson iterations with step halving.

    Returns the proposal's (n,) mean, which is close to a mode; the pivots and the multipliers of
    its tridiagonal precision, as ``tridiagonal.factorise`` gives them; and the iterations taken.
    """
    size = len(block.prior.linear)
    work = np.empty((6, size))  # One allocation serves all the vectors.
    mode, trial, gradient, step = work[0], work[1], work[2], work[3]
    pivots, multipliers = work[4], work[5]

    # Start from the prior mean given the two neighbours.
    for i in range(size):
        pivots[i], multipliers[i] = block.prior.diagonal[i], block.prior.off_diagonal
    tridiagonal.factorise(pivots, multipliers)
    tridiagonal.solve(pivots, multipliers, block.prior.linear, mode)
    log_p = log_density(block, mode)

    iterations = 0
    while iterations < MAX_ITERATIONS:
        iterations += 1
        approximate(block, mode, gradient, pivots, multipliers)
        tridiagonal.solve(pivots, multipliers, gradient, step)
        squared_decrement = 0.0
        for i in range(size):
            squared_decrement += gradient[i] * step[i]
        if squared_decrement < TOLERANCE:
            for i in range(size):
                mode[i] += step[i]
            break

        # A full step can overshoot, so it is halved until the density rises.
        for halvings in range(MAX_HALVINGS):
            fraction = 1.0 / (1 << halvings)
            for i in range(size):
                trial[i] = mode[i] + fraction * step[i]
            trial_log_p = log_density(block, trial)
            if trial_log_p >= log_p:
                break
        else:  # No step raised the density, so the search ends where it is.
            break
        mode, trial = trial, mode
        log_p = trial_log_p
    return mode, pivots, multipliers, iterations
