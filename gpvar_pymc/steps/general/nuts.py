"""The No-U-Turn sampler for the continuous variables that no other step of the sweep updates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pymc.model.core import ValueGradFunction
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.collapsed import CollapsedDensity
from gpvar_pymc.model.graph import (
    Point,
    PointFunction,
    children_of,
    compile_mode,
    jittered,
    value_variables_in,
)
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.numerics.volatility.state_equation import innovations
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values

TARGET_ACCEPT = 0.8
# Early in tuning the other variables are far off, and long trajectories are wasted.
EARLY_TREE_DEPTH = 6
# A chain's start is jittered within the first of these half-widths that leaves the density finite.
JITTER_WIDTHS = (1.0, 0.1, 0.0)


class CollapsedNUTSStep(SweepStep):
    """Updates the user's own terms and priors by PyMC's NUTS (Hoffman and Gelman, 2014).

    Given f and g, a term of the mean could hardly move, as they would have to make way for it. So
    they are integrated out. With theta these ``variables``, r_j equation j's residual without f and
    g, and S_j the covariance of r_j exp(-h_j / 2) at the present grid points, the target is

        p(theta, h, the rest) times the product over j of N(r_j | 0, W_j^1/2 S_j W_j^1/2),

    where W_j = diag(exp h_j), and the first factor is the prior of all but f and g. The update
    leaves those two out of date, so it must precede step 3.

    A parameter of the state equation can hardly move given h either. So it gets a second update, in
    the non-centred parameterisation: h's standardised innovations are held fixed, and h moves with
    the parameter. That is the interweaving strategy of Kastner and Frühwirth-Schnatter (2014).
    """

    name = "gpvar_nuts"
    stage = Stage.COLLAPSED
    chain_state = ("is_first_update", "centred", "non_centred")

    def __init__(
        self,
        structure: Structure,
        covariance: Covariance,
        variables: list[Tensor],
        start: Point,
        target_accept: float | None = None,
    ) -> None:
        model = structure.model
        self.covariance = covariance
        self.target_accept = TARGET_ACCEPT if target_accept is None else target_accept
        self.centred = _Sampler(structure, variables, start, centred=True)
        self.non_centred: _Sampler | None = None
        updates = list(variables)
        if structure.updates_h:  # Otherwise h is fixed or has a step of the user's, and must stay.
            state_parameters = [rv for rv in variables if structure.h in children_of(model, rv)]
            if state_parameters:
                self.non_centred = _Sampler(structure, state_parameters, start, centred=False)
                self.read_path = PointFunction(model, [self.non_centred.density.path])
                updates.append(structure.h)
        super().__init__(structure, updates)
        self.stats_dtypes = [{"diverging": bool, "n_steps": np.int64}]
        self.stats_dtypes_shapes = {"diverging": (bool, []), "n_steps": (np.int64, [])}

    def start_chain(self) -> None:
        """Give the chain its own NUTS samplers, with their adaptation reset."""
        self.is_first_update = True
        self.centred.start_chain(self.rng, self.target_accept)
        if self.non_centred is not None:
            self.non_centred.start_chain(self.rng, self.target_accept)

    def update(self, point: Point) -> Update:
        """Make the centred update, and then any non-centred one.

        The statistics say whether either diverged, and count the leapfrog steps of both.
        """
        structure = self.structure
        jitter = self.is_first_update and self.tune
        self.is_first_update = False
        precision = self.covariance.precision(structure.grid_points(point))
        point, diverging, n_steps = self.centred.step(point, precision, self.tune, jitter)
        values: Values = {}
        if self.non_centred is not None:
            state, _ = structure.state_and_prior(point)
            self.non_centred.density.innovations.set_value(
                innovations(point[structure.h.name] - structure.offset(point), state)
            )
            point, diverged, more = self.non_centred.step(point, precision, self.tune, jitter=False)
            [values[structure.h]] = self.read_path(point)
            diverging |= diverged
            n_steps += more
        values |= {value.name: point[value.name] for value in self.centred.values}
        stats: dict[str, Any] = {"diverging": np.bool_(diverging), "n_steps": np.int64(n_steps)}
        return values, stats


class _Sampler:
    """NUTS on the collapsed density of some variables, which is compiled once for all chains.

    If ``centred``, the density is conditional on h, and otherwise on h's innovations.
    """

    chain_state = ("nuts",)

    def __init__(
        self, structure: Structure, variables: Sequence[Tensor], start: Point, centred: bool
    ) -> None:
        self.model = structure.model
        self.start = start
        self.values = [self.model.rvs_to_values[rv] for rv in variables]
        self.density = CollapsedDensity(structure, variables)
        graph = self.density.given_h() if centred else self.density.given_innovations()
        given = {
            v: start[v.name]
            for v in value_variables_in(self.model, [graph])
            if v not in self.values
        }
        self.keys = [value.name for value in (*self.values, *given)]
        self.function = ValueGradFunction(
            [graph], self.values, given, initial_point=start, ravel_inputs=True, mode=compile_mode()
        )

    def start_chain(self, rng: np.random.Generator, target_accept: float) -> None:
        """Make a new ``pm.NUTS`` around the compiled density."""
        self.nuts = pm.NUTS(
            self.values,
            model=self.model,
            logp_dlogp_func=self.function,
            initial_point=self.start,
            target_accept=target_accept,
            early_max_treedepth=EARLY_TREE_DEPTH,
            rng=rng.spawn(1)[0],
        )

    def step(
        self, point: Point, precision: np.ndarray, tune: bool, jitter: bool
    ) -> tuple[Point, bool, int]:
        """Make one transition, given the (M, T, T) ``precision`` S^-1.

        Returns the new point, whether the trajectory diverged, and its number of leapfrog steps.
        """
        self.density.precision.set_value(precision, borrow=True)
        if jitter:
            point = self._jittered(point)
        self.nuts.tune = tune
        with np.errstate(over="ignore", invalid="ignore"):  # NUTS counts these as divergences.
            moved, [stats] = self.nuts.step({key: point[key] for key in self.keys})
        return point | moved, bool(stats["diverging"]), int(stats["tree_size"])

    def _jittered(self, point: Point) -> Point:
        """Add uniform noise to a starting point, as PyMC does for its own NUTS.

        Chains must start apart for R-hat to mean anything.
        """
        keys = [value.name for value in self.values]
        self.function.set_extra_values(point)
        for width in JITTER_WIDTHS:
            moved = jittered({key: point[key] for key in keys}, self.nuts.rng, width)
            logp, gradient = self.function(np.concatenate([np.ravel(x) for x in moved.values()]))
            if np.isfinite([logp, *gradient]).all():
                return point | moved
        raise ValueError(
            f"Cannot sample: the density of {', '.join(keys)} is not finite at the start. "
            "Check that the priors keep rho within (-1, 1) and variances positive, and that the "
            "mean is finite at every date; lags are standardised, so they can be negative."
        )
