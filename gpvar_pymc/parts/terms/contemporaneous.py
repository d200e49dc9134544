"""The contemporaneous term Q y, by which an equation depends on the series before it.

In the priors, eta_j is the residual sd of series j's own autoregression.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import ENDOGENOUS, EQUATION, PAIR, REGRESSOR, SERIES
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.priors import LogNormalPrior, Priors
from gpvar_pymc.numerics.shrinkage.minnesota import ar_residual_sd
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import CONTEMPORANEOUS, Draws
from gpvar_pymc.steps.base import Stage, SweepStep
from gpvar_pymc.steps.mean.coefficients import CoefficientStep
from gpvar_pymc.steps.mean.horseshoe import HorseshoeStep
from gpvar_pymc.steps.sampler import Sampler

# The sparse model's prior on the scale of a row of Q.
Q_SCALE_PRIOR = LogNormalPrior(median=0.4, log_sd=1.0)


class Contemporaneous(Term):
    """The term Q y. On a path the simulator solves for y, so it adds nothing to the mean there."""

    def declare(self, setup: Setup) -> list[Tensor]:
        series = pm.Data("series", setup.panel.observed, dims=SERIES)
        if setup.moving is not None:
            series = setup.moving.actual
        return [declare_q(setup.panel, setup.priors, setup.sparse) @ series]

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring steps 1 and 8. Step 1 draws the linear terms' coefficients together with Q."""
        structure, coefficients = sampler.structure, sampler.structure.coefficients
        steps: list[SweepStep] = []
        if (coefficients.updates_q or coefficients.linear) and not sampler.has(Stage.COEFFICIENTS):
            steps.append(CoefficientStep(structure, sampler.covariance))
        if coefficients.updates_horseshoe:
            steps.append(HorseshoeStep(structure))
        return steps

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {CONTEMPORANEOUS: draws.by_completion(lambda x, draw: draws["Q"][draw] @ x.actual)}


def declare_q(panel: Panel, priors: Priors, sparse: bool) -> Tensor:
    """Declare Q, the strictly lower triangular (M, M) matrix of contemporaneous effects.

    Its free elements are ``Q_free``. By default each row has the horseshoe prior (Carvalho, Polson
    and Scott, 2010), as in the paper:

        Q_jk ~ N(0, (Q_local_jk Q_global_j)^2),    every scale ~ half-Cauchy(1).

    In the ``sparse`` model a horseshoe would make the bands too narrow, so a row has one scale:

        Q_jk ~ N(0, (Q_scale_j eta_j / eta_k)^2),    Q_scale_j log-normal.

    With one series, Q is zero.
    """
    model = pm.modelcontext(None)
    names = panel.names
    matrix = pt.constant(np.zeros((len(names), len(names))))
    rows, columns = np.tril_indices(len(names), -1)

    # The first equation has no free element, so the scale of row j is at position j - 1.
    def horseshoe(name: str, **layout: Any) -> Tensor:
        model.add_coord(EQUATION, names[1:])
        global_scale = pm.HalfCauchy("Q_global", 1.0, shape=len(names) - 1, dims=EQUATION)
        local_scale = pm.HalfCauchy("Q_local", 1.0, **layout)
        return pm.Normal(name, 0.0, local_scale * global_scale[rows - 1], **layout)

    def normal(name: str, **layout: Any) -> Tensor:
        model.add_coord(EQUATION, names[1:])
        scale = Q_SCALE_PRIOR.declare("Q_scale", shape=len(names) - 1, dims=EQUATION)
        residual_sd = ar_residual_sd(panel)
        sd_ratios = residual_sd[rows] * (panel.regressor_scale / residual_sd)[columns]
        return pm.Normal(name, 0.0, scale[rows - 1] * sd_ratios, **layout)

    if len(rows):
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        model.add_coord(PAIR, [f"{names[j]}, {names[k]}" for j, k in pairs])
        free = priors.declare("Q", (PAIR,), normal if sparse else horseshoe, name="Q_free")
        matrix = matrix[rows, columns].set(free)
    return pm.Deterministic("Q", matrix, dims=(ENDOGENOUS, REGRESSOR))
