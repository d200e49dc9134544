"""A lattice of values through each element of a mixing variable, over which it can be summed out.

A window of the real line is cut into K cells of equal width. A value in the window is its cell, and
its offset within that cell. Given the offset it is a discrete variable with K values. So it can be
summed out of the density exactly, and drawn again afterwards, as in ensemble MCMC (Neal, 2011). The
sum is the trapezoid rule for the integral over the value, and so hardly depends on the offset.

A value outside the window stays as it is. The window adapts only while tuning.
"""

import numpy as np

NODES = 24
# A continuous variable's window leaves out this share of its lowest elements. On the log scale, a
# positive variable has a long left tail that matters little.
_LEFT_OUT = 0.01
_LEAST_WIDTH = 2.0


class Lattice:
    """The window of one variable, on PyMC's unconstrained scale. Integers are their own cells."""

    chain_state = ("count", "_ends")

    def __init__(self) -> None:
        self.count = 0
        self._ends = np.zeros(2)

    def learn(self, values: np.ndarray) -> None:
        """Move the window towards the range of this draw's elements."""
        self.count += 1
        if values.dtype.kind == "f":
            ends = np.array([np.quantile(values, _LEFT_OUT), values.max()])
            self._ends = self._ends + 4 / (self.count + 3) * (ends - self._ends)
            return
        seen = values if self.count == 1 else np.append(values, self._ends)
        self._ends = np.array([seen.min(), seen.max()])

    def through(self, values: np.ndarray) -> np.ndarray:
        """Return the (K, ...) values that each element can take, given its offset."""
        low, high = self._ends
        if values.dtype.kind == "f":
            count, width = NODES, max(high - low, _LEAST_WIDTH) / (NODES - 1)
        else:
            count, width = min(int(high - low) + 1, NODES), 1
        cell, offset = np.divmod(values - low, width)
        nodes = low + offset + width * np.arange(count)[:, None, None]
        return np.where((cell >= 0) & (cell < count), nodes, values).astype(values.dtype)
