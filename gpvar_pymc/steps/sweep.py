"""The sweep of the collapsed Gibbs sampler: which steps a model needs, and their order.

Equation j of the paper's model is y_j = sum_{k<j} Q_jk y_k + f_j + g_j + e_j. The Gaussian
processes f and g are functions of its own lags and of the other lags, and the errors have the
log-variances h. A sweep has the eight steps of the paper's Appendix A.4, and each updates all the
equations.

    Step  Updates                       Integrated out  Class
    1     Q                             f and g         CoefficientStep
    2     h                             f and g         VolatilityStep
    3     f                             g               MarginalProcessStep
    4     g                                             ConditionalProcessStep
    5     f's kappa and xi, and then f  f, at first     GridPointStep
    6     g's kappa and xi, and then g  g, at first     GridPointStep
    7     h_mean, rho and sigma2                        StateEquationStep
    8     Q's horseshoe scales                          HorseshoeStep

The order matters, as in any partially collapsed Gibbs sampler (van Dyk and Park, 2008). Steps 1 and
2 move Q and h without f and g, so the f and g in the point no longer have their conditional
distribution given the rest. Steps 3 and 4 restore it: p(f | Q, h) p(g | f, Q, h) is a joint draw
that ignores the old values. A step that conditioned on f or g before then would give the chain the
wrong stationary distribution. So every step that integrates both out comes before step 3, and every
step that conditions on them comes after it. Each part of the model brings its own steps, each step
names its ``Stage``, and ``assemble`` sorts them by that.

Steps 1 and 2 also make moves of all the parameters of steps 5 to 8, so those four run only in every
second sweep. That schedule does not depend on the chain's state, so the posterior stays invariant.

The sparse model has no f or g. Its ``SparseMeanStep`` draws all of the mean, in place of steps 1, 3
to 6 and 8. It integrates any drift of the intercepts out, which ``DriftStep`` therefore draws next.
Under responsive volatility, ``OffsetStep`` comes just before step 2. ``SlowEquationStep`` repeats
most of this for an equation that mixes slowly. Values that are not seen are drawn by
``LatentStep``, given all else, and every other step then takes them for data.
"""

from collections.abc import Sequence
from numbers import Real
from typing import TypeAlias

import numpy as np
import pymc as pm
from pymc.step_methods.compound import BlockedStep, CompoundStep

from gpvar_pymc.model.alterations import other_dynamics
from gpvar_pymc.model.graph import Point
from gpvar_pymc.model.stored import Model
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Stage, Stats, SweepStep, stage_of
from gpvar_pymc.steps.chains import ChainStep
from gpvar_pymc.steps.general.choice import add_general_steps
from gpvar_pymc.steps.general.user import Step, UserStep
from gpvar_pymc.steps.latent.step import latent_steps
from gpvar_pymc.steps.mean.coefficients import CoefficientStep
from gpvar_pymc.steps.record import COPIED_MODEL, OTHER_DYNAMICS, RecordStep
from gpvar_pymc.steps.sampler import Sampler
from gpvar_pymc.steps.slow_equations import slow_equation_steps
from gpvar_pymc.steps.volatility.path import VolatilityStep
from gpvar_pymc.support.arguments import switch, whole_number
from gpvar_pymc.support.machine.threads import single_blas_thread

AnyStep: TypeAlias = Step | BlockedStep | CompoundStep

# One sweep in so many is a full one, with steps 5 to 8. A new grid point costs a factorisation and
# an inverse of S, and that time is better spent on step 2's own moves of the grid points.
FULL_SWEEP_EVERY = 2


