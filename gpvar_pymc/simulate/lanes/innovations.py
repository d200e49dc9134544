"""Normal and Student-t random numbers, made from uniform ones a whole array at a time.

Let U and V be uniform. By the methods of Box and Muller (1958) and of Bailey (1994),

    sqrt(-2 log U) times cos(2 pi V) and sin(2 pi V)   are two independent N(0, 1),
    sqrt(nu (U^(-2 / nu) - 1)) cos(2 pi V)             is t with nu degrees of freedom.

Neither method rejects anything, so NumPy's vector instructions do all the work, several times as
fast as its generator would. The numbers are float32, from 32 random bits each: only a tail with a
probability of 1e-10 is lost. Paths that are compared share them, so their rounding cancels.
"""

import math

import numpy as np

_STEP = 2.0**-32


def standard_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draw independent N(0, 1) numbers."""
    size = math.prod(shape)
    radius, angle = _log_uniform_and_angle(rng, (size + 1) // 2)
    radius *= -2
    np.sqrt(radius, out=radius)
    pairs = np.empty((2, len(radius)), np.float32)
    np.cos(angle, out=pairs[0])
    np.sin(angle, out=pairs[1])
    pairs *= radius
    return pairs.ravel()[:size].reshape(shape)


def standard_t(rng: np.random.Generator, nu: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Draw independent t numbers, whose degrees of freedom ``nu`` broadcast to ``shape``."""
    radius, angle = (x.reshape(shape) for x in _log_uniform_and_angle(rng, math.prod(shape)))
    nu = nu.astype(np.float32)
    radius *= -2 / nu
    np.expm1(radius, out=radius)
    radius *= nu
    np.sqrt(radius, out=radius)
    radius *= np.cos(angle, out=angle)
    return radius


def _log_uniform_and_angle(rng: np.random.Generator, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw so many values of log U, and of 2 pi V."""
    bits = rng.integers(2**64, size=size, dtype=np.uint64).view(np.uint32)
    uniform, angle = bits.astype(np.float32).reshape(2, size)
    uniform += 0.5  # This keeps U above zero.
    uniform *= _STEP
    angle *= 2 * math.pi * _STEP
    return np.log(uniform, out=uniform), angle
