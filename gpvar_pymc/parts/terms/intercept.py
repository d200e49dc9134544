"""Each equation's intercept."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.numerics.shrinkage.minnesota import ar_residual_sd
from gpvar_pymc.parts.terms import long_run
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline

# The prior sd of the sparse model's intercept, as a multiple of the residual sd of the series' own
# autoregression.
INTERCEPT_SD = 0.25


class Intercept(Term):
    """A constant with a N(0, 1) prior. Step 1 draws it together with Q.

    The series have mean zero, so the sparse model's is there only to let the quiet dates, which
    weigh most in the likelihood, have another mean. Its prior is therefore tight. With series in
    levels the constant is their drift, and has the prior of ``long_run``.
    """

    def declare(self, setup: Setup) -> list[Tensor]:
        if setup.panel.levels:
            return [long_run.declare_intercept(setup.panel, setup.priors)]
        sd = INTERCEPT_SD * ar_residual_sd(setup.panel) if setup.sparse else 1.0
        default = partial(pm.Normal, mu=0.0, sigma=sd)
        return [setup.priors.declare("intercept", (ENDOGENOUS,), default)[:, None]]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {LINEAR: np.repeat(draws["intercept"][..., None], len(draws.panel.dates), axis=2)}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws["intercept"])


class _OnPaths(TermOnPaths):
    def __init__(self, intercept: np.ndarray) -> None:
        self.intercept = intercept

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        means += self.intercept[period.draw, None]

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"intercept": self.intercept}
