"""The steps of a random-walk Metropolis update of one number.

A normal step is often so short that it achieves nothing, even when it is accepted. The Bactrian
step of Yang and Rodríguez (2013) has two humps, one on each side of the current value. For a normal
target that gives about half as many effective draws again, at the same cost. It is symmetric, so
the acceptance ratio is that of any random walk.
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit

# The walk mixes best at about this acceptance rate, which takes steps of 2.3 sds of the target.
BEST_ACCEPTANCE = 0.3
# The humps' distance from zero, and their own sd. Together they make a variance of one.
_DISTANCE = 0.95
_WIDTH = math.sqrt(1 - _DISTANCE**2)


@jit
def walk_step(rng: np.random.Generator) -> float:
    """Draw one step, with mean zero and variance one."""
    return math.copysign(_DISTANCE, rng.random() - 0.5) + _WIDTH * rng.standard_normal()


def walk_steps(rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
    """Draw an array of such steps."""
    return np.copysign(_DISTANCE, rng.random(size) - 0.5) + _WIDTH * rng.standard_normal(size)
