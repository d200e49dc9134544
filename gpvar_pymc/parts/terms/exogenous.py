"""The linear term in the exogenous regressors."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, EXOGENOUS, TIME
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline


class Exogenous(Term):
    """N(0, 1) coefficients on the standardised regressors. Step 1 draws them together with Q."""

    def declare(self, setup: Setup) -> list[Tensor]:
        panel = setup.panel
        pm.modelcontext(None).add_coord(EXOGENOUS, panel.exog.names)
        values = pm.Data("exog_values", panel.exogenous.T.copy(), dims=(EXOGENOUS, TIME))
        default = partial(pm.Normal, mu=0.0, sigma=1.0)
        return [setup.priors.declare("exog", (ENDOGENOUS, EXOGENOUS), default) @ values]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {LINEAR: draws["exog"] @ draws.panel.exogenous.T}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws["exog"], timeline)


class _OnPaths(TermOnPaths):
    def __init__(self, coefficients: np.ndarray, timeline: Timeline) -> None:
        self.coefficients = coefficients
        self.timeline = timeline

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        regressors = self.timeline.exog[period.date - self.timeline.first_date]
        means += regressors[:, None] @ self.coefficients[period.draw].mT

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"exog_coefficients": self.coefficients}
