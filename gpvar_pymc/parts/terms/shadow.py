"""The term by which the equation of a series with a floor sees its shadow's lags.

Every other term is a function of the actual values, which are never below their floors. With x the
lags of such a series and x* those of its shadow, its own equation gains

    B_shadow (x* - x),

as in Carriero, Clark, Marcellino and Mertens (2025). ``B_shadow`` is the series' own lag
coefficients, so they now multiply x* in place of x. The prior mean of B has a part -Q A, which only
turns the other series into news. That part is left out, and so keeps the actual lags. A bounded
model puts a soft limit on x - x*: see ``numerics.depths``.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import FLOORED, LAG
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.names import B_SHADOW
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.numerics.depths import felt
from gpvar_pymc.parts.terms.autoregression import Autoregression
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline


class ShadowLags(Term):
    """That term, in the equations of the F series with a floor. Step 1 draws it as a part of B."""

    linear = False

    def __init__(self, autoregression: Autoregression) -> None:
        self.autoregression = autoregression

    def declare(self, setup: Setup) -> list[Tensor]:
        model, panel = pm.modelcontext(None), setup.panel
        columns, pilot = panel.floors.columns, self.autoregression.pilot
        own = model["B"][columns, columns]
        if pilot is not None:
            on_lags = panel.levels.on_lags(pilot)[:, columns].swapaxes(0, 1)
            own += pt.stack([model["Q"][k] @ x for k, x in zip(columns, on_lags, strict=True)])
        model.add_coord(FLOORED, panel.floors.names)
        own = pm.Deterministic(B_SHADOW, own, dims=(FLOORED, LAG))
        if setup.completed is None:  # No value of the sample is at its floor.
            return []
        excess = -setup.completed.felt_depths
        return [pt.zeros(panel.observed.shape)[columns].set((excess * own).sum(axis=2).T)]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        columns, values = draws.panel.floors.columns, np.zeros(draws["h"].shape)

        def term(sample: Completion, draw: int | slice) -> np.ndarray:
            excess = -felt(draws.panel, sample.depths, columns)
            return np.einsum("...fl,tfl->...ft", draws[B_SHADOW][draw], excess)

        values[:, columns] = draws.by_completion(term)
        return {LINEAR: values}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws)


class _OnPaths(TermOnPaths):
    def __init__(self, draws: Draws) -> None:
        self.panel = draws.panel
        self.coefficients = draws[B_SHADOW]

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        assert period.depths is not None
        columns, depths = self.panel.floors.columns, period.depths
        rows = np.flatnonzero(depths.any(axis=(1, 2, 3)))  # Most paths are away from the floor.
        excess = -felt(self.panel, depths[rows], columns)
        term = np.einsum("nfl,nsfl->fns", self.coefficients[period.draw[rows]], excess)
        for k, values in zip(columns, term, strict=True):
            means[rows, :, k] += values

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"shadow_coefficients": self.coefficients}
