"""Compute a trace's variables at each draw, and a chain's first point, without compiling.

A trace holds every variable on its own scale, and the deterministics too. PyMC would compile the
function that gives those from a point of the sampler, and would do so again for every data set.
It would compile the function for the first point at every call of ``pm.sample``.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pymc.initial_point import (
    convert_str_to_rv_dict,
    make_initial_point_expression,
    make_initial_point_fn,
)
from pymc.pytensorf import find_rng_nodes, replace_rng_nodes, reseed_rngs
from pytensor.graph import FunctionGraph, rewrite_graph
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.evaluation import NumPyFunction, can_evaluate
from gpvar_pymc.model.graph import USER_MEAN, Point, function_of


class StoredValues:
    """A function from a point of the sampler to the values of ``variables``.

    The ``variables`` must be graphs of the model's value variables.
    """

    def __init__(self, model: pm.Model, variables: Sequence[Tensor]) -> None:
        self._names = [value.name for value in model.value_vars]
        stabilise = USER_MEAN in model.named_vars
        self._function = function_of(model.value_vars, variables, stabilise)

    def __call__(self, *values: np.ndarray, **point: np.ndarray) -> list[np.ndarray]:
        """Evaluate at a point, given either in the order of the value variables or by name."""
        if values:
            return self._function(*values)
        return self._function(*[point[name] for name in self._names])


class InitialPoint:
    """A function from a seed to a chain's first point. ``overrides`` is PyMC's ``initvals``."""

    def __init__(self, model: pm.Model, overrides: dict) -> None:
        graphs = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values
            | convert_str_to_rv_dict(model, overrides),
            return_transformed=True,
        )
        # The model's own generators must not be seeded.
        copy = FunctionGraph(outputs=replace_rng_nodes(graphs), clone=True, copy_inputs=False)
        # Some distributions are defined by an inner graph, which this writes out.
        graphs = list(rewrite_graph(copy, ["inline_ofg_expansion"]).outputs)
        if not can_evaluate([], graphs):
            raise NotImplementedError("Only PyTensor can evaluate this graph.")
        self._names = [value.name for value in model.value_vars]
        self._generators, self._function = find_rng_nodes(graphs), NumPyFunction([], graphs)

    def __call__(self, seed: Any) -> Point:
        reseed_rngs(self._generators, seed)
        return dict(zip(self._names, self._function(), strict=True))


class Model(pm.Model):
    """A ``pm.Model`` that evaluates in NumPy what PyMC would compile for a few calls."""

    def initial_point(self, random_seed: Any = None) -> Point:
        """Return the point from which PyMC starts a chain."""
        return self._make_initial_point()(random_seed)

    def _make_initial_point(self, **options: Any) -> Callable[[Any], Point]:
        """Return a function from a seed to a first point. PyMC 6's ``pm.sample`` calls this."""
        if options.get("return_transformed", True) and not options.get("jitter_rvs"):
            # Whatever NumPy cannot do with a user's graph is left to PyMC, and so is any error.
            with suppress(Exception):
                first_point = InitialPoint(self, options.get("overrides") or {})
                first_point(0)
                return first_point
        return make_initial_point_fn(model=self, **options)

    def compile_fn(self, outs: Any, **options: Any) -> Any:
        """Compile as PyMC does, unless the request is that of a trace."""
        if self._is_for_a_trace(outs, options):
            return StoredValues(self, [output.variable for output in outs])
        return super().compile_fn(outs, **options)

    def _is_for_a_trace(self, outs: Any, options: dict[str, Any]) -> bool:
        """Recognise a trace by how it asks: for a list of outputs, from all value variables."""
        if not options.get("trust_input") or options.get("mode") is not None:
            return False
        if not isinstance(outs, list) or not all(type(x) is pytensor.Out for x in outs):
            return False
        inputs = [getattr(x, "variable", None) for x in options.get("inputs") or []]
        return inputs == self.value_vars
