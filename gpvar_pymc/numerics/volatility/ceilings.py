"""The two bounded functions through which the log-volatility h enters the sparse model.

The first is the squared scale of an equation's error:

    variance = 1 / (exp(-h) + 1 / C^2) + added.

Its first term is about exp(h) while that is small, and levels off at the ceiling C^2. The second
is known from the data, and is zero unless the series' lags lie outside their ordinary range.

The second function is v, which multiplies the part of the mean that volatility scales:

    1 / v^2 = 1 / V^2 + (1 - 1 / V^2) exp(-gamma (h - reference)).

It is 1 at the reference level of h, is proportional to exp(gamma h / 2) far below its ceiling V,
and never exceeds V. ``docs/bounds.md`` says why the model needs bounds. Saved fits are computed
with them, so the constants here are part of the file format.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.saturation import added_variance
from gpvar_pymc.numerics.shrinkage.minnesota import peak_residual_sd, quiet_residual_sd

# The ceiling V. So v damps the mean when volatility is low, and hardly amplifies it when high.
V_CEILING = 1.2
# The ceiling C, as a multiple of the errors' scale in the most volatile stretch of the sample.
SCALE_CEILING_FACTOR = 1.25


@dataclass(frozen=True, eq=False, repr=False)
class Ceilings:
    """The constants that turn h into the errors' variance and the scaling v of the mean.

    A model without ceilings has zeros for all but the reference, and its ``Ceilings`` is false.

    Attributes
    ----------
    inverse_variance_ceiling
        (M,): 1 / C^2, the reciprocal of the ceiling on exp(h).
    inverse_squared_v_ceiling
        1 / V^2, the reciprocal of the squared ceiling on v.
    reference
        (M,): the h at which v is 1. It is the log variance of the errors in quiet times.
    added
        (M, T): the variance that extraordinary lags add, at each date of the sample.
    """

    inverse_variance_ceiling: np.ndarray
    inverse_squared_v_ceiling: float
    reference: np.ndarray
    added: np.ndarray

    @classmethod
    def from_panel(cls, panel: Panel, stochastic: bool) -> "Ceilings":
        """Compute a sparse model's ceilings from its data.

        There are none if the model has no bounds, or if its volatility is not ``stochastic``.
        """
        reference = 2 * np.log(quiet_residual_sd(panel))
        if panel.ranges is None or not stochastic:
            return cls.unbounded(reference, len(panel.dates))
        inverse_variance_ceiling = (SCALE_CEILING_FACTOR * peak_residual_sd(panel)) ** -2.0
        return cls(inverse_variance_ceiling, V_CEILING**-2, reference, added_variance(panel))

    @classmethod
    def unbounded(cls, reference: np.ndarray, dates: int) -> "Ceilings":
        """Return constants that make the variance exp(h), and v exp(gamma (h - reference) / 2)."""
        return cls(np.zeros(len(reference)), 0.0, reference, np.zeros((len(reference), dates)))

    def __bool__(self) -> bool:
        """Say whether the model has ceilings at all."""
        return bool(self.inverse_squared_v_ceiling)

    def of_equations(self, equations: np.ndarray) -> "Ceilings":
        """Return the constants of the equations at these positions."""
        own = ("inverse_variance_ceiling", "reference", "added")
        return replace(self, **{name: getattr(self, name)[equations] for name in own})

    def variance(self, h: Any, added: Any = None) -> Any:
        """Return the errors' squared scale at (..., M, n) ``h``, which is an array or a tensor.

        ``added`` must broadcast against ``h``. By default it is that of the sample's T dates.
        """
        added = self.added if added is None else added
        return 1 / (np.exp(-h) + self.inverse_variance_ceiling[:, None]) + added

    def scaling(self, gamma: Any, h: Any) -> Any:
        """Return v at (..., M) ``gamma`` and (..., M, n) ``h``, which are arrays or tensors."""
        decay = np.exp(-gamma[..., None] * (h - self.reference[:, None]))
        return 1 / np.sqrt(
            self.inverse_squared_v_ceiling + (1 - self.inverse_squared_v_ceiling) * decay
        )


@jit
def scaling(decay: float, inverse_squared_v_ceiling: float) -> float:
    """Return v for a compiled loop, given ``decay`` = exp(-gamma (h - reference)) and 1 / V^2."""
    return 1 / math.sqrt(inverse_squared_v_ceiling + (1 - inverse_squared_v_ceiling) * decay)
