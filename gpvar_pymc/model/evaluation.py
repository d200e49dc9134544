"""Evaluate a PyTensor graph as a list of NumPy calls, which is ready in a millisecond.

Shapes and data are constants of a model's graph, so PyTensor would compile it again for each data
set. That takes seconds, and the code is never freed. The steps' graphs are short, and leave their
arithmetic to Ops whose compiled loops serve every shape, so compiling them would gain little.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from importlib import import_module
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np
import pytensor.scalar as ps
from pytensor.compile import SharedVariable
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph import Apply, Constant, Op, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import applys_between, toposort
from pytensor.tensor import TensorType
from pytensor.tensor.basic import Alloc
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Dot, Sum
from pytensor.tensor.shape import Reshape, Shape, SpecifyShape

# Equal constants with fewer elements than this are merged, so that repeated nodes can be found.
_SMALL_CONSTANT = 100


class Instruction(NamedTuple):
    """A function, a getter of its arguments from the registers, and the register for its result."""

    function: Callable
    get_arguments: Callable
    register: int


class Program:
    """Graphs of some ``inputs``, translated into a list of NumPy calls.

    Each variable of a graph gets a *register*, which is a position in a list of values, and each
    node becomes an ``Instruction``. A node that depends on constants alone is computed here, once,
    and a node that repeats another shares its register.
    """

    def __init__(self, inputs: Sequence[Variable]) -> None:
        self.inputs = list(inputs)
        self._registers = {variable: i for i, variable in enumerate(inputs)}
        # The value in each register before a call: a constant, or else None.
        self._values: list[Any] = [None] * len(inputs)
        self._constant_registers: set[int] = set()
        self._instructions: list[Instruction] = []
        # The register of each node and each small constant met so far, by its contents.
        self._known: dict[Any, int] = {}

    def _add_outputs(self, outputs: Sequence[Variable]) -> list[tuple[int, str]]:
        """Translate the graph of some outputs, and return the register and the dtype of each."""
        with np.errstate(all="ignore"):
            for node in toposort(outputs, self.inputs):
                self._add_node(node)
        return [(self._register_of(output), output.dtype) for output in outputs]

    def _add_node(self, node: Apply) -> None:
        """Give the node's outputs their registers, with an instruction only if one is needed."""
        if isinstance(node.op, Shape) and None not in node.inputs[0].type.shape:
            shape = np.array(node.inputs[0].type.shape, np.int64)
            self._registers[node.outputs[0]] = self._add_constant(shape)
            return
        arguments = [self._register_of(variable) for variable in node.inputs]
        if _is_identity(node):
            self._registers[node.outputs[0]] = arguments[0]
            return
        key = (node.op, *arguments)
        if key not in self._known:
            self._known[key] = self._apply(_numpy_equivalent(node), arguments)
        result = self._known[key]
        if len(node.outputs) == 1:
            self._registers[node.outputs[0]] = result
            return
        for i, output in enumerate(node.outputs):
            self._registers[output] = self._apply(itemgetter(i), [result])

    def _register_of(self, variable: Variable) -> int:
        """Return a variable's register. A constant or a shared variable gets one when first met."""
        if variable not in self._registers:
            if isinstance(variable, SharedVariable):
                self._registers[variable] = self._add_shared(variable)
            elif isinstance(variable, Constant):
                self._registers[variable] = self._add_constant(variable.data)
            else:
                raise ValueError(f"The graph needs {variable}, which is not among its inputs.")
        return self._registers[variable]

    def _add_shared(self, variable: SharedVariable) -> int:
        """Return the register of a shared variable, which is read afresh at every call."""
        return self._add_instruction(partial(variable.get_value, borrow=True), [])

    def _apply(self, function: Callable, arguments: list[int]) -> int:
        """Return the register of a function's result, computed now if its arguments are known."""
        if self._constant_registers.issuperset(arguments):
            return self._add_constant(function(*[self._values[i] for i in arguments]))
        return self._add_instruction(function, arguments)

    def _add_instruction(self, function: Callable, arguments: list[int]) -> int:
        register = len(self._values)
        self._instructions.append(Instruction(function, _sequence_getter(arguments), register))
        self._values.append(None)
        return register

    def _add_constant(self, value: Any) -> int:
        register = len(self._values)
        if isinstance(value, np.ndarray | np.generic) and value.size < _SMALL_CONSTANT:
            key = (value.dtype, value.shape, value.tobytes())
            if key in self._known:
                return self._known[key]
            self._known[key] = register
        self._constant_registers.add(register)
        self._values.append(value)
        return register


class NumPyFunction(Program):
    """A stand-in for ``pytensor.function(inputs, outputs)`` that compiles nothing."""

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        super().__init__(inputs)
        self.outputs = list(outputs)
        self._results = self._add_outputs(outputs)

    def __reduce__(self) -> tuple:
        """Pickle the graph alone, since the instructions hold local functions."""
        return type(self), (self.inputs, self.outputs)

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        """Return a new array for each output. The inputs' types are not checked or converted."""
        values = [*inputs, *self._values[len(self.inputs) :]]
        with np.errstate(all="ignore"):
            for function, get_arguments, register in self._instructions:
                values[register] = function(*get_arguments(values))
        # Copies, since a caller may write to what is only a view of an input.
        return [np.array(values[register], dtype, order="C") for register, dtype in self._results]


