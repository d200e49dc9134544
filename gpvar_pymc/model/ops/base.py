"""The base class of the Ops, which makes a compiled function a node of PyTensor's graphs.

The steps and PyTensor's C backend call that function from Python, and the numba backend links it
into the graph. Random numbers and tables are ordinary inputs, so the Ops are deterministic and
their compiled code serves every data set.
"""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytensor.tensor as pt
from numba.extending import overload
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor import TensorType
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.evaluation import NumPyFunction
from gpvar_pymc.numerics.jit import source_digest

# Taken at import, as an upgrade may replace the files while their old code is still running.
SOURCE_DIGEST = source_digest(Path(__file__).parent)

# The names and types of an Op's inputs, in the order in which its function takes them.
Signature = dict[str, TensorType]


class CompiledOp(Op):
    """An Op that calls a compiled ``function``, whose arguments are listed in ``signature``.

    Unless a subclass says otherwise, the one output has the type and shape of the first input.
    """

    __props__ = ()
    function: ClassVar[Any]
    signature: ClassVar[Signature]

    def make_node(self, *inputs: Any) -> Apply:
        """Cast the inputs to the dtypes of the signature, so that one compiled loop serves all."""
        if len(inputs) != len(self.signature):
            raise TypeError(f"{self} takes {', '.join(self.signature)}; got {len(inputs)} inputs.")
        tensors = [
            pt.as_tensor(value).astype(expected.dtype)
            for value, expected in zip(inputs, self.signature.values(), strict=True)
        ]
        return Apply(self, tensors, [self.output_like(tensors[0])])

    def output_like(self, first: Tensor) -> Tensor:
        """Return a new variable of the output's type, given the first input."""
        return first.type()

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        """Give the output as many of the first input's leading axes as it has dimensions."""
        # PyTensor 2 passes the graph before these two; PyTensor 3 does not.
        *_, node, input_shapes = arguments
        return [tuple(input_shapes[0])[: node.outputs[0].ndim]]

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Sequence[list]) -> None:
        """Compute the output, and store it where PyTensor expects it."""
        [storage] = outputs
        storage[0] = self.evaluate(*inputs)

    def evaluate(self, *inputs: np.ndarray) -> np.ndarray:
        """Call the compiled function on arrays of any memory layout."""
        return self.function(*map(np.ascontiguousarray, inputs))

    def as_function(self) -> Callable[..., list[np.ndarray]]:
        """Return the graph of this Op by itself, as a function of arrays of any shape."""
        inputs = [tensor_type(name) for name, tensor_type in self.signature.items()]
        return NumPyFunction(inputs, [self(*inputs)])


def _contiguous(arrays: tuple) -> tuple:
    """Make each array C-contiguous: PyTensor promises no layout, and the loops need that one."""
    raise NotImplementedError("Only compiled code calls this.")


@overload(_contiguous)
def _compile_contiguous(arrays):  # type: ignore[no-untyped-def]  # numba compares the signatures
    """Implement ``_contiguous`` by recursion, since numba cannot build a tuple in a loop."""
    if len(arrays) == 1:
        return lambda arrays: (np.ascontiguousarray(arrays[0]),)
    return lambda arrays: (np.ascontiguousarray(arrays[0]),) + _contiguous(arrays[1:])  # noqa: RUF005


@register_funcify_default_op_cache_key(CompiledOp)
def _for_numba(op: CompiledOp, node: Apply, **_: Any) -> tuple[Callable, int]:
    """Give PyTensor's numba backend the function of an Op, and a version for its cache."""
    function = op.function

    @numba_njit
    def call(*arrays: np.ndarray) -> np.ndarray:
        return function(*_contiguous(arrays))

    # The cache must be renewed whenever the source changes.
    return call, SOURCE_DIGEST
