"""A PyTensor graph as a list of NumPy calls, ready in a millisecond.

Shapes and data are constants of a model's graph, so PyTensor would compile it again for each data
set: seconds of work, and code that is never freed. The steps' graphs are short, and leave their
arithmetic to Ops whose compiled loops serve every shape. So compiling them gains little.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from importlib import import_module
from operator import itemgetter, methodcaller
from typing import Any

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


class NumPyFunction:
    """Called like a ``pytensor.function``, with inputs of the right types.

    What depends on constants alone is worked out once, and so is a node that is repeated.
    """

    def __init__(self, inputs: Sequence[Variable], outputs: Sequence[Variable]) -> None:
        self.inputs, self.outputs = list(inputs), list(outputs)
        self._slots = {variable: i for i, variable in enumerate(inputs)}
        self._values: list[Any] = [None] * len(inputs)
        self._constants: set[int] = set()
        self._calls: list[tuple[Callable, Callable, int]] = []
        self._seen: dict[Any, int] = {}
        with np.errstate(all="ignore"):
            for node in toposort(outputs, inputs):
                self._add(node)
        self._results = [(self._slot(output), output.dtype) for output in outputs]

    def __reduce__(self) -> tuple:
        return type(self), (self.inputs, self.outputs)

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        values = [*inputs, *self._values[len(self.inputs) :]]
        with np.errstate(all="ignore"):
            for call, fetch, slot in self._calls:
                values[slot] = call(*fetch(values))
        # Copies, since a caller may write to what is only a view of an input.
        return [np.array(values[slot], dtype, order="C") for slot, dtype in self._results]

    def _add(self, node: Apply) -> None:
        if isinstance(node.op, Shape) and None not in (shape := node.inputs[0].type.shape):
            self._slots[node.outputs[0]] = self._constant(np.array(shape, np.int64))
            return
        arguments = [self._slot(variable) for variable in node.inputs]
        if _changes_nothing(node):
            self._slots[node.outputs[0]] = arguments[0]
            return
        if (key := (node.op, *arguments)) not in self._seen:
            self._seen[key] = self._result(_translate(node), arguments)
        slot, several = self._seen[key], len(node.outputs) > 1
        for i, output in enumerate(node.outputs):
            self._slots[output] = self._result(itemgetter(i), [slot]) if several else slot

    def _slot(self, variable: Variable) -> int:
        if variable not in self._slots:
            if isinstance(variable, SharedVariable):
                read = partial(variable.get_value, borrow=True)
                self._slots[variable] = self._call(read, [])
            elif isinstance(variable, Constant):
                self._slots[variable] = self._constant(variable.data)
            else:
                raise ValueError(f"The graph needs {variable}, which is not among its inputs.")
        return self._slots[variable]

    def _result(self, call: Callable, arguments: list[int]) -> int:
        if self._constants.issuperset(arguments):
            return self._constant(call(*[self._values[i] for i in arguments]))
        return self._call(call, arguments)

    def _call(self, call: Callable, arguments: list[int]) -> int:
        # Given one place, an itemgetter would return no sequence.
        few = slice(arguments[0], arguments[0] + 1) if arguments else slice(0)
        fetch = itemgetter(*arguments) if len(arguments) > 1 else itemgetter(few)
        self._calls.append((call, fetch, len(self._values)))
        self._values.append(None)
        return len(self._values) - 1

    def _constant(self, value: Any) -> int:
        key: Any = len(self._values)
        if isinstance(value, np.ndarray | np.generic) and value.size < 100:
            key = (value.dtype, value.shape, value.tobytes())  # So that repeated nodes match.
        if key not in self._seen:
            self._seen[key] = len(self._values)
            self._constants.add(len(self._values))
            self._values.append(value)
        return self._seen[key]


def can_evaluate(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> bool:
    """False if an Op holds a graph of its own, as a scan does, or cannot run from Python."""
    return not any(
        isinstance(node.op, HasInnerGraph) or type(node.op).perform is Op.perform or _is_lazy(node)
        for node in applys_between(inputs, outputs)
    )


def _is_lazy(node: Apply) -> bool:
    return "make_thunk" in vars(type(node.op))


def _changes_nothing(node: Apply) -> bool:
    if isinstance(node.op, Alloc):
        shape = node.outputs[0].type.shape
        return None not in shape and shape == node.inputs[0].type.shape
    scalar = getattr(node.op, "scalar_op", None)
    return isinstance(node.op, TypeCastingOp | SpecifyShape) or isinstance(scalar, ps.Identity)


def _translate(node: Apply) -> Callable:
    """The commonest Ops go straight to NumPy: their own ``perform`` is mostly checks."""
    op, dtype = node.op, getattr(node.outputs[0], "dtype", None)
    if isinstance(op, Elemwise) and len(node.outputs) == 1:
        return _elementwise(node) or _performed(node)
    if isinstance(op, DimShuffle):
        order = [*op.shuffle, *op.drop]
        index = (*(None if x == "x" else slice(None) for x in op.new_order), *[0] * len(op.drop))
        return itemgetter(index) if order == sorted(order) else lambda x: x.transpose(order)[index]
    if isinstance(op, Reshape):
        return lambda x, shape: x.reshape(shape)
    if isinstance(op, Alloc):
        return lambda x, *shape: np.full(shape, x, dtype)
    if isinstance(op, Sum) and dtype == "float64":
        return partial(np.add.reduce, axis=op.axis, dtype=dtype)
    if isinstance(op, Blockwise) and isinstance(op.core_op, Dot):
        return np.matmul
    return getattr(op, "evaluate", None) or _performed(node)


def _elementwise(node: Apply) -> Callable | None:
    scalar, dtype = node.op.scalar_op, np.dtype(node.outputs[0].dtype)
    if isinstance(scalar, ps.Cast):
        return methodcaller("astype", dtype)
    if isinstance(scalar, ps.Second):
        return lambda like, x: np.full(np.broadcast(like, x).shape, x)
    if isinstance(scalar, ps.Switch):
        return lambda *arguments: np.where(*arguments).astype(dtype, copy=False)
    if isinstance(scalar, ps.Clip):
        return lambda x, low, high: np.maximum(np.minimum(x, high), low, dtype=dtype)
    if isinstance(scalar, ps.Softplus) and dtype == np.float64:
        return partial(np.logaddexp, 0.0)
    module, _, name = (getattr(scalar, "nfunc_spec", None) or [""])[0].rpartition(".")
    ufunc = getattr(import_module(module or "numpy"), name, None)
    if not isinstance(ufunc, np.ufunc):
        return None
    kinds = [np.dtype(variable.dtype) for variable in node.inputs]
    if isinstance(scalar, ps.Add | ps.Mul) and len(kinds) != 2:
        return lambda *terms: reduce(partial(ufunc, dtype=dtype), terms)
    # NumPy's rules for small integers are not always PyTensor's.
    return ufunc if len(kinds) == ufunc.nin and _gives(ufunc, kinds) == dtype else None


def _gives(ufunc: np.ufunc, kinds: list[np.dtype]) -> np.dtype:
    return ufunc(*(np.empty(0, kind) for kind in kinds)).dtype


def _performed(node: Apply) -> Callable:
    # NumPy gives a scalar in place of an array with no axes.
    scalars = [
        i for i, x in enumerate(node.inputs) if isinstance(x.type, TensorType) and not x.ndim
    ]
    perform, count = node.op.perform, len(node.outputs)

    def call(*given: Any) -> Any:
        inputs, storage = list(given), [[None] for _ in range(count)]
        for i in scalars:
            inputs[i] = np.asarray(inputs[i])
        perform(node, inputs, storage)
        return storage[0][0] if count == 1 else [cell[0] for cell in storage]

    return call
