"""Find the variables of a GP-VAR in a PyMC model's graph, and read their values at a point.

The steps know the model only in this way. So they see the priors and the fixed values that a user
has put in, whether through ``GPVAR``'s options or afterwards with ``pm.do``.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.alterations import parents
from gpvar_pymc.model.distributions import (
    StationaryAR1RV,
    SymmetricBetaRV,
    standardised_value,
)
from gpvar_pymc.model.evaluation import can_evaluate
from gpvar_pymc.model.graph import (
    USER_MEAN,
    Point,
    PointFunction,
    data_of,
    is_random,
    named_node,
    parameters,
    stabilised,
    stack,
)
from gpvar_pymc.model.interface.parts import parts_of
from gpvar_pymc.model.names import (
    BOUNDED_VARIANCE,
    LATENT_DENSITY,
    SCALED_TERM,
    TRANSITION,
    WHOLE_MEAN,
)
from gpvar_pymc.model.reader import Reader
from gpvar_pymc.model.structure.coefficients import Coefficients
from gpvar_pymc.model.structure.noise import Noise
from gpvar_pymc.model.structure.processes import Process, find_free_grid_points, find_processes
from gpvar_pymc.model.structure.rules import UpdateRules, checked_model, has_prior
from gpvar_pymc.model.structure.sample import Sample
from gpvar_pymc.model.structure.transforms import forward_map
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, RHO

Read = Callable[[Point], list[np.ndarray]]

# The priors of h_mean, rho and sigma2 for which the steps are derived. Each has two parameters.
_STATE_PRIORS = (pm.Normal, SymmetricBetaRV, pm.InverseGamma)
_CHECK_START = "If you passed initvals, check that each lies inside its variable's support."


class Structure:
    """The variables of the GP-VAR in a ``pm.Model``, and which of them the sweep updates.

    One that the model lacks is None, or an empty collection. A model that is no GP-VAR, or that
    has been altered in a way that the sweep would ignore, raises an error.

    Parameters
    ----------
    model
        By default, the model that is open.
    user_stepped
        The names of the variables, or of their value variables, that have steps of the user's.

    Attributes
    ----------
    parts : Parts
        What the model was declared from.
    y, h : tensor
        The observed series, and the (M, T) log-volatilities.
    sample, likelihood : Sample, set
        The regressors at any point; and y with any term for the values that are not seen.
    n_series, n_dates : int
        M and T.
    included : (T,) array
        1.0 at the dates in the likelihood, and 0.0 at the others.
    processes : list of Process
        The paper's Gaussian processes, in the order in which they were declared.
    updated_grid_points : dict
        The grid points that the sweep updates, by the position of their process.
    stochastic, updates_h : bool
        Whether h is a free random path, and whether step 2 may update it. That takes the built-in
        law, and a mean that does not read h.
    state : list
        The parameters of h's state equation: h_mean, rho and sigma2. Unless h is stochastic, the
        last two are the placeholders 0 and 1.
    h_offset : tensor
        Under responsive volatility, the (M, T) part of h that is not its own AR(1).
    updates_state, updated_state : (3,) bool array, dict
        Whether the sweep updates each of those, and the ones that it does by their position.
    coefficients : Coefficients
        Q and the linear coefficients, with the hyperparameters of their priors.
    noise : Noise
        The normal law of each error, given everything else.
    scaled_term : tensor
        The sparse model's node v (b' x + s).
    index_ranges : dict
        The number of values of each discrete variable of the sparse model, by name. It is filled in
        by ``SparseStructure``.
    """

    def __init__(self, model: pm.Model | None, user_stepped: Collection[str] = ()) -> None:
        self.model = checked_model(model)
        self.rules = UpdateRules(self.model, user_stepped)
        self.user_stepped = self.rules.user_stepped
        parts = parts_of(self.model)
        assert parts is not None
        self.parts = parts
        self._reader = Reader(self.model.value_vars)
        self.y = self.model["y"]
        self.h = self.model["h"]
        self.sample = Sample(self.model, parts)
        self.likelihood = {self.y, self.model.named_vars.get(LATENT_DENSITY, self.y)}
        self.n_series, self.n_dates = data_of(self.model, "series").shape
        self.included = parts.transition.panel.included.astype(float)
        self.index_ranges: dict[str, int] = {}
        maps = {rv: forward_map(x) for rv, x in self.model.rvs_to_transforms.items()}
        self._forward_maps = {rv: forward for rv, forward in maps.items() if forward is not None}
        self.processes = find_processes(self.model, self.rules)
        self.updated_grid_points = find_free_grid_points(self.model, self.rules, self.processes)
        self._find_volatility()
        self.coefficients = Coefficients(self.model, self.rules)
        self._find_noise()

    def _find_volatility(self) -> None:
        """Find h, which may be a random path, constant or fixed, and its state equation."""
        scaled_by_h = (self.y, *(process.rv for process in self.processes))
        self.stochastic = self.h in self.model.free_RVs
        self.updates_h = False
        self.state: list[Any]
        self.h_offset: Tensor | None = None
        if self.stochastic:
            named = self.model.named_vars
            readers = [named[x] for x in (*self.parts.readers_of_h, TRANSITION) if x in named]
            prior = pm.Flat if TRANSITION in named else StationaryAR1RV
            self.rules.require(self.h, prior, *scaled_by_h, *readers, allow_user_step=True)
            self.updates_h = self.rules.may_draw(self.h, StationaryAR1RV, *scaled_by_h)
            self.state, updated = [0.0, 0.0, 1.0], [False, False, False]
            if prior is StationaryAR1RV and parameters(self.h)[-1].ndim == self.h.ndim:
                self.h_offset = parameters(self.h)[-1]
            # An h that is left to NUTS takes its parameters with it.
            if prior is StationaryAR1RV and (self.updates_h or self.h in self.user_stepped):
                *self.state, _offset = parameters(self.h)
                updated = [
                    self.rules.may_draw(rv, prior, self.h)
                    for rv, prior in zip(self.state, _STATE_PRIORS, strict=True)
                ]
        else:
            h_mean = self.model.named_vars.get("h_mean", 0.0)
            self.state = [h_mean, 0.0, 1.0]
            sets_h = h_mean in set(ancestors([self.h]))  # pm.do may have fixed h itself.
            updates_h_mean = sets_h and self.rules.may_draw(h_mean, pm.Normal, *scaled_by_h)
            updated = [updates_h_mean, False, False]
        self.updates_state = np.array(updated)
        self.updated_state = {i: rv for i, rv in enumerate(self.state) if updated[i]}

    def _find_noise(self) -> None:
        """Find the errors' conditional law, and the term of the mean that volatility scales."""
        mean, *_ = parameters(self.y)
        self.scaled_term = named_node(self.model, [mean], SCALED_TERM)
        self.noise = Noise(self.model, self.parts.transition, self.included)
        declared = [self.model.named_vars.get(name) for name in ("series", "observed")]
        observed = standardised_value(self.model, self.y)
        has_unknowns = self.sample.completed is not None
        if (self.parts.transition.reads_shocks or has_unknowns) and observed not in declared:
            reader = (
                "The model completes" if has_unknowns else "The volatility law reads the shocks of"
            )
            raise ValueError(
                f"{reader} the data that it was declared with, and pm.observe has changed y alone. "
                "For other data, declare another GPVAR."
            )

    @cached_property
    def in_noise(self) -> set[Tensor]:
        """The random variables on which the errors' conditional shift and variance depend."""
        return parents(self.model, self.noise.given_h())

    def reader(self, outputs: Sequence[Tensor]) -> Read:
        """Return a function of a point that evaluates these graphs, as a ``PointFunction`` does.

        All such functions share their work, so it is for the points that the chain itself visits.
        """
        graphs = self.model.replace_rvs_by_values(list(outputs))
        if is_random(graphs) or not can_evaluate(self.model.value_vars, graphs):
            return PointFunction(self.model, graphs, in_values=True)
        has_users_formulas = USER_MEAN in self.model.named_vars
        return self._reader.function(stabilised(graphs) if has_users_formulas else graphs)

    def may_update(self, rv: Tensor | None, *children: Tensor) -> bool:
        """Return whether ``rv`` is free, has no step of the user's, and has no other children."""
        return self.rules.may_update(rv, *children)

    @property
    def started_from_prior(self) -> list[str]:
        """The names of the variables that start from a prior draw, so that chains start apart.

        They are the free grid points and the sparse model's discrete variables; and rho and sigma2,
        if they have priors of the default families and the sweep or a user's step updates them.
        """
        rvs = [rv for i, rv in self.updated_state.items() if i != H_MEAN]
        rvs += [
            rv
            for rv in self.state[RHO:]
            if rv in self.user_stepped and has_prior(rv, _STATE_PRIORS)
        ]
        rvs += [x.points for x in self.processes if x.points in self.model.free_RVs]
        return [*(rv.name for rv in rvs), *self.index_ranges]

    @cached_property
    def log_variance(self) -> Tensor:
        """The (M, T) log of the errors' squared scale. It is h, unless the variance is bounded."""
        _mean, sd, *_units = parameters(self.y)
        bounded = named_node(self.model, [sd], BOUNDED_VARIANCE)
        return self.h if bounded is None else pt.log(bounded)

    @cached_property
    def shocks(self) -> Tensor:
        """The (M, T) graph of the errors over their scale, which is zero at excluded dates."""
        return self.errors(without=[]) * pt.exp(-self.log_variance / 2)

    def errors(self, without: Sequence[Process]) -> Tensor:
        """Return the (M, T) graph of y less the terms of its mean, but for these processes.

        It is in standardised units, and is zero at excluded dates.
        """
        zeros = pt.zeros((self.n_series, self.n_dates))
        return self.errors_with({process.rv: zeros for process in without})

    def errors_with(self, replacements: dict[Tensor, Tensor]) -> Tensor:
        """Return the same, with some nodes of the mean replaced."""
        mean, *_ = parameters(self.y)
        completed = self.sample.completed
        if completed is not None:
            mean = named_node(self.model, [mean], WHOLE_MEAN)
        zeros = pt.zeros((self.n_series, self.n_dates))
        if self.noise.offset is not None:
            replacements = {**replacements, self.noise.offset: zeros}
        if replacements:
            mean = graph_replace(mean, replacements)
        if completed is not None:
            return (completed[-self.n_dates :].T - mean) * self.included
        errors = standardised_value(self.model, self.y) - mean
        if self.included.all():
            return errors
        return zeros[:, np.flatnonzero(self.included)].set(errors)

    def centred(self, errors: Tensor) -> Tensor:
        """Subtract from (M, T) errors their conditional mean, the scale times the noise's shift."""
        if self.noise.shift is None:
            return errors
        return errors - pt.exp(self.log_variance / 2) * self.noise.shift

    def residual(self, without: Sequence[Process]) -> Tensor:
        """Return ``errors`` less their conditional mean, as the steps for the mean need them."""
        return self.centred(self.errors(without))

    @property
    def stacked_points(self) -> Tensor:
        """The graph of the (M, processes) grid points."""
        if not self.processes:
            return pt.zeros((self.n_series, 0), dtype="int64")
        return pt.stack([process.points for process in self.processes], axis=1)

    @cached_property
    def read_collapsed(self) -> Read:
        """A function of a point that gives what a step needs with the processes integrated out.

        It returns the (M, T) residual with no process in the mean, the (M, T) log-volatilities,
        and the (M, processes) grid points.
        """
        outputs = [self.residual(self.processes), self.h, self.stacked_points]
        return self.reader(outputs)

    def grid_points(self, point: Point) -> np.ndarray:
        """Return the (M, processes) grid points at this point of the chain."""
        if not self.processes:
            return np.zeros((self.n_series, 0), np.int64)
        if len(self.updated_grid_points) < len(self.processes):  # A fixed one is only in the graph.
            _residual, _h, points = self.read_collapsed(point)
            return points
        return np.column_stack([point[rv.name] for rv in self.updated_grid_points.values()])

    def state_and_prior(self, point: Point) -> tuple[np.ndarray, np.ndarray]:
        """Return the (M, 3) values of h_mean, rho and sigma2, and their (M, 3, 2) priors.

        A prior is given by its two parameters: a normal's mean and sd, a Beta's shapes, and an
        inverse Gamma's shape and scale. They are ones for what the sweep does not update.
        """
        [rows] = self._read_state(point)
        n_state = len(self.state)
        return rows[:n_state].T.copy(), rows[n_state:].T.copy().reshape(-1, n_state, 2)

    @cached_property
    def _read_state(self) -> Read:
        """A function that gives (9, M) rows: the three values, then each prior's parameters."""
        rows = list(self.state)
        for rv, is_updated in zip(self.state, self.updates_state, strict=True):
            rows += parameters(rv) if is_updated else [1.0, 1.0]
        return self.reader([stack(rows, self.n_series)])

    def offset(self, point: Point) -> np.ndarray:
        """Return the (M, T) offset of h, less which it is an AR(1). In most models that is zero."""
        if self.h_offset is None:
            return np.zeros((self.n_series, self.n_dates))
        return self._read_offset(point)[0]

    @cached_property
    def _read_offset(self) -> Read:
        return self.reader([self.h_offset])

    @cached_property
    def _read_variance(self) -> Read:
        return self.reader([self.noise.variance])

    def noise_variance(self, point: Point) -> np.ndarray:
        """Return the noise's (M, T) variances, in a model where they are not all 1."""
        return self._read_variance(point)[0]

    def log_value(self, point: Point, rv: Tensor) -> np.ndarray:
        """Return the log of a positive variable, which the point holds as its log or as it is."""
        stored = np.asarray(point[self.model.rvs_to_values[rv].name])
        return stored if self.model.rvs_to_transforms[rv] else np.log(stored)

    def check(self, point: Point) -> None:
        """Raise a ValueError if a value is not finite, or an index is out of range.

        The compiled loops check neither, and could read outside their arrays.
        """
        if not np.isfinite(np.concatenate(list(point.values()), axis=None)).all():
            name = next(name for name, value in point.items() if not np.isfinite(value).all())
            raise ValueError(f"Cannot sample: {name} is not finite. {_CHECK_START}")
        for process in self.processes:
            name = process.points.name
            if name in point and not 0 <= min(point[name]) <= max(point[name]) < process.table.size:
                raise ValueError(f"Cannot sample: {name} lies outside the grid. {_CHECK_START}")
        for name, size in self.index_ranges.items():
            if not 0 <= point[name].min() <= point[name].max() < size:
                raise ValueError(f"Cannot sample: {name} lies outside its range. {_CHECK_START}")

    def write(self, point: Point, values: Mapping[Tensor | str, np.ndarray]) -> Point:
        """Return a copy of the point with these values changed, and its keys in the same order.

        A value that is given for a random variable is on that variable's own scale, and is
        transformed. One that is given for a key of the point is stored as it is.
        """
        point = dict(point)
        for key, value in values.items():
            if isinstance(key, str):
                point[key] = np.asarray(value, order="C")
            else:
                name = self.model.rvs_to_values[key].name
                point[name] = np.asarray(self._forward_maps[key](value), order="C")
        return point
