"""The No-U-Turn sampler for the variables of a law that has no step of its own, h among them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.collapsed import CollapsedDensity
from gpvar_pymc.model.graph import Point, jittered
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.general.coordinates.change import Coordinates, PathCoordinates
from gpvar_pymc.steps.general.coordinates.shear import followers
from gpvar_pymc.steps.general.metric import GradientMetric
from gpvar_pymc.steps.general.nuts import JITTER_WIDTHS, TARGET_ACCEPT
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.general.target import target, trial_point

# The longest trajectories have 2 to these powers of steps: early in tuning, and afterwards.
EARLY_TREE_DEPTH, TREE_DEPTH = 5, 7


class JointNUTSStep(SweepStep):
    """Updates some continuous ``variables`` together, by NUTS (Hoffman and Gelman, 2014).

    It serves a user's laws, and the built-in volatility law if a term of the mean reads h. NUTS
    moves in the coordinates of ``coordinates/``. The Gaussian processes are integrated out,
    unless a variable changes the errors' conditional law, as leverage does. ``collapsed``
    integrates them out even so, which holds if only the errors' shift changes.

    The density is evaluated with NumPy, so nothing is compiled for a new law or new data.
    """

    name = "gpvar_joint_nuts"
    chain_state = ("is_first_update", "last_stats", "coordinates", "nuts")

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
        following = followers(structure) if structure.h in variables else []
        self.density, self.stage = target(structure, [*variables, *following])
        self.collapsed = collapsed
        if collapsed:
            self.density, self.stage = CollapsedDensity(structure, variables), Stage.COLLAPSED
        # A trajectory of h costs many sweeps. It is worth making in each only with the processes
        # integrated out, where the grid points wait for it.
        beside_processes = bool(structure.processes) and self.stage == Stage.COLLAPSED
        self.rests = structure.h in variables and not beside_processes
        self.values = [model.rvs_to_values[rv] for rv in variables]
        if structure.h in variables:
            self.coordinates: Coordinates = PathCoordinates(
                structure, self.density, self.values, following, start, collapsed
            )
        else:
            self.coordinates = Coordinates(self.density, self.values)
        self.keys = self.coordinates.keys
        self.function = _FlatFunction(model, self.coordinates, start)
        sizes = [start[key].size for key in self.keys]
        self.is_parameter = np.repeat([size < structure.n_dates for size in sizes], sizes)
        positions = self.function.unflatten(np.arange(sum(sizes)))
        self.series = _latent_series(structure, variables, positions)
        super().__init__(structure, variables)
        self.stats_dtypes = [{"diverging": bool, "n_steps": np.int64}]
        self.stats_dtypes_shapes = {"diverging": (bool, []), "n_steps": (np.int64, [])}

    def start_chain(self) -> None:
        """Give the chain its own NUTS sampler and reference path, with their adaptation reset."""
        self.is_first_update = True
        self.last_stats: dict[str, Any] | None = None
        self.coordinates.reset()
        self.nuts = pm.NUTS(
            self.values,
            model=self.structure.model,
            logp_dlogp_func=self.function,
            initial_point=self.start,
            target_accept=self.target_accept,
            early_max_treedepth=EARLY_TREE_DEPTH,
            max_treedepth=EARLY_TREE_DEPTH if self.collapsed else TREE_DEPTH,
            potential=GradientMetric(self.is_parameter, self.series, self.rng.spawn(1)[0]),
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
        if self.tune or self.is_first_update:
            self.coordinates.learn(self.rng, point)
        entered, inputs = self.coordinates.enter(point)
        self.function.partial.hold(entered, *inputs)
        position = {key: entered[key] for key in self.keys}
        if self.is_first_update and self.tune:
            position = self._jittered(position)
        self.is_first_update = False

        self.nuts.tune = self.tune
        with np.errstate(over="ignore", invalid="ignore"):  # NUTS counts these as divergences.
            position, [stats] = self.nuts.step(position)
        values = self.coordinates.leave(entered | position, inputs)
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
            moved = jittered(position, self.rng, width)
            logp, gradient = self.function.partial(*moved.values())
            if np.isfinite([logp, *gradient]).all():
                return moved
        raise ValueError(
            f"Cannot sample: the density of {', '.join(self.keys)} is not finite at the start. "
            "Check that the priors keep every sd positive, and that the mean is always finite."
        )


def _latent_series(
    structure: Structure, variables: Sequence[Tensor], positions: list[np.ndarray]
) -> np.ndarray:
    """Return the (n, T) positions of the volatility law's latent series in NUTS's flat vector."""
    transition = structure.parts.transition
    rows = [
        transition.by_date(rv.name, of_variable).T
        for rv, of_variable in zip(variables, positions, strict=True)
        if rv.name in transition.variables.series
    ]
    return np.concatenate([np.empty((0, structure.n_dates), int), *rows])


def only_shifts_errors(structure: Structure, start: Point) -> bool:
    """Return whether h leaves the errors' conditional variances as they are, as under leverage.

    Their graph has h in it, where it cancels, so this is found by trial.
    """
    point = trial_point(start)
    return _same_variances(structure, point, point | {"h": start["h"]})


def _same_variances(structure: Structure, first: Point, second: Point) -> bool:
    before, after = structure.noise_variance(first), structure.noise_variance(second)
    return np.allclose(before, after, rtol=1e-8, atol=0)


class _FlatFunction:
    """A density and its gradient at one flat vector, with the attributes that ``pm.NUTS`` reads."""

    dtype = "float64"
    _raveled_inputs = True

    def __init__(self, model: pm.Model, coordinates: Coordinates, start: Point) -> None:
        log_density, moving = coordinates.log_density, coordinates.moving
        gradients = pt.grad(log_density, moving, disconnected_inputs="ignore")
        flat = pt.concatenate([gradient.ravel() for gradient in gradients])
        self.partial = PartialFunction(model, [log_density, flat], moving, coordinates.inputs)
        shapes = [start[key].shape for key in coordinates.keys]
        ends = np.cumsum([int(np.prod(shape)) for shape in shapes]).tolist()
        self._pieces = list(zip(map(slice, [0, *ends], ends), shapes, strict=False))
        self._extra_vars_shared: dict = {}

    def unflatten(self, flat: np.ndarray) -> list[np.ndarray]:
        """Split a flat vector into an array for each variable."""
        return [flat[piece].reshape(shape) for piece, shape in self._pieces]

    def _pytensor_function(self, flat: np.ndarray) -> list[np.ndarray]:
        return self.partial(*self.unflatten(flat))
