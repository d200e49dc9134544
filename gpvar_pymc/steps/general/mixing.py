"""The step for an error law of the user's: its mixing variables, and each equation's parameters."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.densities.conditional import cell_log_likelihoods
from gpvar_pymc.model.dims import ENDOGENOUS, SERIES
from gpvar_pymc.model.graph import Point, children_of, log_density
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.steps.base import Stage, SweepStep, Update
from gpvar_pymc.steps.general.partial import PartialFunction
from gpvar_pymc.steps.volatility.path import TARGET_WALK_ACCEPTANCE, adaptation_rate

# A parameter and the mixing variables move slowly given each other, and a round of both is cheap.
ROUNDS = 8
# The log of a mixing variable's step size is uniform between these. Its conditional can be narrow
# at one date and far away at another, so no one size would do.
_LOG_STEP_SIZES = (np.log(0.1), np.log(4.0))
_INITIAL_STEP_SIZE = 0.3


class MixingStep(SweepStep):
    """Random-walk Metropolis updates of many independent elements at once.

    Given the errors over their scale, the joint density of an error law is a product with one
    factor for each date and equation. So every element of a mixing variable takes its own step, and
    is accepted or rejected by itself. Likewise a parameter with the dimension "endogenous" is
    accepted in each equation. The walk is on PyMC's unconstrained scale, or on the integers.

    The step takes those of the ``candidates`` for which that factorisation holds, as its ``vars``.
    """

    name = "gpvar_mixing"
    stage = Stage.ERRORS

    def __init__(self, structure: Structure, candidates: Sequence[Tensor], start: Point) -> None:
        model = structure.model
        series = [model[name] for name in structure.parts.error_variables.series]
        series = [rv for rv in series if rv in model.basic_RVs]
        dims = model.named_vars_to_dims
        variables = [
            rv
            for rv in candidates
            if (rv in series or tuple(dims.get(rv.name, ())) == (ENDOGENOUS,))
            and not rv.owner.op.ndim_supp
            and children_of(model, rv) <= {structure.y, *series}
        ]
        values = [model.rvs_to_values[rv] for rv in variables]
        self.keys = [value.name for value in values]
        self.dates_first = {
            value.name: rv in series and tuple(dims[rv.name]) != SERIES
            for rv, value in zip(variables, values, strict=True)
        }

        def prior(rv: Tensor) -> Tensor:
            graph = log_density(model, [rv], summed=False)
            return graph.T if rv in series and tuple(dims[rv.name]) != SERIES else graph

        [cells] = model.replace_rvs_by_values([cell_log_likelihoods(structure)])
        cells = sum(map(prior, series), start=cells)
        by_equation = sum((prior(x) for x in variables if x not in series), start=cells.sum(axis=1))
        self.density = PartialFunction(model, [cells, by_equation], values)
        # An integer may be an index, so a proposal outside its support must not reach the density.
        self.supports = {
            value.name: PartialFunction(
                model, [pt.isinf(log_density(model, [rv], summed=False))], values
            )
            for rv, value in zip(variables, values, strict=True)
            if rv.dtype != "float64"
        }
        super().__init__(structure, [])
        self._hold(start)
        self.updated = [key for key in self.keys if self._factorises(start, key)]
        self.vars = [value for value in values if value.name in self.updated]

    def start_chain(self) -> None:
        """Reset the parameters' step sizes, which tuning adapts."""
        self.tuning_steps = 0
        sizes = np.full((len(self.keys), self.structure.n_series), _INITIAL_STEP_SIZE)
        self.step_sizes = dict(zip(self.keys, sizes, strict=True))

    def update(self, point: Point) -> Update:
        """Make the rounds. The step has no statistics."""
        self._hold(point)
        state = {key: point[key] for key in self.keys}
        cells, by_equation = self.density(*state.values())
        for _ in range(ROUNDS):
            self.tuning_steps += self.tune
            for key in self.updated:
                proposed = self._proposal(state, key)
                new_cells, new_by_equation = self.density(*(state | {key: proposed}).values())
                with np.errstate(invalid="ignore"):
                    if proposed.ndim == 2:
                        accept = self._accepts(new_cells - cells)
                        by_equation = by_equation + np.where(accept, new_cells - cells, 0).sum(
                            axis=1
                        )
                        cells = np.where(accept, new_cells, cells)
                    else:
                        accept = self._accepts(new_by_equation - by_equation)
                        by_equation = np.where(accept, new_by_equation, by_equation)
                        cells = np.where(accept[:, None], new_cells, cells)
                        self._adapt(key, accept)
                state[key] = np.where(self._oriented(key, accept), proposed, state[key])
        return {key: state[key] for key in self.updated}, {}

    def _hold(self, point: Point) -> None:
        for function in (self.density, *self.supports.values()):
            function.hold(point)

    def _proposal(self, state: Point, key: str) -> np.ndarray:
        """Return a symmetric proposal for every element of one variable."""
        rng, current = self.rng, state[key]
        if key in self.supports:
            moved = current + rng.choice([-1, 1], current.shape) * rng.geometric(0.7, current.shape)
            [outside] = self.supports[key](*(state | {key: moved}).values())
            return np.where(outside, current, moved)
        sizes = self.step_sizes[key]
        if current.ndim == 2:
            sizes = np.exp(rng.uniform(*_LOG_STEP_SIZES, current.shape))
        return current + sizes * rng.standard_normal(current.shape)

    def _accepts(self, log_ratio: np.ndarray) -> np.ndarray:
        return -self.rng.standard_exponential(log_ratio.shape) < log_ratio

    def _adapt(self, key: str, accept: np.ndarray) -> None:
        if self.tune:
            rate = adaptation_rate(self.tuning_steps)
            self.step_sizes[key] = self.step_sizes[key] * np.exp(
                rate * (accept - TARGET_WALK_ACCEPTANCE)
            )

    def _oriented(self, key: str, array: np.ndarray) -> np.ndarray:
        """Turn an (M, T) or (M,) array into the layout of a variable, or back."""
        return array.T if self.dates_first[key] else array

    def _factorises(self, start: Point, key: str) -> bool:
        """Test that moving some elements of a variable changes only their own factors."""
        self.rng = np.random.default_rng(0)
        state = {name: start[name] for name in self.keys}
        for name in self.keys:  # At their centres, one variable may hide the effects of another.
            state[name] = self._proposal(state, name)
        before, _ = self.density(*state.values())
        for _ in range(12):
            chosen = self.rng.random(self._oriented(key, state[key]).shape) < 0.5
            moved = np.where(self._oriented(key, chosen), self._proposal(state, key), state[key])
            after, _ = self.density(*(state | {key: moved}).values())
            if not np.array_equal(after[~chosen], before[~chosen], equal_nan=True):
                return False
        return True
