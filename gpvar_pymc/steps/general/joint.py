"""The No-U-Turn sampler for the variables of a law that has no step of its own, h among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.collapsed import CollapsedDensity
from gpvar_pymc.model.graph import Point, PointFunction, checks_as_switches
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.steps.base import Stage, SweepStep, Update, Values
from gpvar_pymc.steps.general.metric import GradientMetric
from gpvar_pymc.steps.general.nuts import JITTER_WIDTHS, TARGET_ACCEPT
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.general.target import Density, target
from gpvar_pymc.steps.general.transport import Transport

# The longest trajectories have 2 to these powers of steps: early in tuning, and afterwards.
EARLY_TREE_DEPTH, TREE_DEPTH = 5, 7
# A normal error's information about its h. Tuning starts from it, and ends with no less than the
# second.
_INFORMATION, _LEAST_INFORMATION = 0.5, 0.05
# The step in h by which tuning measures the likelihood's curvature.
_PROBE = 0.01


class JointNUTSStep(SweepStep):
    """Updates some continuous ``variables`` together, by NUTS (Hoffman and Gelman, 2014).

    It serves a user's laws, and the built-in volatility law if a term of the mean reads h. If h is
    among the variables, NUTS moves it in the coordinates of ``transport.py``. The Gaussian
    processes are integrated out, unless a variable changes the errors' conditional law, as leverage
    does. ``collapsed`` integrates them out even so, which holds if only the errors' shift changes.

    The density is evaluated with NumPy, so nothing is compiled for a new law or new data.
    """

    name = "gpvar_joint_nuts"

    def __init__(
        self,
        structure: Structure,
        covariance: Covariance,
        variables: Sequence[Tensor],
        start: Point,
        target_accept: float | None = None,
        collapsed: bool = False,
    ) -> None:
        model = structure.model
        self.covariance = covariance
        self.start = start
        self.target_accept = TARGET_ACCEPT if target_accept is None else target_accept
        self.density, self.stage = target(structure, variables)
        self.collapsed = collapsed
        if collapsed:
            self.density, self.stage = CollapsedDensity(structure, variables), Stage.COLLAPSED
        # A trajectory of h costs many sweeps. It is worth making in each only with the processes
        # integrated out, where the grid points wait for it.
        beside_processes = bool(structure.processes) and self.stage == Stage.COLLAPSED
        self.rests = structure.h in variables and not beside_processes
        self.values = [model.rvs_to_values[rv] for rv in variables]
        self.keys = [value.name for value in self.values]
        log_density, moving, extra = self.density.given_h(), list(self.values), []
        self.reference: _Reference | None = None
        if structure.h in variables:
            h = model.rvs_to_values[structure.h]
            transport, u = Transport(structure, self.density.in_values, collapsed), h.type("u")
            path = h.type.filter_variable(transport.path(u))
            log_density = graph_replace(log_density, {h: path}) + transport.log_jacobian
            moving[moving.index(h)], extra = u, transport.inputs
            self.to_u, self.to_h = (
                PointFunction(model, checks_as_switches([graph]), [*extra, u], in_values=True)
                for graph in (transport.coordinates(u), path)
            )
            self.reference = _Reference(structure, self.density, self.keys)
        gradients = pt.grad(log_density, moving, disconnected_inputs="ignore")
        flat = pt.concatenate([gradient.ravel() for gradient in gradients])
        function = PartialFunction(model, [log_density, flat], moving, extra)
        self.function = _FlatFunction(function, [start[key].shape for key in self.keys])
        sizes = [start[key].size for key in self.keys]
        self.is_parameter = np.repeat([size < structure.n_dates for size in sizes], sizes)
        super().__init__(structure, variables)
        self.stats_dtypes = [{"diverging": bool, "n_steps": np.int64}]
        self.stats_dtypes_shapes = {"diverging": (bool, []), "n_steps": (np.int64, [])}

    def start_chain(self) -> None:
        """Give the chain its own NUTS sampler and reference path, with their adaptation reset."""
        self.is_first_update = True
        self.last_stats: dict[str, Any] | None = None
        if self.reference is not None:
            self.reference.reset()
        self.nuts = pm.NUTS(
            self.values,
            model=self.structure.model,
            logp_dlogp_func=self.function,
            initial_point=self.start,
            target_accept=self.target_accept,
            early_max_treedepth=EARLY_TREE_DEPTH,
            max_treedepth=EARLY_TREE_DEPTH if self.collapsed else TREE_DEPTH,
            potential=GradientMetric(self.is_parameter, self.rng.spawn(1)[0]),
            rng=self.rng.spawn(1)[0],
        )

    def update(self, point: Point) -> Update:
        """Make one transition. The statistics say whether it diverged, and count its steps.

        Once tuning is over, a step that ``rests`` sits out every second sweep, and repeats them.
        """
        if self.last_stats is not None and self.rests:
            stats, self.last_stats = self.last_stats, None
            return {}, stats
        self.density.prepare(point, self.covariance)
        position, extra = {key: point[key] for key in self.keys}, []
        if self.reference is not None:
            if self.tune or self.is_first_update:
                self.reference.learn(self.rng, point)
            extra = self.reference.inputs(point)
            [position["h"]] = self.to_u(point, *extra, point["h"])
        self.function.partial.hold(point, *extra)
        if self.is_first_update and self.tune:
            position = self._jittered(position)
        self.is_first_update = False

        self.nuts.tune = self.tune
        with np.errstate(over="ignore", invalid="ignore"):  # NUTS counts these as divergences.
            position, [stats] = self.nuts.step(position)
        values: Values = dict(position.items())
        if self.reference is not None:
            [values["h"]] = self.to_h(point | position, *extra, position["h"])
            values |= self.density.moved_with({"h": values["h"]}).items()
        if self.collapsed:
            moved = self.structure.write(point, values)
            if not _same_variances(self.structure, point, moved):
                values = {}  # The density holds only where S is as it was.
        found: dict[str, Any] = {
            "diverging": np.bool_(stats["diverging"]),
            "n_steps": np.int64(stats["tree_size"]),
        }
        self.last_stats = None if self.tune else found
        return values, found

    def _jittered(self, position: Point) -> Point:
        """Add uniform noise to a starting point, since chains must start apart for R-hat."""
        for width in JITTER_WIDTHS:
            moved = {
                key: np.asarray(x + width * self.rng.uniform(-1, 1, x.shape))
                for key, x in position.items()
            }
            logp, gradient = self.function.partial(*moved.values())
            if np.isfinite([logp, *gradient]).all():
                return moved
        raise ValueError(
            f"Cannot sample: the density of {', '.join(self.keys)} is not finite at the start. "
            "Check that the priors keep every sd positive, and that the mean is always finite."
        )


def only_shifts_errors(structure: Structure, start: Point) -> bool:
    """Return whether h leaves the errors' conditional variances as they are, as under leverage.

    Their graph has h in it, where it cancels, so this is found by trial. The trial point is moved
    off ``start``, at which a parameter of zero could hide an effect.
    """
    rng = np.random.default_rng(0)
    point = {
        key: np.asarray(x + rng.uniform(-1, 1, x.shape)) if x.dtype.kind == "f" else x
        for key, x in start.items()
    }
    return _same_variances(structure, point, point | {"h": start["h"]})


def _same_variances(structure: Structure, first: Point, second: Point) -> bool:
    before, after = structure.noise_variance(first), structure.noise_variance(second)
    return np.allclose(before, after, rtol=1e-8, atol=0)


class _FlatFunction:
    """A density and its gradient at one flat vector, with the attributes that ``pm.NUTS`` reads."""

    dtype = "float64"
    _raveled_inputs = True

    def __init__(self, partial: PartialFunction, shapes: list[tuple[int, ...]]) -> None:
        self.partial = partial
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes]).tolist()
        self._pieces = list(zip(map(slice, [0, *ends], ends), shapes, strict=False))
        self._extra_vars_shared: dict = {}

    def _pytensor_function(self, flat: np.ndarray) -> list[np.ndarray]:
        return self.partial(*[flat[piece].reshape(shape) for piece, shape in self._pieces])


class _Reference:
    """The point about which the transport expands the likelihood of h, and its curvature there.

    Both are averages over the later tuning sweeps, and are fixed afterwards. The likelihood's slope
    is taken afresh in each sweep, at that point. So it follows whatever the step conditions on, and
    does not depend on what the step moves.
    """

    def __init__(self, structure: Structure, density: Density, keys: list[str]) -> None:
        model = structure.model
        gradient = pt.grad(density.given_the_shift(), model.rvs_to_values[structure.h])
        self._slope = PointFunction(model, [gradient], stabilise=True, in_values=True)
        self._keys = keys
        self._included = np.tile(structure.included, (structure.n_series, 1))
        self.reset()

    def reset(self) -> None:
        """Forget what has been learned."""
        self._count = 0
        self._point: Point = {}
        self._curvature = _INFORMATION * self._included

    def learn(self, rng: np.random.Generator, point: Point) -> None:
        """Take in one more draw. Early draws fade, since the chain was still on its way then."""
        self._count += 1
        rate = 4 / (self._count + 3)
        for key in self._keys:
            before = self._point.get(key, point[key])
            self._point[key] = np.asarray(before + rate * (point[key] - before))
        # With random signs, this estimates the diagonal of minus the Hessian without bias.
        probe = _PROBE * rng.choice([-1.0, 1.0], self._included.shape)
        [here], [there] = self._slope(point), self._slope(point | {"h": point["h"] + probe})
        measured = np.nan_to_num((here - there) / probe)
        # The first draws can be far off, so no one of them may change the estimate by much.
        limit = 4 * self._curvature.clip(min=1.0)
        self._curvature += min(rate, 0.1) * (measured.clip(-limit, limit) - self._curvature)

    def inputs(self, point: Point) -> list[np.ndarray]:
        """Return the transport's reference path, b and c, given the rest of this point."""
        h = self._point["h"]
        [slope] = self._slope(point | self._point)
        curvature = self._curvature.clip(min=_LEAST_INFORMATION)
        # Far from the mode the expansion is poor, so it may pull h only a few units.
        return [
            h,
            np.nan_to_num(slope).clip(-10 * curvature - 1, 10 * curvature + 1) + curvature * h,
            curvature,
        ]
