"""The order of the steps, which is that of the paper's Appendix A.4.

The order matters. Steps 1 and 2 integrate f and g out, which leaves the ones in the point stale
until steps 3 and 4 have drawn them again. Any step that conditions on them must come later.
"""

from collections.abc import Sequence

import pymc as pm
from pymc.step_methods.compound import BlockedStep, CompoundStep

from gpvar_pymc.data.arguments import whole_number
from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.covariance import MarginalCovariance
from gpvar_pymc.numerics.threads import single_blas_thread
from gpvar_pymc.steps.base import Stats
from gpvar_pymc.steps.conditional_process import ConditionalProcessStep
from gpvar_pymc.steps.contemporaneous import ContemporaneousStep
from gpvar_pymc.steps.grid_point import GridPointStep
from gpvar_pymc.steps.horseshoe import HorseshoeStep
from gpvar_pymc.steps.marginal_process import MarginalProcessStep
from gpvar_pymc.steps.state_equation import StateEquationStep
from gpvar_pymc.steps.volatility import VolatilityStep


def sweep(model: pm.Model | None = None, *, thin: int = 1) -> "Sweep":
    """The GP-VAR's collapsed sampler, for ``pm.sample(step=gv.sweep())``.

    A step with nothing to update is left out: one variable alone has no Q and no g.

    Parameters
    ----------
    model
        A ``GPVAR``'s ``pymc_model``. Not needed inside ``with model.pymc_model:``.
    thin
        Sweeps per draw, once tuning is over.
    """
    thin = whole_number("thin", thin)
    structure = Structure(model)
    covariance = MarginalCovariance([process.table for process in structure.processes])

    steps: list[BlockedStep] = []
    if structure.coefficients_are_ours:
        steps.append(ContemporaneousStep(structure, covariance))  # 1: Q
    steps.append(VolatilityStep(structure, covariance))  # 2: h
    steps.append(MarginalProcessStep(structure, covariance))  # 3: f
    for process in structure.processes[1:]:
        steps.append(ConditionalProcessStep(structure, process))  # 4: g
    for c in structure.own_points:
        steps.append(GridPointStep(structure, structure.processes[c]))  # 5 and 6: kappa and xi
    if structure.own_state:
        steps.append(StateEquationStep(structure))  # 7: h_mean, rho and sigma2
    if structure.scales_are_ours:
        steps.append(HorseshoeStep(structure))  # 8: the scales of Q's prior

    return Sweep(steps, structure, thin)


class Sweep(CompoundStep):
    """A ``CompoundStep`` that can thin, and that keeps BLAS to one thread."""

    def __init__(self, methods: Sequence[BlockedStep], structure: Structure, thin: int) -> None:
        super().__init__(methods)
        self.structure, self.thin = structure, thin
        # One sweep compiles everything now, rather than again in each chain's process.
        self.first_point = structure.model.initial_point(random_seed=0)
        self.step(self.first_point)

    def step(self, point: Point) -> tuple[Point, list[Stats]]:
        self.structure.check(point)  # PyMC does not check the starting point of custom steps.
        with single_blas_thread():
            for _ in range(1 if self.methods[0].tune else self.thin):
                point, stats = super().step(point)
        return point, stats
