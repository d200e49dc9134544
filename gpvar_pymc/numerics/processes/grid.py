"""The discrete grid of a kernel's hyperparameters, and their prior.

A kernel has an inverse squared length scale kappa and a variance xi. As in Hauzenberger, Huber,
Marcellino and Petz (2021), both are restricted to a grid. The kernel matrices can then be
decomposed before sampling starts, and the hyperparameters drawn from a discrete distribution.
"""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np
from scipy.special import logsumexp

from gpvar_pymc.support.arguments import switch, whole_number


@dataclass(frozen=True, kw_only=True)
class Grid:
    """The values that each kernel's ``kappa`` and ``xi`` may take, in equal steps.

    Memory and set-up time grow with ``n_kappa``; ``n_xi`` is nearly free.

    Parameters
    ----------
    n_kappa, n_xi
        Number of values of the inverse squared length scale and of the kernel's variance.
    kappa_range
        Ends of the ``kappa`` grid, as multiples of the median of 1 / distance between lag vectors.
    xi_range
        Ends of the ``xi`` grid.
    c_kappa, c_xi
        Means of the Gamma(1/2, rate 1 / (2c)) priors, before they are restricted to the grid.
    median_heuristic
        If false, ``kappa_range`` is taken as it stands.
    r_range
        Ends of the grid of the persistence kernel's variance ``r``. It has ``n_r`` steps, equal
        on the log scale and equally likely.
    """

    n_kappa: int = 32
    n_xi: int = 32
    kappa_range: tuple[float, float] = (0.1, 2.0)
    xi_range: tuple[float, float] = (0.04, 4.0)
    c_kappa: float = 0.1
    c_xi: float = 1.0
    median_heuristic: bool = True
    n_r: int = 32
    r_range: tuple[float, float] = (1e-4, 1.0)

    def __post_init__(self) -> None:
        for name in ("kappa", "xi", "r"):
            count = whole_number(f"n_{name}", getattr(self, f"n_{name}"))
            ends = getattr(self, f"{name}_range")
            if np.shape(ends) != (2,) or not all(map(_is_positive, ends)) or ends[0] > ends[1]:
                raise ValueError(
                    f"{name}_range must be (low, high) with 0 < low <= high; got {ends!r}."
                )
            if count == 1 and ends[0] != ends[1]:
                raise ValueError(
                    f"n_{name}=1 fixes {name}, so say where: {name}_range=(value, value)."
                )
            # The class is frozen, so a plain assignment would be refused.
            object.__setattr__(self, f"{name}_range", tuple(map(float, ends)))
        for name in ("c_kappa", "c_xi"):
            mean = getattr(self, name)
            if not _is_positive(mean):
                raise ValueError(f"{name} must be a positive number; got {mean!r}.")
        switch("median_heuristic", self.median_heuristic)


def _is_positive(value: object) -> bool:
    return isinstance(value, Real) and 0 < float(value) < math.inf


# The three grids that the paper's Table 2 compares.
NAMED_GRIDS = {
    "semi-automatic": Grid(),
    "fixed-xi": Grid(n_xi=1, xi_range=(1, 1)),
    "naive": Grid(n_xi=1, xi_range=(1, 1), median_heuristic=False),
}


def kappa_values(grid: Grid, squared_distances: np.ndarray) -> np.ndarray:
    """Return the (n_kappa,) values of kappa for one kernel in one equation.

    ``squared_distances`` has the d^2 between the kernel's inputs at each pair of dates. Under the
    median heuristic, ``kappa_range`` is in multiples of the median of 1 / d, over the pairs whose
    inputs differ. If none do, kappa has no effect, and the range is taken as it stands.
    """
    distances = np.sqrt(squared_distances[squared_distances > 0])
    unit = np.median(1 / distances) if grid.median_heuristic and distances.size else 1.0
    return np.linspace(*grid.kappa_range, grid.n_kappa) * unit


def xi_values(grid: Grid) -> np.ndarray:
    """Return the (n_xi,) values of xi, which all equations share."""
    return np.linspace(*grid.xi_range, grid.n_xi)


def log_prior(grid: Grid, kappa: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Return the log prior probability of every grid point, as (M, n_kappa, n_xi).

    kappa and xi have independent Gamma priors of shape 1/2, with the means ``c_kappa`` and
    ``c_xi``. The product of the densities is normalised over each equation's grid. ``kappa`` is
    (M, n_kappa), and ``xi`` is (n_xi,).
    """
    joint = _log_gamma_density(kappa, grid.c_kappa)[:, :, None] + _log_gamma_density(xi, grid.c_xi)
    return joint - logsumexp(joint, axis=(1, 2), keepdims=True)


def _log_gamma_density(values: np.ndarray, mean: float) -> np.ndarray:
    """Return the log density of Gamma(1/2, rate 1 / (2 mean)), up to a constant."""
    return -0.5 * np.log(values) - values / (2 * mean)
