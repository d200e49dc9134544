"""The step for an error law of the user's: its mixing variables, and its parameters."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import vectorize_graph
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.conditional import cell_log_likelihoods
from gpvar_pymc.model.dims import ENDOGENOUS, SERIES
from gpvar_pymc.model.graph import Point, checks_as_switches, children_of, log_density
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.general.lattice import Lattice
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.volatility.path import TARGET_WALK_ACCEPTANCE, adaptation_rate

METROPOLIS_STEPS = 2
# The log of a mixing variable's step size is uniform between these. Its conditional can be narrow
# at one date and far away at another, so no one size would do.
_LOG_STEP_SIZES = (np.log(0.1), np.log(4.0))
_INITIAL_STEP_SIZE = 0.5
# The number of random subsets with which a variable's factorisation is tested.
_PROBES = 12


class MixingStep(SweepStep):
    """Metropolis updates of an error law's variables, given the errors over their scale.

    The law's joint density has one factor for each date and equation. For each mixing variable,

    1. every element takes a step of a random walk, and is accepted or rejected by itself;
    2. the variable is summed out over its ``Lattice``, since given it the parameters could hardly
       move, and each parameter takes steps of a random walk, which each equation accepts by itself;
    3. the variable is drawn again on that lattice.

    The walks are on PyMC's unconstrained scale, or on the integers. The step takes as its ``vars``
    those of the ``candidates`` for which this is right: the mixing variables, the scalars, and the
    parameters with one element for each equation.
    """

    name = "gpvar_mixing"
    stage = Stage.ERRORS
    chain_state = ("step_sizes", "lattices")

    def __init__(self, structure: Structure, candidates: Sequence[Tensor], start: Point) -> None:
        self.series: list[str] = []  # The base class calls start_chain, which needs it.
        super().__init__(structure, [])
        model = structure.model
        series = [model[name] for name in structure.parts.error_variables.series]
        series = [rv for rv in series if rv in model.basic_RVs]
        dims = {rv: tuple(model.named_vars_to_dims.get(rv.name, ())) for rv in model.basic_RVs}
        rvs = {
            model.rvs_to_values[rv].name: rv
            for rv in candidates
            if (rv in series or rv.ndim == 0 or dims[rv] == (ENDOGENOUS,))
            and not rv.owner.op.ndim_supp
            and children_of(model, rv) <= {structure.y, *series}
        }
        values = {key: model.rvs_to_values[rv] for key, rv in rvs.items()}
        dates_first = [rv for rv in series if dims[rv] != SERIES]
        self._transposed = {key for key, rv in rvs.items() if rv in dates_first}
        priors = {rv: log_density(model, [rv], summed=False) for rv in (*series, *rvs.values())}

        [cells] = model.replace_rvs_by_values([cell_log_likelihoods(structure)])
        cells = sum((priors[rv].T if rv in dates_first else priors[rv] for rv in series), cells)
        self._keys = list(rvs)
        self._cells = PartialFunction(model, [cells], list(values.values()))
        # An integer may be an index, so a proposal outside its support must not reach the density.
        self._outside = {
            key: PartialFunction(model, [pt.isinf(priors[rv])], list(values.values()))
            for key, rv in rvs.items()
            if rv.dtype != "float64"
        }
        self._hold(start)
        taken = [key for key in rvs if self._factorises(start, key)]
        self.vars = [values[key] for key in taken]
        self.series = [key for key in taken if rvs[key] in series]
        self.parameters = [key for key in taken if key not in self.series]

        # For each mixing variable: the (K, M, T) log factors on its lattice, and the log priors.
        self._on_lattice: dict[str, PartialFunction] = {}
        moving = [values[key] for key in self.parameters]
        log_priors = [priors[rvs[key]] for key in self.parameters]
        [cells] = checks_as_switches([cells])
        for key in self.series:
            nodes = pt.tensor3(dtype=values[key].dtype, shape=(None, *values[key].type.shape))
            table = vectorize_graph(cells, {values[key]: nodes})
            self._on_lattice[key] = PartialFunction(model, [table, *log_priors], moving, [nodes])
        if not self.series:
            self._given_series = PartialFunction(model, [cells[None], *log_priors], moving)
        self.start_chain()

    def start_chain(self) -> None:
        """Reset the lattices and the parameters' step sizes, which tuning adapts."""
        self.tuning_steps = 0
        self.step_sizes: dict[str, np.ndarray] = {}
        self.lattices = {key: Lattice() for key in self.series}

    def update(self, point: Point) -> Update:
        """Make the three updates for each mixing variable. The step has no statistics."""
        self.tuning_steps += self.tune
        self._hold(point)
        point = dict(point)
        for key in self.series:
            point[key] = self._walk(point, key)
            if self.tune or not self.lattices[key].count:
                self.lattices[key].learn(point[key])
            nodes = self.lattices[key].through(point[key])
            self._on_lattice[key].hold(point, nodes)
            weights = self._update_parameters(point, self._on_lattice[key]).cumsum(axis=0)
            chosen = (weights < self.rng.random(weights.shape[1:]) * weights[-1]).sum(axis=0)
            point[key] = np.take_along_axis(nodes, self._oriented(key, chosen)[None], axis=0)[0]
        if not self.series:
            self._given_series.hold(point)
            self._update_parameters(point, self._given_series)
        return {value.name: point[value.name] for value in self.vars}, {}

    def _walk(self, point: Point, key: str) -> np.ndarray:
        """Return a mixing variable after one Metropolis step of each of its elements."""
        sizes = np.exp(self.rng.uniform(*_LOG_STEP_SIZES, point[key].shape))
        proposed = self._proposal(point, key, sizes)
        accept = self._accepts(self._factors(point | {key: proposed}), self._factors(point))
        return np.where(self._oriented(key, accept), proposed, point[key])

    def _update_parameters(self, point: Point, function: PartialFunction) -> np.ndarray:
        """Move the parameters in ``point``, and return the (K, M, T) weights of the nodes there."""

        def evaluate(point: Point) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
            """Return those weights, each equation's log density, and each parameter's log prior."""
            table, *priors = function(*[point[key] for key in self.parameters])
            with np.errstate(all="ignore"):
                table[np.isnan(table)] = -np.inf
                largest = table.max(axis=0)
                weights = np.exp(table - largest)
                totals = (largest + np.log(weights.sum(axis=0))).sum(axis=1)
            return weights, totals, dict(zip(self.parameters, priors, strict=True))

        weights, totals, priors = evaluate(point)
        for key in self.parameters * METROPOLIS_STEPS:
            sizes = self.step_sizes.setdefault(key, np.full(point[key].shape, _INITIAL_STEP_SIZE))
            proposed = self._proposal(point, key, sizes)
            new_weights, new_totals, new_priors = evaluate(point | {key: proposed})
            new, old = (x if proposed.ndim else x.sum() for x in (new_totals, totals))
            accept = self._accepts(new + new_priors[key], old + priors[key])
            point[key] = np.where(accept, proposed, point[key])
            priors[key] = np.where(accept, new_priors[key], priors[key])
            totals = np.where(accept, new_totals, totals)
            weights = np.where(accept[..., None], new_weights, weights)
            if self.tune:
                rate = 2 * adaptation_rate(self.tuning_steps)
                sizes *= np.exp(rate * (accept - TARGET_WALK_ACCEPTANCE))
        return weights

    def _proposal(self, point: Point, key: str, sizes: np.ndarray | float) -> np.ndarray:
        """Return a symmetric proposal for every element of one variable."""
        rng, current = self.rng, point[key]
        if key not in self._outside:
            return np.asarray(current + sizes * rng.standard_normal(current.shape))
        steps = rng.choice([-1, 1], current.shape) * rng.geometric(0.7, current.shape)
        moved = point | {key: np.asarray(current + steps)}
        [outside] = self._outside[key](*[moved[name] for name in self._keys])
        return np.where(outside, current, moved[key])

    def _accepts(self, new: np.ndarray, old: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.asarray(-self.rng.standard_exponential(np.shape(new)) < new - old)

    def _hold(self, point: Point) -> None:
        for function in (self._cells, *self._outside.values()):
            function.hold(point)

    def _factors(self, point: Point) -> np.ndarray:
        """Return the (M, T) log factors of the density."""
        return self._cells(*[point[key] for key in self._keys])[0]

    def _oriented(self, key: str, array: np.ndarray) -> np.ndarray:
        """Turn an (M, T) array into the layout of a variable, or back."""
        return array.T if key in self._transposed else array

    def _factorises(self, start: Point, key: str) -> bool:
        """Test that moving some elements of a variable changes only their own factors."""
        self.rng = np.random.default_rng(0)
        point = dict(start)
        for name in self._keys:  # At their centres, one variable may hide the effects of another.
            point[name] = self._proposal(point, name, 1.0)
        before = self._factors(point)
        for _ in range(_PROBES if point[key].ndim else 0):
            chosen = self.rng.random(self._oriented(key, point[key]).shape) < 0.5
            proposed = self._proposal(point, key, 1.0)
            moved = np.where(self._oriented(key, chosen), proposed, point[key])
            after = self._factors(point | {key: moved})
            if not np.array_equal(after[~chosen], before[~chosen], equal_nan=True):
                return False
        return True
