"""The base class of a volatility law: a Markov transition for the log-volatilities h.

The next h may depend on the last, on the last errors, on the lags and on latent series of the law's
own. The errors depend on h in turn, so h cannot be an ordinary random variable of a PyMC model. It
is a flat one, and its density is a ``pm.Potential``.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, SERIES
from gpvar_pymc.model.distributions import SymmetricBeta
from gpvar_pymc.model.interface.lags import Lags
from gpvar_pymc.model.interface.part import Part, Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.names import VOLATILITY_NAMES

# The prior sd of the level of h.
_LEVEL_SD = math.sqrt(10)
# The shapes of the Beta prior on (rho + 1) / 2. Under the paper's, a calm or a turbulent spell is
# forecast to end too soon, so the sparse model has a more persistent one.
_PAPER_RHO_SHAPES = (25, 5)
_SPARSE_RHO_SHAPES = (60.0, 1.5)


class Past:
    """What a volatility law knows when it gives the next h. Each array has a row for each date.

    ``past["name"]`` is the last value of a latent series of the law's own.

    Attributes
    ----------
    h
        The last log-volatilities, with a column for each series.
    names : list of str
        The names of those series.
    """

    def __init__(
        self,
        h: Any,
        names: list[str],
        series: Mapping[str, Any],
        shocks: Callable[[], Any],
        lags: Callable[[], Lags],
    ) -> None:
        self.h = h
        self.names = names
        self._series = series
        # Functions, so that only what the law reads is worked out.
        self._shocks = shocks
        self._lags = lags

    @property
    def shocks(self) -> Any:
        """The last errors over their scale, with a column for each series.

        They are zero at a date that is left out of the likelihood.
        """
        return self._shocks()

    @property
    def lags(self) -> Lags:
        """The lags of the date whose h comes next, as a ``mean`` function has them."""
        return self._lags()

    def __getitem__(self, name: str) -> Any:
        if name not in self._series:
            raise KeyError(f"The law has declared no series {name!r} with the dimension 'time'.")
        return self._series[name]


class Volatility(Part):
    """The law of the log-volatilities. Subclass it, and pass an instance as ``volatility``.

    As it stands it is the usual AR(1). Change ``transition``, in PyMC, and ``draw``, in NumPy, to
    agree; that is checked when the model is declared. Add any parameters in ``declare``.

    An array has a row for each date or simulated path, and a column for each of the M series.
    ``p["name"]`` is a parameter. In ``draw`` it has a first axis of those rows, and is (rows, 1)
    for a scalar.
    """

    # Whether h is the Markov chain of ``transition`` and ``draw`` plus an offset, which is a
    # function of the same date's lags and latent series. Only the responsive law has one.
    _has_offset = False

    def declare(self, setup: Setup) -> None:
        """Declare the law's parameters, and any latent series with the dimension ``"time"``.

        Here they are the AR(1)'s, which ``priors`` can replace: h_mean ~ N(0, variance 10),
        (rho + 1) / 2 ~ Beta, and sigma2 ~ InverseGamma(3, 0.2).
        """
        dims, ones = (ENDOGENOUS,), np.ones(len(setup.names))
        alpha, beta = np.outer(_SPARSE_RHO_SHAPES if setup.sparse else _PAPER_RHO_SHAPES, ones)
        declare_level(setup)
        setup.priors.declare("rho", dims, partial(SymmetricBeta, alpha=alpha, beta=beta))
        setup.priors.declare(
            "sigma2", dims, partial(pm.InverseGamma, alpha=3 * ones, beta=ones / 5)
        )

    def initial(self, p: Mapping) -> Tensor:
        """Return the distribution of the first date's h, as an unnamed PyMC distribution.

        By default it is the AR(1)'s stationary one, or N(0, variance 10) in a law that lacks any of
        h_mean, rho and sigma2.
        """
        if not set(p) >= VOLATILITY_NAMES:
            return pm.Normal.dist(0.0, _LEVEL_SD)
        return pm.Normal.dist(p["h_mean"], pt.sqrt(p["sigma2"] / (1 - p["rho"] ** 2)))

    def transition(self, p: Mapping, past: Past) -> Tensor:
        """Return the distribution of the next h, such as ``pm.Normal.dist(mean, sd)``.

        For a latent series of the law's own, ``p["name"]`` is its value at that next date.
        """
        mean = p["h_mean"] + p["rho"] * (past.h - p["h_mean"])
        return pm.Normal.dist(mean, pt.sqrt(p["sigma2"]))

    def draw(self, p: Mapping, past: Past, rng: np.random.Generator) -> Any:
        """Draw the next h in NumPy, in the shape of ``past.h``.

        A law with latent series draws those too, and returns a dict that has them and ``"h"``.
        """
        mean = p["h_mean"] + p["rho"] * (past.h - p["h_mean"])
        return mean + np.sqrt(p["sigma2"]) * rng.standard_normal(past.h.shape)

    def _offset(self, p: Values, states: Mapping[str, np.ndarray], lags: np.ndarray) -> np.ndarray:
        """Return a law's offset at n paths' series and their (n, scenarios, M, p) ``lags``."""
        raise NotImplementedError

    def _path(self, setup: Setup) -> Tensor:
        """Declare the (M, T) variable h. If it is flat, the model adds the law's density to it."""
        return pm.Flat("h", shape=(len(setup.names), setup.n_dates), dims=SERIES)


def declare_level(setup: Setup) -> Tensor:
    """Declare the (M,) h_mean, with the user's prior or a normal one."""
    default = partial(pm.Normal, mu=0.0, sigma=_LEVEL_SD)
    return setup.priors.declare("h_mean", (ENDOGENOUS,), default)


def drawn_series(drawn: Any) -> dict[str, np.ndarray]:
    """Return the result of a law's ``draw`` as a dict, which has "h" and any latent series."""
    return dict(drawn) if isinstance(drawn, Mapping) else {"h": drawn}
