"""The state of simulated paths, and the interface by which a term of the mean acts on them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.model.interface.part import Values


@dataclass
class Paths:
    """The current state of n simulated paths.

    An axis of scenarios has length one in an array that is the same in all of them.

    Attributes
    ----------
    lags : (n, scenarios, M, p)
        The latest values of each scenario, newest first.
    parameters
        Each path's posterior draw.
    date : (n,)
        The position of the date of ``h`` and ``states``, counted from the first date that has lags.
    h : (n, scenarios, M)
        The log volatilities. They differ between scenarios only if their law responds to shocks.
    states : dict of (n, ...)
        The latent series of the terms and of the volatility law, which the scenarios share.
    own_h : (n, 1, M)
        h less its offset, under a law that has one.
    shocks : (n, scenarios, M)
        The last errors over their scale, if the volatility law reads them.
    scale, centre : (n, scenarios, M)
        In the period that is being drawn: the errors' scale, and if the law reads the shocks, the
        mean from which they are measured.
    shift : (n, M)
        In that period, the error law's shift; None if it has none.
    depths : (n, scenarios, F, p)
        How far the shadow of each series with a floor lay below it, at each lag.
    months : (n, scenarios, K, 5)
        The latest values of each quarterly series, newest first.
    """

    lags: np.ndarray
    parameters: Values
    date: np.ndarray
    h: np.ndarray
    states: dict[str, np.ndarray] = field(default_factory=dict)
    own_h: np.ndarray | None = None
    shocks: np.ndarray | None = None
    scale: np.ndarray | None = None
    centre: np.ndarray | None = None
    shift: np.ndarray | None = None
    depths: np.ndarray | None = None
    months: np.ndarray | None = None

    @property
    def draw(self) -> np.ndarray:
        """The (n,) positions of the paths' posterior draws."""
        return self.parameters.rows

    def take(self, rows: np.ndarray) -> "Paths":
        """Return copies of the paths at these positions."""
        arrays = {name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        states = {name: x[rows] for name, x in self.states.items()}
        return Paths(parameters=self.parameters.take(rows), states=states, **arrays)


class Timeline(NamedTuple):
    """The dates on which a simulator can run, with the threads that it may use.

    ``exog`` is (dates, E): the standardised regressors, from the position ``first_date`` on.
    """

    exog: np.ndarray
    first_date: int
    cores: int | None


class Period(NamedTuple):
    """What the mean of one period may depend on, for n paths whose scenarios share their h."""

    lags: np.ndarray  # (n, scenarios, M, p)
    saturated_lags: np.ndarray  # The same, levelled off in a bounded model.
    inputs: np.ndarray  # Those, with a series in levels replaced by its changes.
    draw: np.ndarray  # (n,)
    date: np.ndarray  # (n,)
    h: np.ndarray  # (n, M)
    states: dict[str, np.ndarray]
    depths: np.ndarray | None  # (n, scenarios, F, p), in a model with floors.


class TermOnPaths:
    """A term of the mean along simulated paths. Threads share it, so it keeps no state itself."""

    def start(self, rng: np.random.Generator | None, paths: Paths) -> None:
        """Put any latent state of the term's in ``paths.states``. With no ``rng``, draw nothing."""

    def advance(self, rng: np.random.Generator, paths: Paths) -> None:
        """Draw that state for the next period."""

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        """Add the term to the (n, scenarios, M) conditional ``means`` of (I - Q) y, in place."""

    def variance(self, paths: Paths) -> np.ndarray | float:
        """Return the (n, M) variance of the term given the draw, over the errors' squared scale."""
        return 0.0

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        """Return the term's fields of ``lanes.System``. A subclass without this is never there."""
        return {}
