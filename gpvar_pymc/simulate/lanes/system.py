"""The coefficients of a model that is made of built-in parts alone, as lanes need them."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.data.ordinary import Ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.curves.basis import Bases
from gpvar_pymc.numerics.curves.paths import Curves
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.numerics.volatility.responsive.signals import Signals
from gpvar_pymc.simulate.paths import Timeline


class AR1(NamedTuple):
    """The law x' = mean + rho (x - mean) + sd N(0, 1). Each broadcasts to (draws, series)."""

    mean: Any = 0.0
    rho: Any = 1.0
    sd: Any = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """What the parts of a model say of themselves, under each of D posterior draws.

    A part gives its fields from a method ``_on_lanes``. The defaults stand for a part that the
    model lacks.

    Attributes
    ----------
    impact : (D, M, M)
        The matrices (I - Q)^-1.
    ceilings
        Those of the errors' scale, if it has any.
    lag_coefficients : (D, M, M p)
        The linear VAR's B.
    shadow_coefficients : (D, F, p)
        The coefficients of each series with a floor on the lags of its shadow.
    exog_coefficients : (D, M, E)
        Those on the regressors of the ``timeline``.
    intercept, drift
        The (D, M) intercepts, and the law of their drift.
    bases, curves, curve_ceilings
        The sparse model's curves, and the ceilings of the factor v that scales them.
    own_h, factor
        The laws of each equation's own log-volatility, and of the factor that they share.
    signals, slopes
        The signals to which volatility responds, and its (D, M, M) slopes on them.
    nu : (D, M)
        The degrees of freedom of Student-t errors.
    """

    panel: Panel
    timeline: Timeline
    impact: np.ndarray
    ceilings: Ceilings | None
    lag_coefficients: np.ndarray | None = None
    shadow_coefficients: np.ndarray | None = None
    exog_coefficients: np.ndarray | None = None
    intercept: np.ndarray | None = None
    drift: AR1 = field(default_factory=AR1)
    bases: Bases | None = None
    curves: Curves | None = None
    curve_ceilings: Ceilings | None = None
    own_h: AR1 = field(default_factory=AR1)
    factor: AR1 = field(default_factory=AR1)
    signals: Signals | None = None
    slopes: np.ndarray | None = None
    nu: np.ndarray | None = None

    @cached_property
    def state_laws(self) -> np.ndarray:
        """The (D, 2 M + 1, 3) laws of the own log-volatilities, the intercepts and the factor."""
        draws, variables, _ = self.impact.shape
        intercepts = self.drift._replace(mean=0.0 if self.intercept is None else self.intercept)
        laws = np.empty((draws, 2 * variables + 1, len(AR1._fields)))
        parts = np.split(laws, [variables, 2 * variables], axis=1)
        for part, law in zip(parts, (self.own_h, intercepts, self.factor), strict=True):
            part[..., 0], part[..., 1], part[..., 2] = law
        return laws

    @cached_property
    def ranges(self) -> Ranges:
        """The ranges beyond which the lags saturate. They are infinite in a model without any."""
        infinite = np.full(len(self.panel.names), np.inf)
        return self.panel.ranges or Ranges(-infinite, infinite, infinite, infinite)

    @cached_property
    def floors(self) -> np.ndarray:
        """The (F, dates) standardised floors. Those of the last date hold from then on."""
        panel = self.panel
        rows = np.arange(panel.lags, max(len(panel.frame), len(panel.floors.table)))
        return panel.floor_at(rows)[:, panel.floors.columns].T.copy()

    @cached_property
    def signal_constants(self) -> np.ndarray:
        """The (M, 4) constants of the ``signals``, as ``fill_signals`` takes them."""
        signals, panel = self.signals, self.panel
        assert signals is not None
        centre = signals.median + panel.drift
        return np.stack([panel.levels.mask, centre, signals.robust_sd, signals.mean], axis=1)

    @cached_property
    def curve_inputs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two inputs of each of N terms, as (N, 2, p) weights on lags and (N, 2) constants.

        The weights of ``bases`` are on the changes of a series in levels, less their mean.
        """
        assert self.bases is not None
        panel, (variables, weights, _, _) = self.panel, self.bases
        weights = weights * ~panel.levels.slot(panel.lags)[variables]
        on_lags = np.einsum("nia,nial->nil", weights, panel.levels.basis(panel.lags)[variables])
        return np.ascontiguousarray(on_lags), -panel.drift[variables] * weights.sum(axis=2)


def runs_on_lanes(part: Any) -> bool:
    """Say whether a part can describe itself. A subclass cannot, since it may behave otherwise."""
    return "_on_lanes" in vars(type(part))
