"""A lookup table for any stationary kernel, and the checks of a kernel that a user supplies.

The simulator's compiled loops cannot call a Python function, so they interpolate linearly in a
table of its values. The table's nodes are equally spaced in r / (1 + r), which maps every scaled
distance r into [0, 1), and puts the most nodes at the short distances where a kernel changes most.
"""

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.kernels import Kernel

# The number of intervals between the table's nodes.
CELLS = 4096
_LAST_POSITION = np.float32(CELLS - 0.01)
# The error of interpolation must be within this tolerance, at distances up to the maximum.
# Standardised inputs are never farther apart.
_INTERPOLATION_TOLERANCE = 1e-4
_MAX_CHECKED_DISTANCE = 30
_ROUNDING = 1e-9
# The positions of the table's nodes, with the midpoints of its cells between them.
_CHECKED_POSITIONS = np.arange(2 * CELLS + 1.0) / 2
_USAGE = "A kernel maps a NumPy array r of scaled distances to correlations: lambda r: np.exp(-r)."


def tabulate(kernel: Kernel) -> np.ndarray:
    """Return the kernel's values at the table's nodes, as a (CELLS + 1,) float32 array."""
    return np.asarray(kernel(_distances(np.arange(CELLS + 1.0))), np.float32)


@jit
def look_up(table: np.ndarray, r_squared: np.float32) -> np.float32:
    """Interpolate a ``table`` from ``tabulate`` at a squared scaled distance, kappa d^2."""
    r = np.sqrt(r_squared)
    position = np.float32(CELLS) * r / (np.float32(1) + r)
    position = position if position < _LAST_POSITION else _LAST_POSITION  # Also if it is NaN.
    cell = np.uint32(position)
    return table[cell] + (position - np.float32(cell)) * (table[cell + np.uint32(1)] - table[cell])


def check_kernel(kernel: Kernel) -> Kernel:
    """Return a user's kernel, or raise an error that says why it cannot be used.

    It must be 1 at r = 0, lie between -1 and 1, be smooth enough for its table, and act on each
    element of an array separately. Whether it is positive semi-definite is checked later, on the
    kernel matrices of the data.
    """
    rough = _rough_distances(check_values(kernel))
    if rough.size:
        raise ValueError(
            f"The kernel changes too abruptly near r = {rough[0]:.3g} for the "
            "simulator's table of it. Use a smoother one; kappa sets its length scale."
        )
    return kernel


def fits_a_table(kernel: Kernel) -> bool:
    """Return whether a kernel is smooth enough to be interpolated in its table."""
    return not _rough_distances(_evaluate(kernel, _distances(_CHECKED_POSITIONS))).size


def check_values(kernel: Kernel) -> np.ndarray:
    """Make the checks of ``check_kernel`` but that of smoothness, and return the values checked."""
    r = _distances(_CHECKED_POSITIONS)
    values = _evaluate(kernel, r)
    if not abs(values[0] - 1) < _ROUNDING:
        raise ValueError(f"The kernel must be 1 at r = 0, not {values[0]:g}; xi is its variance.")
    out_of_range = ~(np.abs(values) <= 1 + _ROUNDING)  # NaN is out of range too.
    if out_of_range.any():
        first = out_of_range.argmax()
        raise ValueError(f"The kernel is {values[first]:g} at r = {r[first]:.3g}. {_USAGE}")

    # The sampler and the simulator pass other distances, in arrays of other shapes.
    subset = np.arange(12, 0, -1).reshape(3, 4) * (CELLS // 8)
    for chosen in (subset.ravel(), subset):
        if not np.allclose(_evaluate(kernel, r[chosen]), values[chosen], rtol=0, atol=1e-6):
            raise ValueError(
                "The kernel's value at one distance depends on the other distances in the array, "
                f"or changes from call to call. It must be a function of each alone. {_USAGE}"
            )
    return values


def _rough_distances(values: np.ndarray) -> np.ndarray:
    """Return the r at which interpolation fails, given a kernel's values at the checked ones."""
    midpoints = _distances(_CHECKED_POSITIONS[1::2])
    at_midpoints, at_nodes = values[1::2], values[::2]
    error = np.abs(at_midpoints - (at_nodes[:-1] + at_nodes[1:]) / 2)
    return midpoints[(error > _INTERPOLATION_TOLERANCE) & (midpoints < _MAX_CHECKED_DISTANCE)]


def _evaluate(kernel: Kernel, r: np.ndarray) -> np.ndarray:
    """Call a user's kernel, and require real numbers in the shape of ``r``."""
    try:
        with np.errstate(all="ignore"):
            values = np.asarray(kernel(r.copy()))
    except Exception as error:  # The function is the user's, and may raise anything.
        raise TypeError(f"The kernel failed on an array: {error!r}. {_USAGE}") from error
    if values.dtype.kind not in "fiub":
        raise TypeError(f"The kernel must return real numbers, not {values.dtype}. {_USAGE}")
    if values.shape != r.shape:
        raise ValueError(f"The kernel must return an array of its argument's shape. {_USAGE}")
    return values.astype(np.float64)


def _distances(positions: np.ndarray) -> np.ndarray:
    """Return the r at which CELLS r / (1 + r) equals each position, and a finite r at the last."""
    return positions / np.maximum(CELLS - positions, 0.25)
