"""Give ArviZ's power-scaling the likelihood of the paper's model.

ArviZ reads one group, ``log_likelihood``, for two purposes. Its ``loo`` needs each observation's
density given the others, and its ``psense`` needs terms that add up to the log likelihood. Once the
paper's processes are integrated out, the observations depend on each other and no terms do both.
So the second kind go in a group of their own, and ``psense`` is made to read that.
"""

from functools import cache, wraps
from importlib import import_module
from typing import Any

import xarray as xr

from gpvar_pymc.model.compat import TRACE_CLASS, group

GIVEN_PROCESSES = "log_likelihood_given_processes"


@cache
def let_psense_find_the_likelihood() -> None:
    """Have ArviZ 1's ``psense`` prefer that group. No trace that lacks it is affected."""
    if TRACE_CLASS is not xr.DataTree:  # ArviZ 0 has no power-scaling.
        return
    psense: Any = import_module("arviz_stats.psense")
    original = psense.get_log_likelihood_dataset

    @wraps(original)
    def patched(trace: Any, *args: Any, **kwargs: Any) -> xr.Dataset:
        likelihood = group(trace, GIVEN_PROCESSES)
        if likelihood is not None:
            trace = xr.DataTree.from_dict({"log_likelihood": likelihood})
        return original(trace, *args, **kwargs)

    psense.get_log_likelihood_dataset = patched
