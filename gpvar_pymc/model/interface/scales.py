"""The scale of the errors as a function of h: exp(h / 2), or the sparse model's bounded one."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.names import BOUNDED_VARIANCE
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.volatility.ceilings import Ceilings


class Scale:
    """The scale exp(h / 2)."""

    def declare(self, h: Tensor, added: Tensor | None) -> Tensor:
        """Return the (M, T) graph of the scale.

        ``added`` is the variance that saturated lags add, if those are not all known.
        """
        return pt.exp(h / 2)

    def log_square(self, h: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        """Return the log of the squared scale at the sample's (..., M, T) ``h`` and ``added``."""
        return h

    def along(self, h: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Return the scale on simulated paths, as (n, scenarios, M).

        ``added`` is the variance that saturated lags add. An axis of scenarios has length one, here
        and in the result, if they are all alike.
        """
        return exponentials(h.ravel(), 0.5).reshape(h.shape)


class BoundedScale(Scale):
    """The scale whose square is 1 / (exp(-h) + 1 / ceiling), plus what saturated lags add."""

    def __init__(self, ceilings: Ceilings) -> None:
        self.ceilings = ceilings

    def declare(self, h: Tensor, added: Tensor | None) -> Tensor:
        variance = self.ceilings.variance(h, added)
        variance.name = BOUNDED_VARIANCE
        return pt.sqrt(variance)

    def log_square(self, h: np.ndarray, added: np.ndarray | None = None) -> np.ndarray:
        return np.log(self.ceilings.variance(h, added))

    def along(self, h: np.ndarray, added: np.ndarray) -> np.ndarray:
        if not added.any():
            added = added[:, :1]
        return np.sqrt(self.ceilings.variance(h[..., None], added[..., None])[..., 0])
