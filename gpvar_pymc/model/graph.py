"""Tools for reading a PyMC model's graph, and for evaluating parts of it.

PyMC has two nodes for each unknown. The *random variable* stands for a draw from its prior. The
*value variable* stands for its current value, often on an unconstrained scale such as its log. A
*point* holds an array for each value variable, and is the state of the Markov chain. A *term* of
the joint density is a random variable, free or observed, or a ``pm.Potential``.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.compile import SharedVariable
from pytensor.graph import FunctionGraph, clone_replace, graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.type import RandomType

from gpvar_pymc.model.evaluation import NumPyFunction, can_evaluate

Point = dict[str, np.ndarray]
# The name in the model of the user's own term of the mean.
USER_MEAN = "user_mean"

# The PyTensor mode for graphs that run once or twice, and are not worth compiling.
INTERPRETED = pytensor.compile.Mode(linker="py", optimizer=None)
# With this rewrite a parameter out of range gives a log density of minus infinity, not an error.
_CHECKS_AS_SWITCHES = in2out(local_check_parameter_to_ninf_switch)
# A compiled PyTensor function keeps its inputs in itself while it runs, so threads take turns.
_LOCK = threading.Lock()


def compile_mode() -> Any:
    """Return PyTensor's default mode of compilation, less the rewrites that slow our graphs."""
    # A plain dot goes to NumPy's BLAS; PyTensor's own is missing from pip installs.
    default = pytensor.compile.get_default_mode().excluding("BlasOpt")
    if pytensor.config.mode != "FAST_COMPILE":
        return default
    # These make sums and products of three or more arrays, which run in Python, element by element.
    return default.excluding("local_add_canonizer", "local_mul_canonizer", "flatten_nested_add_mul")


def function_of(inputs: Sequence[Tensor], outputs: Sequence[Tensor], stabilise: bool) -> Callable:
    """Return a function from arrays for the ``inputs`` to a list of arrays for the ``outputs``.

    The graph is evaluated with NumPy where that is possible, and is otherwise compiled. PyTensor's
    compiler rewrites formulas that could overflow, such as log(1 + exp(x)). With ``stabilise``,
    those rewrites are applied for NumPy too.
    """
    if is_random(outputs) or not can_evaluate(inputs, outputs):
        return pytensor.function(inputs, outputs, mode=compile_mode(), on_unused_input="ignore")
    if stabilise:
        outputs = stabilised(outputs)
    return NumPyFunction(inputs, outputs)


def stabilised(graphs: Sequence[Tensor]) -> list[Tensor]:
    """Return simplified copies of graphs, whose formulas are rewritten so as not to overflow."""
    copy = FunctionGraph(outputs=graphs, clone=True, copy_inputs=False)
    # PyTensor 2 takes the shape of 0 / x from that quotient itself, and so rewrites it without end.
    endless = ["local_zero_div"]
    with pytensor.config.change_flags(cxx=""):  # Or constants are folded by compiled code.
        return list(rewrite_graph(copy, ("canonicalize", "stabilize"), exclude=endless).outputs)


class PointFunction:
    """A function that evaluates some ``outputs`` of the model's graph at a point of the chain.

    The random variables in the graph are replaced by their values. A graph is refused if it would
    still draw random numbers after that.

    Parameters
    ----------
    extra
        Further inputs of the graph, such as the noise of a draw.
    stabilise
        Whether the outputs may hold formulas of the user's, which must be guarded against
        overflow. That is always done in a model that has the user's own term of the mean.
    in_values
        Whether the outputs are graphs of the value variables already.
    """

    def __init__(
        self,
        model: pm.Model,
        outputs: Sequence[Tensor],
        extra: Sequence[Tensor] = (),
        stabilise: bool = False,
        in_values: bool = False,
    ) -> None:
        if not in_values:
            outputs = model.replace_rvs_by_values(list(outputs))
        inputs = value_variables_in(model, outputs)
        self._names = [value.name for value in inputs]
        stabilise = stabilise or USER_MEAN in model.named_vars
        self.function = function_of([*inputs, *extra], outputs, stabilise)
        if is_random(outputs):
            raise ValueError(
                "The model's graph holds a distribution that is not one of its variables, which "
                "would be drawn afresh at every step. Name it, as in pm.Normal('x')."
            )

    def __call__(self, point: Point, *extra: np.ndarray) -> list[np.ndarray]:
        """Return an array for each output, at this point and these values of the extra inputs."""
        return self.function(*[np.asarray(point[name]) for name in self._names], *extra)


class DrawFunction:
    """A function that evaluates some ``outputs`` of the model's graph under one posterior draw.

    The ``inputs`` are further nodes of the graph, for which a call gives arrays. Threads may share
    the function.

    Attributes
    ----------
    variables : list
        The random variables whose draws are needed.
    inputs, outputs : list
        The graph by itself, whose inputs are those variables and then the further ones.
    """

    def __init__(
        self, model: pm.Model, outputs: Sequence[Tensor], inputs: Sequence[Tensor] = ()
    ) -> None:
        used = set(ancestors(outputs, [*model.free_RVs, *inputs]))
        self.variables = [rv for rv in model.free_RVs if rv in used and rv not in inputs]
        placeholders = {x: x.type() for x in (*self.variables, *inputs)}
        self.inputs = list(placeholders.values())
        # PyMC 5's graph_replace would fail if one of the variables is also in another's prior.
        self.outputs = clone_replace(list(outputs), placeholders)
        self._function: Callable | None = None

    @property
    def names(self) -> list[str]:
        """The names of the random variables whose draws are needed."""
        return [rv.name for rv in self.variables]

    def __call__(self, draws: Any, draw: int, *inputs: np.ndarray) -> list[np.ndarray]:
        """Return an array for each output, where ``draws[name][draw]`` is a variable's value."""
        values = [np.asarray(draws[rv.name][draw]) for rv in self.variables]
        with _LOCK:
            if self._function is None:
                self._function = function_of(self.inputs, self.outputs, stabilise=True)
            return self._function(*values, *inputs)


