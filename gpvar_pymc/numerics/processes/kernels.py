"""The stationary kernels that users can choose by name (Rasmussen and Williams, 2006, chapter 4).

A kernel here is a correlation function of the scaled distance r = sqrt(kappa) d, where d is the
Euclidean distance between two inputs and kappa is the inverse squared length scale. It takes an
array of any shape, and is 1 at r = 0. The variance xi multiplies it elsewhere.

To add a kernel, write it here and list its name in ``__init__.py``.
"""

import math
from collections.abc import Callable

import numpy as np

from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.processes import KERNEL_NAMES

Kernel = Callable[[np.ndarray], np.ndarray]


def squared_exponential(r: np.ndarray) -> np.ndarray:
    """Evaluate the squared exponential, or Gaussian, kernel exp(-r^2 / 2).

    This is the paper's kernel. Its sample paths have derivatives of every order.
    """
    return np.exp(-0.5 * r**2)


def matern32(r: np.ndarray) -> np.ndarray:
    """Evaluate the Matérn 3/2 kernel (1 + s) exp(-s), where s = sqrt(3) r.

    Its sample paths have one derivative.
    """
    s = math.sqrt(3) * r
    return (1 + s) * np.exp(-s)


def matern52(r: np.ndarray) -> np.ndarray:
    """Evaluate the Matérn 5/2 kernel (1 + s + s^2 / 3) exp(-s), where s = sqrt(5) r.

    Its sample paths have two derivatives.
    """
    s = math.sqrt(5) * r
    return (1 + s + s * s / 3) * np.exp(-s)


def correlation(kernel: Kernel, squared_distance: np.ndarray, kappa: float) -> np.ndarray:
    """Evaluate a stationary kernel at r = sqrt(kappa d^2), for squared distances of any shape."""
    if kernel is squared_exponential:  # The default kernel needs no square root.
        flat = np.ascontiguousarray(squared_distance, np.float64).ravel()
        return exponentials(flat, -0.5 * float(kappa)).reshape(squared_distance.shape)
    return np.asarray(kernel(np.sqrt(kappa * squared_distance)), dtype=np.float64)


NAMED_KERNELS: dict[str, Kernel] = {name: globals()[name] for name in KERNEL_NAMES}
