"""Let ``pm.sample(nuts_sampler="nutpie")`` sample a GP-VAR that has no discrete variable.

PyMC hands a model to another library's NUTS only if no step of its own but NUTS claims a variable.
So the sweep must stand back in that call, and in no other.
"""

import inspect

import pymc as pm

from gpvar_pymc.support.wording import listed


def left_to_external_nuts() -> bool:
    """Return whether the running ``pm.sample`` was asked for another library's NUTS.

    If NUTS cannot sample its model, the ValueError says what can.
    """
    # PyMC tells a step class nothing of the call, so its arguments are read from the stack.
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not inspect.unwrap(pm.sampling.sample).__code__:
        frame = frame.f_back
    sampler = None if frame is None else frame.f_locals.get("nuts_sampler")
    if frame is None or sampler in (None, "pymc"):
        return False
    discrete = [rv.name for rv in frame.f_locals["model"].free_RVs if rv.dtype != "float64"]
    if discrete:
        raise ValueError(
            f"{sampler} runs NUTS, which cannot move this model's discrete {listed(discrete, 4)}. "
            "Leave out nuts_sampler: then pm.sample() runs the GP-VAR's own sweep, as model.fit() "
            'does. NUTS can sample a model with gp=False, unless it has errors="dirichlet".'
        )
    return True
