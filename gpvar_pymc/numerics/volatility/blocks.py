"""One Metropolis-Hastings pass over an equation's log-volatilities, a block of dates at a time.

The paper proposes the whole path h at once. The errors of its Gaussian approximation add up over
the dates, so for a persistent series hardly any proposal is accepted. Here the path is cut into
blocks at knots that move at random from pass to pass, as in Shephard and Pitt (1997), and each
block is updated given the rest.
"""

import math
from typing import Any

import numpy as np

from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.volatility.interface import BlockPrior, log_density, make_block, refresh
from gpvar_pymc.numerics.volatility.proposal import newton
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, RHO, SIGMA2

# The positions of what a pass counts: its blocks, those accepted, and Newton-Raphson iterations.
BLOCKS, ACCEPTED, ITERATIONS = 0, 1, 2
N_COUNTS = 3


@jit
def first_knot(rng: np.random.Generator, dates: int, length: int) -> int:
    """Return the length of a pass's first block, which is uniform on 1 to ``length``.

    Thus no date always lies at the edge of a block, where its neighbour would hold it back. The
    knots do not depend on h, so they need no correction. If ``length`` is at least the number of
    ``dates``, the block is the whole path.
    """
    if length >= dates:
        return dates
    return 1 + int(rng.random() * length)


@jit
def block_prior(start: int, stop: int, h: np.ndarray, state: np.ndarray) -> BlockPrior:
    """Return the stationary AR(1) prior of h[start:stop], given the rest of the (T,) path ``h``.

    By the Markov property only h[start - 1] and h[stop] matter. ``state`` is (h_mean, rho, sigma2).
    """
    h_mean, rho, sigma2 = state[H_MEAN], state[RHO], state[SIGMA2]
    size = stop - start
    last = len(h) - 1
    diagonal, linear = np.empty(size), np.empty(size)
    for i in range(size):
        at_end = start + i == 0 or start + i == last
        diagonal[i] = (1.0 if at_end else 1 + rho * rho) / sigma2
        linear[i] = h_mean * (1 - rho) * (1.0 if at_end else 1 - rho) / sigma2
    if start > 0:
        linear[0] += rho * h[start - 1] / sigma2
    if stop <= last:
        linear[size - 1] += rho * h[stop] / sigma2
    return BlockPrior(diagonal, -rho / sigma2, linear)


@jit
def update_blocks(
    rng: np.random.Generator,
    h: np.ndarray,
    likelihood: Any,
    state: np.ndarray,
    length: int,
    counts: np.ndarray,
) -> None:
    """Update one equation's (T,) ``h`` in place, in consecutive blocks of ``length`` dates.

    A block's target p is its distribution given the rest of h and the ``state`` (h_mean, rho,
    sigma2). The proposal q is a normal approximation at a mode of p. It does not depend on the
    block's current value, so this is an independence sampler, which accepts h* with the probability
    min(1, p(h*) q(h) / (p(h) q(h*))).

    The numbers of blocks, accepted blocks and Newton-Raphson iterations are added to ``counts``.
    """
    dates = len(h)
    work = np.empty(dates)  # One allocation serves every block.
    refresh(likelihood, h, ZERO, dates)
    start, stop = ZERO, first_knot(rng, dates, length)
    while start < dates:
        current, proposed = h[start:stop], work[: stop - start]
        block = make_block(likelihood, start, stop, block_prior(start, stop, h, state))
        mode, pivots, multipliers, iterations = newton(block)
        for i in range(len(proposed)):
            proposed[i] = rng.standard_normal()
        tridiagonal.draw_normal(pivots, multipliers, mode, proposed)

        log_ratio = log_density(block, proposed) - log_density(block, current)
        log_ratio += tridiagonal.normal_log_kernel(pivots, multipliers, mode, current)
        log_ratio -= tridiagonal.normal_log_kernel(pivots, multipliers, mode, proposed)
        if math.log(rng.random()) < log_ratio:
            counts[ACCEPTED] += 1
            for i in range(len(proposed)):
                current[i] = proposed[i]
        refresh(likelihood, h, start, stop)
        counts[BLOCKS] += 1
        counts[ITERATIONS] += iterations
        start, stop = stop, min(stop + length, dates)
