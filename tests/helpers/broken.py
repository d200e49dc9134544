"""Deliberate faults in the sampler. Every check of exactness must be able to catch some of them.

Each takes a built sweep and a ``pytest.MonkeyPatch``. Compiled loops cannot be patched, so those
on the way to the fault run as plain Python.
"""

from types import SimpleNamespace

import numpy as np

from gpvar_pymc.numerics.linalg import tridiagonal
from gpvar_pymc.numerics.processes import grid_jump
from gpvar_pymc.numerics.processes.grid_proposal import GridProposal
from gpvar_pymc.numerics.volatility import blocks as volatility_blocks
from gpvar_pymc.numerics.volatility import passes as volatility_passes
from gpvar_pymc.steps.processes.conditional import ConditionalProcessStep
from gpvar_pymc.steps.volatility import path as volatility


def f_given_the_stale_g(sweep, patch):
    """Step 3 as the paper has it."""
    marginal = sweep.methods[2]
    conditional = ConditionalProcessStep(marginal.structure, marginal.drawn[0])

    def update(point):
        conditional.rng = marginal.rng
        return conditional.update(point)

    patch.setattr(marginal, "update", update)


def no_proposal_density(sweep, patch):
    patch.setattr(volatility, "run_passes", volatility_passes.run_passes.py_func)
    patch.setattr(volatility_passes, "update_blocks", volatility_blocks.update_blocks.py_func)
    stand_in = SimpleNamespace(
        draw_normal=tridiagonal.draw_normal, normal_log_kernel=lambda *_: 0.0
    )
    patch.setattr(volatility_blocks, "tridiagonal", stand_in)


def no_determinant_in_the_jump(sweep, patch):
    correct = grid_jump.jump_ratio

    def jump_ratio(residual, *arguments):
        s, _ = correct(residual, *arguments)
        return s, -0.5 * len(residual) * s

    patch.setattr(grid_jump, "jump_ratio", jump_ratio)


def no_hastings_correction_in_the_jump(sweep, patch):
    correct = GridProposal.propose_antithetic

    def propose_antithetic(*arguments):
        proposed, correction = correct(*arguments)
        return proposed, 0 * correction

    patch.setattr(GridProposal, "propose_antithetic", propose_antithetic)


def no_importance_weights(sweep, patch):
    correct = GridProposal.kappa_weights
    patch.setattr(GridProposal, "kappa_weights", lambda *args: np.sign(correct(*args)))


def g_not_drawn_after_its_grid_point(sweep, patch):
    step = sweep.methods[5]
    correct, points = step.update, step.process.points
    patch.setattr(step, "update", lambda point: ({points: correct(point)[0][points]}, {}))


def volatility_after_the_components(sweep, patch):
    """The right steps in a wrong order."""
    q, h, f, g, *rest = sweep.methods
    patch.setattr(sweep, "methods", [q, f, g, *rest, h])
