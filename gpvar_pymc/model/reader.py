"""Evaluate the graphs of all a sweep's steps together, so that none repeats another's work.

Several steps read the errors of the model, and most of what those are made of has not changed since
the step before. Some of it, such as a prior's parameters, never changes.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pytensor.compile import SharedVariable
from pytensor.graph import Variable

from gpvar_pymc.model.evaluation import Instruction, Program
from gpvar_pymc.model.graph import Point


class _Plan(NamedTuple):
    """What it takes to evaluate one list of outputs. Each integer is a register."""

    values: list[tuple[int, str]]  # The value variables that they depend on, with their names.
    data: list[tuple[int, SharedVariable]]
    instructions: list[Instruction]
    results: list[tuple[int, str]]  # The outputs, with their dtypes.


class Reader(Program):
    """Graphs of the same value variables, whose nodes are computed again only when they are stale.

    A node is stale once a value or some data that it depends on has changed. Values are compared by
    their contents, since a step may write to an array in place. Data is compared by its identity,
    since ``pm.set_data`` replaces the array. Threads may not share a reader.
    """

    def __init__(self, inputs: Sequence[Variable], graphs: Sequence[list[Variable]] = ()) -> None:
        super().__init__(inputs)
        self._graphs: list[list[Variable]] = []
        self._plans: list[_Plan] = []
        self._data: dict[int, SharedVariable] = {}
        # By register: those that it is computed from, and those that are computed from it.
        self._ancestors: dict[int, set[int]] = {}
        self._descendants: dict[int, set[int]] = {}
        self._contents: dict[int, bytes] = {}
        self._stale: set[int] = set()
        for outputs in graphs:
            self.function(outputs)

    def __reduce__(self) -> tuple:
        """Pickle the graphs alone, since the instructions hold local functions."""
        return type(self), (self.inputs, self._graphs)

    def function(self, outputs: list[Variable]) -> Callable[[Point], list[np.ndarray]]:
        """Return a function that gives a new array for each output at a point."""
        results = self._add_outputs(outputs)
        needed = self._with_ancestors([register for register, _dtype in results])
        plan = _Plan(
            [(i, value.name) for i, value in enumerate(self.inputs) if i in needed],
            [(i, variable) for i, variable in self._data.items() if i in needed],
            [x for x in self._instructions if x.register in needed],
            results,
        )
        self._graphs.append(outputs)
        self._plans.append(plan)
        return partial(self._read, len(self._plans) - 1)

    def _read(self, index: int, point: Point) -> list[np.ndarray]:
        plan, values, stale = self._plans[index], self._values, self._stale
        for register, name in plan.values:
            value = np.asarray(point[name])
            contents = value.tobytes()
            if contents != self._contents.get(register):
                self._replace(register, value.copy())
                self._contents[register] = contents
        for register, variable in plan.data:
            value = variable.get_value(borrow=True)
            if value is not values[register]:
                self._replace(register, value)
        with np.errstate(all="ignore"):
            for function, get_arguments, register in plan.instructions:
                if register in stale:
                    values[register] = function(*get_arguments(values))
                    stale.remove(register)
        return [np.array(values[register], dtype, order="C") for register, dtype in plan.results]

    def _replace(self, register: int, value: Any) -> None:
        self._stale.update(self._descendants.get(register, ()))
        self._values[register] = value

    def _add_shared(self, variable: SharedVariable) -> int:
        self._data[len(self._values)] = variable
        self._values.append(None)
        return len(self._values) - 1

    def _add_instruction(self, function: Callable, arguments: list[int]) -> int:
        register = super()._add_instruction(function, arguments)
        self._ancestors[register] = self._with_ancestors(arguments)
        for ancestor in self._ancestors[register]:
            self._descendants.setdefault(ancestor, set()).add(register)
        self._stale.add(register)
        return register

    def _with_ancestors(self, registers: list[int]) -> set[int]:
        return set(registers).union(*(self._ancestors.get(i, ()) for i in registers))
