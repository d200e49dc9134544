"""A step of the sweep that the user writes as a plain function."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.vartypes import continuous_types
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.numerics.processes.covariance import Covariance
from gpvar_pymc.steps.base import SweepStep, Update, Values
from gpvar_pymc.steps.general.target import target
from gpvar_pymc.support.arguments import position

# A variable's name with this suffix is the statistic that says whether its step changed it.
MOVED_SUFFIX = "_moved"


@dataclass(frozen=True)
class Step:
    """Your own update of one variable, for ``fit(steps=[...])`` or ``gv.sweep(steps=[...])``.

    It replaces the sweep's: no other step then moves that variable.

    Parameters
    ----------
    variable
        The name of a free variable of the model.
    draw
        ``draw(value, logp, rng)`` returns the variable's next value. ``logp(x)`` is its log
        conditional density up to a constant, on its own scale, with the Gaussian processes
        integrated out. ``rng`` is the chain's ``numpy.random.Generator``.
    given
        Names of the model's variables, whose current values ``draw`` then gets as keyword
        arguments. ``"shocks"`` gives the errors over their scale, as (dates, variables), with NaN
        at a date that is left out. The step then conditions on the processes. So does a step for a
        variable that changes the errors' law.
    """

    variable: str
    draw: Callable[..., Any]
    given: Sequence[str] = ()


class UserStep(SweepStep):
    """Runs a user's ``Step`` as a part of the sweep.

    The user's function is given the variable's log conditional density, with the Gaussian processes
    integrated out where that is possible. The function works on the variable's own scale, and this
    class converts to and from the transformed scale on which PyMC keeps it.
    """

    name = "gpvar_user"

    def __init__(self, structure: Structure, covariance: Covariance, step: Step) -> None:
        model = structure.model
        self.covariance = covariance
        self.draw = step.draw
        names = [rv.name for rv in model.free_RVs]
        rv = model.free_RVs[position(step.variable, names, "free variable")]
        self.rv = rv
        if any(rv is process.points for process in structure.processes):
            raise ValueError(
                f"A gv.Step cannot update {rv.name!r}: its logp has the Gaussian processes "
                "integrated out at fixed grid points. Pass a PyMC step method instead."
            )
        super().__init__(structure, [rv])
        # A continuous variable that never moves shows a faulty step, but a discrete one need not.
        if rv.dtype in continuous_types:
            self.stats_dtypes = [{rv.name + MOVED_SUFFIX: bool}]
            self.stats_dtypes_shapes = {rv.name + MOVED_SUFFIX: (bool, [])}
        self.given = [step.given] if isinstance(step.given, str) else list(step.given)
        self.density, self.stage = target(structure, [rv], conditional=bool(self.given))
        log_density = self.density.given_h(jacobian=False)
        self.read_logp = PointFunction(model, [log_density], stabilise=True)
        self.read_value = PointFunction(model, [rv, *(_given(structure, x) for x in self.given)])
        value = rv.type()
        transform = model.rvs_to_transforms[rv]
        stored = transform.forward(value, *rv.owner.inputs) if transform else pt.identity(value)
        self.to_point = PointFunction(model, [stored], [value])

    def update(self, point: Point) -> Update:
        """Call the user's function once, and record whether it changed a continuous variable."""
        self.density.prepare(point, self.covariance)
        key = self.vars[0].name
        current, *given = self.read_value(point)

        def transformed(value: Any) -> np.ndarray:
            """Check a value of the user's, and put it on the scale of the point."""
            array = np.array(value, order="C")
            if array.shape != current.shape or not np.can_cast(array, current.dtype, "same_kind"):
                raise ValueError(
                    f"The step for {self.rv.name!r} gave {value!r}; it needs {current.dtype} "
                    f"values of shape {current.shape}."
                )
            with np.errstate(invalid="ignore", divide="ignore"):
                [stored] = self.to_point(point, array.astype(current.dtype))
            return stored

        def logp(value: Any) -> float:
            """Return the log conditional density, up to a constant, at a value of the user's."""
            stored = transformed(value)
            if not np.isfinite(stored).all():
                return -np.inf  # Outside the variable's support.
            [log_density] = self.read_logp({**point, key: stored})
            return -np.inf if np.isnan(log_density) else float(log_density)

        drawn = self.draw(
            current.copy(), logp, self.rng, **dict(zip(self.given, given, strict=True))
        )
        moved = not np.array_equal(drawn, current)
        # A trip through the transform and back would change the last digits.
        values: Values = {key: transformed(drawn)} if moved else {}
        if moved:
            values |= self.density.moved_with(point | {key: values[key]}).items()
        return values, dict.fromkeys(self.stats_dtypes_shapes, np.array(moved))


def _given(structure: Structure, name: str) -> Tensor:
    """Return the graph of something that a step has asked to be given."""
    if name == "shocks":
        return pt.where(structure.included, structure.shocks, np.nan).T
    names = ["shocks", *structure.model.named_vars]
    return structure.model[names[position(name, names)]]
