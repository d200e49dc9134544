"""What the checks of a user's laws share: values at which to try them, and a test of a mean."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import Point, PointFunction, jittered
from gpvar_pymc.model.interface.part import Variables

TRIALS = 3
# A statistic must lie this many standard errors from its expectation to fail. A law that is right
# then fails one declaration in millions.
CRITICAL = 6.5
IN_NUMPY = (
    "Write it in NumPy, not pm.math. Its arrays are read-only, and have a row for each draw and a "
    "column for each series; p['name'] has a first axis of those rows."
)


def trial_points(
    model: pm.Model, variables: Variables, rng: np.random.Generator
) -> tuple[list[Point], dict[str, np.ndarray]]:
    """Return some points of the model, and the law's parameters there with a first axis of trials.

    The points scatter about the priors' centres on PyMC's unconstrained scales. So they lie in the
    support, and are neither extreme nor so special as to hide a parameter.
    """
    centre = model.initial_point(random_seed=0)
    parameters = [model[name] for name in variables.parameters]
    used = set(ancestors(parameters))
    varied = [model.rvs_to_values[rv].name for rv in model.free_RVs if rv in used]
    points = [centre | jittered({key: centre[key] for key in varied}, rng) for _ in range(TRIALS)]
    if not parameters:
        return points, {}
    read = PointFunction(model, parameters, stabilise=True)
    by_parameter = zip(*map(read, points), strict=True)
    return points, dict(zip(variables.parameters, map(np.stack, by_parameter), strict=True))


def refuse_foreign(
    model: pm.Model, graphs: Sequence[Tensor], variables: Variables, where: str
) -> None:
    """Raise if a law's graphs use a variable or data of the model that the law did not declare."""
    own = [model[name] for name in variables.names]
    blockers = [*own, *model.basic_RVs]
    dated = {x for x in model.data_vars if "time" in model.named_vars_to_dims.get(x.name, ())}
    used = set(ancestors(list(graphs), blockers)).difference(own)
    foreign = sorted(x.name for x in used if x in model.basic_RVs or x in dated)
    if foreign:
        raise ValueError(
            f"{where} uses {', '.join(foreign)}, which its simulation could not follow. A law may "
            "use only its own variables, and what its methods are given."
        )


def standard_errors_from_zero(values: np.ndarray) -> np.ndarray:
    """Return the absolute t statistic of the mean of independent ``values``, along the first axis.

    It is infinite if a value is not finite.
    """
    with np.errstate(all="ignore"):
        error = values.std(axis=0) / np.sqrt(len(values))
        return np.nan_to_num(np.abs(values.mean(axis=0)) / (error + 1e-9), nan=np.inf)


def method(law: object, name: str) -> str:
    """Name a law's method for a message, and say so if the user has not written it."""
    where = f"{type(law).__name__}.{name}"
    module = getattr(law, name).__module__ or ""  # Code that was run by exec has none.
    is_ours = module.startswith("gpvar_pymc.")
    return f"{where} (which it inherits unchanged)" if is_ours else where


@contextmanager
def explained(where: str, contract: str) -> Iterator[None]:
    """Say which method of a law failed, and remind the user of that method's ``contract``."""
    try:
        yield
    except (ValueError, TypeError, IndexError, KeyError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        message = f"{where} fails with {type(error).__name__}: {cause}. {contract}"
        raise ValueError(message) from error


def refuse_other_randomness(draw: Callable[[np.random.Generator], Any], where: str) -> None:
    """Raise unless a function returns the same arrays whenever its generator has the same seed."""
    first, second = (draw(np.random.default_rng(0)) for _ in range(2))
    if not all(np.array_equal(x, y, equal_nan=True) for x, y in zip(first, second, strict=True)):
        raise ValueError(
            f"{where} must take all its random numbers from rng. Seeds rely on that, and so do "
            "responses, whose shocked and baseline paths share theirs."
        )
