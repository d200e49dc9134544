"""The inner loop of the sweep's step 2: repeated passes over every equation's log-volatilities.

The target is the distribution of h, h_mean, rho and sigma2 under the AR(1) prior and one of the
likelihoods in ``dense.py`` and ``independent.py``. A pass has three parts, each of which leaves
that distribution invariant:

1. Blocks of h are updated in turn by Metropolis-Hastings, with a Newton-Raphson proposal.
2. Each of the three parameters moves together with the whole path, in the non-centred
   parameterisation. So do the degrees of freedom nu, if the likelihood has them and they are free.
3. The three parameters are drawn given h, in the centred parameterisation.

To alternate the last two is the interweaving strategy of Yu and Meng (2011), which Kastner and
Frühwirth-Schnatter (2014) applied to stochastic volatility.
"""

from typing import Any

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.volatility.blocks import N_COUNTS, update_blocks
from gpvar_pymc.numerics.volatility.interface import equation, move_path
from gpvar_pymc.numerics.volatility.state_equation import update_state


@jit
def run_passes(
    rng: np.random.Generator,
    h: np.ndarray,
    likelihoods: Any,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    lengths: np.ndarray,
    step_sizes: np.ndarray,
    passes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Run each equation's passes, updating ``h``, ``state`` and any free nu in place.

    Parameters
    ----------
    h
        (M, T).
    likelihoods
        ``DenseLikelihoods`` or ``IndependentLikelihoods``.
    state, prior, free
        (M, 3) values of h_mean, rho and sigma2; (M, 3, 2) parameters of their priors; and three
        booleans, which say which of them may change.
    lengths, passes
        (M,): the length of the blocks, and the number of passes.
    step_sizes
        The sds of the random walks of h_mean, rho and sigma2. They are (M, 3) for dense
        likelihoods, which do not use the first, and (M, 4) for independent ones, with nu's last.

    Returns
    -------
    block_counts
        (M, 3): the numbers of blocks, of accepted blocks and of Newton-Raphson iterations.
    accepted
        In the shape of ``step_sizes``: the number of accepted moves of each parameter.
    """
    block_counts = np.zeros((len(h), N_COUNTS))
    accepted = np.zeros(step_sizes.shape)
    for j in range(len(h)):
        likelihood = equation(likelihoods, j)
        for _ in range(passes[j]):
            update_blocks(rng, h[j], likelihood, state[j], lengths[j], block_counts[j])
            move_path(likelihood, rng, h[j], state[j], prior[j], free, step_sizes[j], accepted[j])
            update_state(rng, h[j], state[j], prior[j], free)
    return block_counts, accepted