def sweep(
    model: pm.Model | None = None,
    *,
    thin: int = 1,
    whole_path: bool = False,
    steps: Sequence[AnyStep] = (),
    target_accept: float | None = None,
) -> "Sweep":
    """Build the GP-VAR's collapsed Gibbs sampler, for ``pm.sample(step=gv.sweep())``.

    A step with nothing to update is left out. Continuous variables that no step recognises go to
    NUTS, with the Gaussian processes integrated out; PyMC assigns a method to a discrete one
    in a ``mean``, unless that reads ``lags.time``.

    Parameters
    ----------
    model
        A ``GPVAR``'s ``pymc_model``. Not needed inside ``with model.pymc_model:``.
    thin
        Sweeps per draw, once tuning is over.
    whole_path
        Propose each volatility path at once, as the paper does, instead of in blocks.
    steps
        Steps of your own, which replace the sweep's for their variables. A ``gv.Step`` runs after
        step 2, or after step 6 if it conditions on the processes. A PyMC step method runs last.
    target_accept
        Of NUTS, which only your own priors and terms need; by default 0.8, or 0.95 beside the date
        of a break. Raise it if it diverges.
    """
    thin = whole_number("thin", thin)
    whole_path = switch("whole_path", whole_path)
    return assemble(
        Structure(model, stepped(steps, "steps")), thin, whole_path, steps, target_accept
    )


def assemble(
    structure: Structure,
    thin: int = 1,
    whole_path: bool = False,
    steps: Sequence[AnyStep] = (),
    target_accept: float | None = None,
) -> "Sweep":
    """Gather the steps that this model needs, in their order. The options are as in ``sweep``."""
    sampler, brought = _steps_of_the_parts(structure, whole_path)
    # A user's law brings steps of the user's, which the other parts must leave room for. One that
    # is passed to the sweep replaces it in turn.
    taken = {rv.name for rv in structure.user_stepped}
    taken |= {structure.model.rvs_to_values[rv].name for rv in structure.user_stepped}
    brought = [step for step in brought if taken.isdisjoint(stepped([step], "steps"))]
    if brought:
        structure = Structure(structure.model, [*taken, *stepped(brought, "steps")])
        sampler, _ = _steps_of_the_parts(structure, whole_path)
    _check_options(structure, whole_path, target_accept)
    for step in (*brought, *steps):
        is_a_function = isinstance(step, Step)
        sampler.steps.append(
            UserStep(structure, sampler.covariance, step) if is_a_function else step
        )

    sampler.steps += slow_equation_steps(sampler)
    sampler.steps += latent_steps(structure)

    changed = bool(other_dynamics(structure.model))
    # Where there is a step 2, its own statistics show that the dynamics were as declared.
    if changed or not sampler.has(Stage.VOLATILITY):
        sampler.steps.append(RecordStep(structure, OTHER_DYNAMICS, changed))
    start = structure.model.initial_point(random_seed=0)
    add_general_steps(sampler, start, target_accept)
    if not isinstance(structure.model, Model):  # PyMC's copies are of its own class.
        sampler.steps.append(RecordStep(structure, COPIED_MODEL, True))
    return Sweep(sorted(sampler.steps, key=stage_of), structure, thin, start)


def _steps_of_the_parts(structure: Structure, whole_path: bool) -> tuple[Sampler, list[AnyStep]]:
    """Ask each part for its steps. Return the sampler with ours, and those that the user wrote.

    The errors come first, since step 2 may integrate their mixing variables out. The terms come in
    reverse, since the step of a later one may draw the earlier ones too.
    """
    sampler, parts = Sampler(structure, whole_path), structure.parts
    users = []
    for part in (parts.errors, parts.volatility, *reversed(parts.terms)):
        steps = part.steps(sampler)
        stepped(steps, f"The result of {type(part).__name__}.steps")
        sampler.steps += [step for step in steps if isinstance(step, SweepStep)]
        users += [step for step in steps if not isinstance(step, SweepStep)]
    return sampler, users


def stepped(steps: Sequence[AnyStep], what: str) -> list[str]:
    """Return the names of the variables that these steps update, if they are steps."""
    if not isinstance(steps, Sequence) or not all(isinstance(step, AnyStep) for step in steps):
        raise TypeError(
            f"{what} must be a list of gv.Step(name, draw) or of PyMC step methods; got {steps!r}."
        )
    names = []
    for step in steps:
        names += [step.variable] if isinstance(step, Step) else [value.name for value in step.vars]
    return names


