"""A float64 exponential that vectorises. numba's own calls the C library, one value at a time."""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit

# Taylor's series of 2^r, whose first term left out is below 2e-16 on [-1/2, 1/2].
_C = tuple(math.log(2) ** k / math.factorial(k) for k in range(13))
_LOG2_E = 1 / math.log(2)


@jit
def exp(x: float) -> float:
    """As exact as x itself is. Zero below -708, and infinite from 709.5 on."""
    y = x * _LOG2_E
    y = y if y > -1023.0 else -1023.0
    y = y if y < 1024.0 else 1024.0
    biased = np.int32(y + 1023.5)
    r = y - np.float64(np.int32(biased - np.int32(1023)))
    r2 = r * r
    even = _C[2] + r2 * (_C[4] + r2 * (_C[6] + r2 * (_C[8] + r2 * (_C[10] + r2 * _C[12]))))
    odd = _C[1] + r2 * (_C[3] + r2 * (_C[5] + r2 * (_C[7] + r2 * (_C[9] + r2 * _C[11]))))
    # These are the bits of a power of two.
    value = (1.0 + r * (odd + r * even)) * np.int64(np.int64(biased) << 52).view(np.float64)
    return value if x == x else x


@jit
def exponentials(x: np.ndarray, rate: float) -> np.ndarray:
    """exp(rate x), of a vector."""
    out = np.empty(len(x))
    for i in range(len(x)):
        out[i] = exp(rate * x[i])
    return out
