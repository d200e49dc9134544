"""How h sets the sparse model's error variance, and its scaling v of the mean. Both have a ceiling.

    variance = added + 1 / (exp(-h) + 1 / the ceiling)
    1 / v^2 = flatness + (1 - flatness) exp(-gamma (h - reference)),    flatness = 1 / MOST_V^2

Far below their ceilings these grow as exp(h) and exp(gamma h / 2), and v is 1 at the reference.
``added`` comes from the saturation of the lags. Saved fits are computed with these ceilings, so the
constants here are part of the file format.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.saturation import added_variance
from gpvar_pymc.numerics.shrinkage.minnesota import quiet_scales, stormy_scales

# So v damps the mean in quiet times, and hardly amplifies it in loud ones.
MOST_V = 1.2
# The ceiling of an error's scale, over that of the stormiest stretch of the sample.
HEADROOM = 1.25


@dataclass(frozen=True, eq=False, repr=False)
class Ceilings:
    """The constants of those formulas. A model with no ceilings has zeros, and is false."""

    least_precision: np.ndarray  # (M,): one over the ceiling of the variance
    flatness: float  # one over the squared ceiling of v
    reference: np.ndarray  # (M,): the h at which volatility leaves the mean as it is
    added: np.ndarray  # (M, T): in the sample

    @classmethod
    def of(cls, panel: Panel, stochastic: bool) -> "Ceilings":
        """Find a sparse model's ceilings. Constant volatility needs none."""
        reference = 2 * np.log(quiet_scales(panel))
        if panel.ranges is None or not stochastic:
            return cls.none(reference, len(panel.dates))
        least_precision = (HEADROOM * stormy_scales(panel)) ** -2.0
        return cls(least_precision, MOST_V**-2, reference, added_variance(panel))

    @classmethod
    def none(cls, reference: np.ndarray, dates: int) -> "Ceilings":
        """With these the variance is exp(h), and v is exp(gamma (h - reference) / 2)."""
        return cls(np.zeros(len(reference)), 0.0, reference, np.zeros((len(reference), dates)))

    def __bool__(self) -> bool:
        return bool(self.flatness)

    def variance(self, h: Any, added: Any = None) -> Any:
        """The errors' squared scale at (..., M, n) h, which may be an array or a tensor.

        By default ``added`` is that of the sample's dates.
        """
        added = self.added if added is None else added
        return 1 / (np.exp(-h) + self.least_precision[:, None]) + added

    def scaling(self, gamma: Any, h: Any) -> Any:
        """v, from (..., M) gamma and (..., M, n) h, which may be arrays or tensors."""
        inverse = np.exp(-gamma[..., None] * (h - self.reference[:, None]))
        return 1 / np.sqrt(self.flatness + (1 - self.flatness) * inverse)


@jit
def scaling(inverse: float, flatness: float) -> float:
    """v in compiled loops, from ``inverse``, which is exp(-gamma (h - reference))."""
    return 1 / math.sqrt(flatness + (1 - flatness) * inverse)