def _check_options(structure: Structure, whole_path: bool, target_accept: float | None) -> None:
    """Refuse an option that is out of range, or that this model cannot use."""
    if target_accept is not None and not (
        isinstance(target_accept, Real) and 0 < target_accept < 1
    ):
        raise ValueError(f"target_accept must lie between 0 and 1; got {target_accept!r}.")
    if whole_path and not structure.stochastic:
        raise ValueError("whole_path needs stochastic volatility: this model has no path to draw.")
    if whole_path and not structure.updates_h and structure.h not in structure.user_stepped:
        raise ValueError(
            "whole_path is for the paper's step for h, which needs the built-in law and a "
            "mean that does not read h. Here NUTS moves the whole path anyway. Drop it."
        )
    if whole_path and not structure.updates_h:
        raise ValueError("whole_path is for the sweep's step for h, which yours replaces. Drop it.")


class Sweep(ChainStep):
    """A ``CompoundStep`` that runs the sampler's steps, its ``methods``, in their order.

    Unlike PyMC's own it can thin, it runs steps 5 to 8 only in a full sweep, and it repeats steps 1
    and 2 for equations that mix slowly. It also keeps BLAS to one thread. Build it with ``sweep``.
    """

    chain_state = ("sweeps", "methods")

    def __init__(
        self, methods: Sequence[BlockedStep], structure: Structure, thin: int, first_point: Point
    ) -> None:
        kernels = [process.table.component.kernel for process in structure.processes]
        super().__init__(methods, kernels + [x.draw for x in methods if isinstance(x, UserStep)])
        self.structure = structure
        self.thin = thin
        self.first_point = first_point
        self.start_chain()
        # One sweep compiles everything now, rather than again in each chain's process.
        structure.check(first_point)
        point = first_point
        with single_blas_thread():
            for method in methods:
                if isinstance(method, SweepStep):
                    point, _ = method.step(point)
                    method.start_chain()

    def start_chain(self) -> None:
        """Restart the count of sweeps, so that every chain begins with a full one."""
        self.sweeps = 0

    def advance(self, point: Point) -> tuple[Point, list[Stats]]:
        """Make one sweep while tuning, and ``thin`` sweeps afterwards.

        Returns the new point, and each step's statistics from the last sweep.
        """
        self.structure.check(point)  # PyMC does not check the starting point of custom steps.
        count = 1 if self.methods[0].tune else self.thin
        with single_blas_thread():
            for _ in range(count):
                point, stats = self._one_sweep(point)
        return point, stats

    def _one_sweep(self, point: Point) -> tuple[Point, list[Stats]]:
        is_full = self.sweeps % FULL_SWEEP_EVERY == 0
        self.sweeps += 1
        stats: list[Stats] = []
        for method in self.methods:
            if not is_full and isinstance(method, SweepStep) and method.full_sweep_only:
                stats.append({})
                continue
            point, method_stats = method.step(point)
            stats += method_stats
            if isinstance(method, VolatilityStep) and method.effort.rounds.max() > 1:
                point = self._repeat_slow_equations(point, method)
        for earlier in stats[:-1]:
            earlier.pop("model_logp", None)  # As in any CompoundStep: it is out of date.
        return point, stats

    def _repeat_slow_equations(self, point: Point, step_2: VolatilityStep) -> Point:
        """Run steps 1 and 2 again for the equations that mixed slowly while tuning.

        Each equation's mean number of rounds was fixed when tuning ended. It is rounded up or down
        at random, without regard to the state, so the posterior stays invariant.
        """
        step_1 = self.methods[0]
        steps = [step_1, step_2] if isinstance(step_1, CoefficientStep) else [step_2]
        rounds = np.floor(step_2.effort.rounds + step_2.rng.random())
        for done in range(1, int(rounds.max())):
            equations = np.flatnonzero(rounds > done)
            for step in steps:
                point = self.structure.write(point, step.update_equations(point, equations))
        return point