def can_evaluate(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> bool:
    """Return whether a ``NumPyFunction`` can evaluate this graph, or PyTensor must compile it."""
    return not any(_needs_pytensor(node.op) for node in applys_between(inputs, outputs))


def _needs_pytensor(op: Op) -> bool:
    """Detect an Op with a graph of its own (a scan), no Python code, or lazy inputs (an ifelse)."""
    return (
        isinstance(op, HasInnerGraph)
        or type(op).perform is Op.perform
        or "make_thunk" in vars(type(op))
    )


def _sequence_getter(positions: list[int]) -> Callable:
    """Return an ``itemgetter`` that gives a sequence even for one position or none."""
    if not positions:
        return itemgetter(slice(0))
    if len(positions) == 1:
        return itemgetter(slice(positions[0], positions[0] + 1))
    return itemgetter(*positions)


def _is_identity(node: Apply) -> bool:
    """Return whether the node only passes on its first input."""
    if isinstance(node.op, Alloc):
        shape = node.outputs[0].type.shape
        return None not in shape and shape == node.inputs[0].type.shape
    scalar_op = getattr(node.op, "scalar_op", None)
    return isinstance(node.op, TypeCastingOp | SpecifyShape) or isinstance(scalar_op, ps.Identity)


def _numpy_equivalent(node: Apply) -> Callable:
    """Return a function of arrays that computes the node.

    The commonest Ops go straight to NumPy, since their own ``perform`` is mostly checks.
    """
    op = node.op
    dtype = getattr(node.outputs[0], "dtype", None)
    if isinstance(op, Elemwise) and len(node.outputs) == 1:
        return _elementwise(node)
    if isinstance(op, DimShuffle):
        return _rearranging_axes(op)
    if isinstance(op, Reshape):
        return lambda x, shape: x.reshape(shape)
    if isinstance(op, Alloc):
        return lambda x, *shape: np.full(shape, x, dtype)
    if isinstance(op, Sum) and dtype == "float64":
        return partial(np.add.reduce, axis=op.axis, dtype=dtype)
    if isinstance(op, Blockwise) and isinstance(op.core_op, Dot):
        return np.matmul
    if hasattr(op, "evaluate"):  # One of this package's compiled Ops.
        return op.evaluate
    return _through_perform(node)


def _rearranging_axes(op: DimShuffle) -> Callable:
    """Return a function that transposes an array, and adds or drops axes of length one."""
    order = [*op.shuffle, *op.drop]
    kept_or_added = [None if axis == "x" else slice(None) for axis in op.new_order]
    index = (*kept_or_added, *(0 for _ in op.drop))
    if order == sorted(order):
        return itemgetter(index)
    return lambda x: x.transpose(order)[index]


def _elementwise(node: Apply) -> Callable:
    """Return NumPy's form of an elementwise node if it has one with the same dtype."""
    scalar_op = node.op.scalar_op
    dtype = np.dtype(node.outputs[0].dtype)
    if isinstance(scalar_op, ps.Cast):
        return methodcaller("astype", dtype)
    if isinstance(scalar_op, ps.Second):
        return lambda like, x: np.full(np.broadcast(like, x).shape, x)
    if isinstance(scalar_op, ps.Switch):
        return lambda *arguments: np.where(*arguments).astype(dtype, copy=False)
    if isinstance(scalar_op, ps.Clip):
        return lambda x, low, high: np.maximum(np.minimum(x, high), low, dtype=dtype)
    if isinstance(scalar_op, ps.Softplus) and dtype == np.float64:
        return partial(np.logaddexp, 0.0)
    ufunc = _ufunc(scalar_op)
    if ufunc is None:
        return _through_perform(node)
    if isinstance(scalar_op, ps.Add | ps.Mul) and len(node.inputs) != 2:
        return lambda *terms: reduce(partial(ufunc, dtype=dtype), terms)
    # NumPy's rules for the dtype of a result from small integers are not always PyTensor's.
    empty_inputs = [np.empty(0, variable.dtype) for variable in node.inputs]
    if len(empty_inputs) == ufunc.nin and ufunc(*empty_inputs).dtype == dtype:
        return ufunc
    # Only a prepared node casts its integers first. Otherwise the reciprocal of 5 would be 0.
    node.op.prepare_node(node, None, None, "py")
    return _through_perform(node)


def _ufunc(scalar_op: Any) -> np.ufunc | None:
    """Return the ufunc of NumPy or SciPy that a scalar Op names as its equivalent, if any."""
    specification = getattr(scalar_op, "nfunc_spec", None)
    if not specification:
        return None
    path, *_ = specification
    module, _, name = path.rpartition(".")
    function = getattr(import_module(module or "numpy"), name, None)
    return function if isinstance(function, np.ufunc) else None


def _through_perform(node: Apply) -> Callable:
    """Return a function that calls the Op's own Python implementation."""
    # NumPy gives a scalar in place of an array with no axes, and ``perform`` needs the array.
    scalars = [
        i for i, x in enumerate(node.inputs) if isinstance(x.type, TensorType) and not x.ndim
    ]
    perform = node.op.perform
    n_outputs = len(node.outputs)

    def call(*arguments: Any) -> Any:
        inputs = list(arguments)
        for i in scalars:
            inputs[i] = np.asarray(inputs[i])
        storage = [[None] for _ in range(n_outputs)]
        perform(node, inputs, storage)
        return storage[0][0] if n_outputs == 1 else [cell[0] for cell in storage]

    return call