def jittered(point: Point, rng: np.random.Generator, width: float = 1.0) -> Point:
    """Return a point whose continuous values have uniform noise of up to ``width`` added."""
    return {
        key: np.asarray(x + width * rng.uniform(-1, 1, x.shape)) if x.dtype.kind == "f" else x
        for key, x in point.items()
    }


def named_node(model: pm.Model, graphs: Sequence[Tensor], name: str) -> Tensor | None:
    """Return the node of this name among these graphs, short of the random variables; or None."""
    return next((x for x in ancestors(graphs, model.free_RVs) if x.name == name), None)


def is_random(outputs: Sequence[Tensor]) -> bool:
    """Return whether evaluating these graphs would draw random numbers."""
    return any(isinstance(variable.type, RandomType) for variable in ancestors(outputs))


def value_variables_in(model: pm.Model, outputs: Sequence[Tensor]) -> list[Tensor]:
    """Return the value variables on which ``outputs`` depend, in the model's order."""
    used = set(ancestors(outputs))
    return [value for value in model.value_vars if value in used]


def log_density(
    model: pm.Model, terms: Sequence[Tensor], jacobian: bool = True, summed: bool = True
) -> Tensor:
    """Return the graph of the sum of these terms of the joint log density; zero if there are none.

    It is minus infinity where a parameter is out of range. With ``jacobian`` it is the density on
    PyMC's unconstrained scales. Unless ``summed``, there must be one term, whose elements are kept.
    """
    if not terms:
        return pt.constant(0.0, dtype="float64")
    graph = model.logp(list(terms), jacobian=jacobian, sum=summed)
    if not summed:
        [graph] = graph
    return rewrite_graph(graph, (), custom_rewrite=_CHECKS_AS_SWITCHES, clone=False)


def checks_as_switches(graphs: list[Tensor]) -> list[Tensor]:
    """Return copies of graphs in which a parameter out of range gives minus infinity."""
    copy = FunctionGraph(outputs=graphs, clone=True, copy_inputs=False)
    return list(rewrite_graph(copy, (), custom_rewrite=_CHECKS_AS_SWITCHES).outputs)


def log_densities(
    model: pm.Model, draw: Mapping[Any, Any], jacobian: bool = False
) -> dict[str, float]:
    """Evaluate each term of the joint log density at one draw, and return them by name.

    The ``draw`` has the free variables on their own scales, as a trace does.
    """
    drawn = {rv: pt.constant(np.asarray(draw[rv.name], rv.dtype)) for rv in model.free_RVs}
    point = {}
    for rv, value in drawn.items():
        transform = model.rvs_to_transforms[rv]
        transformed = transform.forward(value, *rv.owner.inputs) if transform else value
        # A transform may depend on other variables, as an interval does on random bounds.
        transformed = graph_replace(transformed, drawn, strict=False)
        point[model.rvs_to_values[rv]] = transformed.astype(rv.dtype)
    terms = [*model.basic_RVs, *model.potentials]
    graphs = [graph.sum() for graph in model.logp(terms, jacobian=jacobian, sum=False)]
    function = pytensor.function([], graph_replace(graphs, point, strict=False), mode=INTERPRETED)
    return {term.name: float(value) for term, value in zip(terms, function(), strict=True)}


def children_of(model: pm.Model, rv: Tensor) -> set[Tensor]:
    """Return the children of ``rv``: the other terms of the joint density in which it appears.

    A term that depends on it only through another random variable is not one of them.
    """
    random_variables = model.basic_RVs
    rv_and_value = {rv, model.rvs_to_values.get(rv)}
    arguments = {term: term.owner.inputs for term in random_variables}
    arguments |= {term: [term] for term in model.potentials}
    return {
        term
        for term, inputs in arguments.items()
        if not rv_and_value.isdisjoint(ancestors(inputs, random_variables))
    }


def evaluate_constant(graph: Tensor) -> np.ndarray:
    """Evaluate a graph that depends only on constants and data."""
    [value] = function_of([], [graph], stabilise=False)()
    return value


def data_of(model: pm.Model, name: str) -> np.ndarray:
    """Return the values of the ``pm.Data`` of this name, which may not be a copy.

    They are also found once the model has been frozen, or ``pm.do`` has replaced them by constants.
    If it has replaced them by something random, this raises a ValueError.
    """
    variable = model[name]
    if isinstance(variable, SharedVariable):
        return variable.get_value(borrow=True)
    if variable.owner is None:
        return variable.data
    if set(ancestors([variable])) & set(model.basic_RVs):
        raise ValueError(f"The GP-VAR sweep needs {name!r} to be data, and not a random variable.")
    return evaluate_constant(variable)


def parameters(rv: Tensor) -> list[Tensor]:
    """Return the graphs of a random variable's parameters, such as a normal's mean and sd."""
    return list(rv.owner.op.dist_params(rv.owner))


def stack(rows: Sequence[Any], *shape: int) -> Tensor:
    """Broadcast each row to ``shape``, and stack them as one (len(rows), *shape) float64 tensor."""
    return pt.stack([pt.broadcast_to(pt.cast(row, "float64"), shape) for row in rows])
