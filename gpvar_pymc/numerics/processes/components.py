"""The additive components of an equation's mean that are Gaussian processes.

The paper's model has two: f, a function of the equation's own lags, and g, a function of the other
variables' lags. A variant may add u, a function of the exogenous regressors, and ``trend``, the
random walk of the paper's Appendix A.1. Each component, divided by the volatility exp(h / 2), has
the prior N(0, xi (K + NUGGET I)), where K is its kernel matrix.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.processes.anisotropic import AnisotropicKernel
from gpvar_pymc.numerics.processes.kernels import Kernel, squared_exponential

# Added to the diagonal of every kernel matrix, which is numerically singular without it.
NUGGET = 1e-6

# The roles that a component can have, and the model's variable for each.
OWN, OTHER, EXOG, PERSISTENCE = "own", "other", "exog", "persistence"
_NAMES = {OWN: "f", OTHER: "g", EXOG: "u", PERSISTENCE: "trend"}

# The kernels among which each equation chooses. There may be just one.
Candidates = tuple[AnisotropicKernel, ...]


class Component(NamedTuple):
    """One additive Gaussian process, of which every equation has its own copy.

    Attributes
    ----------
    role
        What the process is a function of: ``OWN`` lags, ``OTHER`` lags, the ``EXOG`` regressors,
        or time (``PERSISTENCE``).
    kernel
        Its stationary kernel: a function of the distance, or ``Candidates``. The random walk is not
        stationary, and has None.
    """

    role: str
    kernel: Kernel | Candidates | None = squared_exponential

    @property
    def name(self) -> str:
        """The name of the model's variable for this component, such as ``f``."""
        return _NAMES[self.role]

    @property
    def grid_name(self) -> str:
        """The name of the model's variable for its grid point, such as ``grid_own``."""
        return f"grid_{self.role}"

    @property
    def candidates(self) -> Candidates:
        """Its kernels, all in their general form. The random walk has none."""
        if self.kernel is None:
            return ()
        return self.kernel if isinstance(self.kernel, tuple) else (AnisotropicKernel(self.kernel),)

    def inputs(self, panel: Panel) -> np.ndarray:
        """Return the sample's (T, M, p) scaled lags, or its (T, E, 1) exogenous regressors."""
        return panel.exogenous[:, :, None] if self.role == EXOG else panel.inputs

    def select(self, inputs: np.ndarray, equation: int) -> np.ndarray:
        """Return those of the ``inputs`` that the kernel sees in one equation, as a matrix."""
        if self.role == OWN:
            return inputs[:, equation]
        if self.role == OTHER:
            inputs = np.delete(inputs, equation, axis=1)
        return inputs.reshape(len(inputs), -1)
