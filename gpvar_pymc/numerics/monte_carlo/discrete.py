"""Updates of a categorical variable, whose distribution is given by unnormalised log masses."""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit


@jit
def draw_categorical(log_mass: np.ndarray, uniform: float) -> int:
    """Draw an index with probability proportional to exp(log_mass), by inverting the distribution.

    ``uniform`` is a uniform random number in [0, 1). The vector ``log_mass`` is overwritten with
    the cumulative masses, up to a factor.
    """
    largest = -np.inf
    for value in log_mass:
        largest = max(largest, value)
    cumulative = log_mass
    total = 0.0
    for i in range(len(log_mass)):
        if log_mass[i] > -np.inf:
            total += math.exp(log_mass[i] - largest)
        cumulative[i] = total
    for i in range(len(cumulative)):
        if cumulative[i] > uniform * total:
            return i
    raise FloatingPointError(
        "The sampler overflowed. Look for a column that is, on many dates, an exact function of "
        "the others, and drop it."
    )


@jit
def shifted_update(log_mass: np.ndarray, current: int, uniform: float) -> int:
    """Move from the ``current`` index by the shifted update of Suwa (2024), with a shift of 1/2.

    The values lie around a circle, each on an arc as long as its probability. A uniform point on
    the current value's arc moves half way round, and the arc where it lands is the new value. That
    map preserves the uniform distribution on the circle and is its own inverse, so the update is
    reversible with respect to the masses.

    A Gibbs draw can repeat any value. This update repeats one only if its probability is over 1/2,
    and then as seldom as invariance allows. The vector ``log_mass`` is overwritten.
    """
    position = _position_on_arc(log_mass, current, uniform)
    return _arc_at(log_mass, (position + 0.5 * log_mass[-1]) % log_mass[-1], current)


@jit
def reflected_update(log_mass: np.ndarray, current: int, uniform: float) -> int:
    """Move from the ``current`` index to the one at the opposite quantile of the distribution.

    This is ``shifted_update`` with a reflection of the circle in place of the half turn. For
    ordered values it is over-relaxation (Neal, 1998). The vector ``log_mass`` is overwritten.
    """
    position = _position_on_arc(log_mass, current, uniform)
    return _arc_at(log_mass, log_mass[-1] - position, current)


@jit
def _position_on_arc(log_mass: np.ndarray, current: int, uniform: float) -> float:
    """Overwrite ``log_mass`` with the cumulative masses, and return a point on the current arc."""
    draw_categorical(log_mass, 0.0)
    arc_start = log_mass[current - 1] if current > 0 else 0.0
    return arc_start + uniform * (log_mass[current] - arc_start)


@jit
def _arc_at(cumulative: np.ndarray, position: float, current: int) -> int:
    """Return the index whose arc holds the position; ``current`` if rounding puts it on none."""
    for i in range(len(cumulative)):
        if cumulative[i] > position:
            return i
    return current
