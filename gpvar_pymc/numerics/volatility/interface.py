"""All that the sampler of the log-volatilities h asks of a likelihood.

A likelihood is three named tuples: the ``likelihoods`` of all M equations, the ``likelihood`` of
one, and the ``block`` that defines the distribution of n consecutive dates of h given the rest.
``dense.py`` and ``independent.py`` each define the three, and register a version of every function
that is declared here.
"""

from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import generic


class BlockPrior(NamedTuple):
    """The AR(1) prior of a block of n dates given its neighbours, in canonical form.

    Its log density is b' h - h' A h / 2 + constant, so its mean is A^-1 b. The precision A has the
    (n,) ``diagonal``, and one number all along its ``off_diagonal``. ``linear`` is the (n,) b.
    """

    diagonal: np.ndarray
    off_diagonal: float
    linear: np.ndarray


@generic
def equation(likelihoods: Any, j: int) -> Any:
    """Return the likelihood of equation j."""
    raise NotImplementedError


@generic
def evaluate(likelihood: Any, h: np.ndarray) -> tuple:
    """Return a tuple that starts with the log likelihood at the (T,) ``h``, up to a constant.

    Any further entries are by-products that the likelihood's own ``move_path`` needs.
    """
    raise NotImplementedError


@generic
def differentiate(likelihood: Any, h: np.ndarray, gradient: np.ndarray) -> float:
    """Return the log likelihood at the (T,) ``h``, up to a constant, and write its ``gradient``."""
    raise NotImplementedError


@generic
def move_path(
    likelihood: Any,
    rng: np.random.Generator,
    h: np.ndarray,
    state: np.ndarray,
    prior: np.ndarray,
    free: np.ndarray,
    step_sizes: np.ndarray,
    accepted: np.ndarray,
) -> None:
    """Move the whole path of h with each parameter in turn, updating ``h`` and ``state`` in place.

    The moves of rho and sigma2 are those of ``noncentred.py``, which describes the arguments. The
    likelihood adds its own move of the level of h, and one of any parameter that it has itself.
    """
    raise NotImplementedError


@generic
def refresh(likelihood: Any, h: np.ndarray, start: int, stop: int) -> None:
    """Bring whatever ``make_block`` reads of the (T,) path up to date with h[start:stop]."""
    raise NotImplementedError


@generic
def make_block(likelihood: Any, start: int, stop: int, prior: BlockPrior) -> Any:
    """Set up the distribution of h[start:stop] given the rest of the path.

    The block keeps the ``prior`` as an attribute, and does not depend on its own dates' current h.
    Those dates must be refreshed before the next block is made.
    """
    raise NotImplementedError


@generic
def log_density(block: Any, h: np.ndarray) -> float:
    """Return the block's exact conditional log density at its (n,) values, up to a constant."""
    raise NotImplementedError


@generic
def approximate(
    block: Any, h: np.ndarray, gradient: np.ndarray, pivots: np.ndarray, multipliers: np.ndarray
) -> None:
    """Write the log density's gradient at ``h``, and factorise a substitute for minus its Hessian.

    The substitute is tridiagonal and positive definite, and its factors are as
    ``tridiagonal.factorise`` gives them. ``h`` must be where ``log_density`` was last evaluated,
    since its work is used again. All the arrays are (n,).
    """
    raise NotImplementedError
