"""What a trace stores of each point. PyMC would compile that function for every data set."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import USER_MEAN, function_of


class StoredValues:
    """The ``variables`` at a point, whose values come in order or by name."""

    def __init__(self, model: pm.Model, variables: Sequence[Tensor]) -> None:
        self._names = [value.name for value in model.value_vars]
        self._function = function_of(model.value_vars, variables, USER_MEAN in model.named_vars)

    def __call__(self, *values: np.ndarray, **point: np.ndarray) -> list[np.ndarray]:
        return self._function(*(values or [point[name] for name in self._names]))


class Model(pm.Model):
    """A ``pm.Model`` that hands PyMC 6's traces that function. All else is compiled as usual."""

    def compile_fn(self, outs: Any, **options: Any) -> Any:
        for_a_trace = options.get("trust_input") and options.get("mode") is None
        if for_a_trace and isinstance(outs, list) and all(type(x) is pytensor.Out for x in outs):
            inputs = [getattr(x, "variable", None) for x in options.get("inputs") or []]
            if inputs == self.value_vars:
                return StoredValues(self, [x.variable for x in outs])
        return super().compile_fn(outs, **options)
