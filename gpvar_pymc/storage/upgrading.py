"""Draws in a file of an earlier format, rewritten so that they mean today what they meant then.

Before format 6 the sparse model's priors had another centre and scale. Before format 7 a user's
variable could have a name that only another variant of the model used.
"""

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.names import RESERVED
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.numerics.shrinkage.minnesota import own_lag_prior_mean
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.storage.netcdf import OWN
from gpvar_pymc.storage.sampler_state import OTHER_MODEL

# The last format that had those priors.
LAST_OUTDATED = 5
# The old sizes of the curves, over today's.
_OLD_SIZES = 2.0
# Terms of the logp whose default prior has changed, with the key of a prior that replaces it.
_CHANGED = {
    **{name: name for name in ("rho", "curve_share", "intercept")},
    **dict.fromkeys(["B_free", "curve_term", "curve_weights", "Q_scale"]),
}


def is_outdated(version: int, spec: Specification) -> bool:
    return version <= LAST_OUTDATED and spec.sparse


def has_old_sizes(draws: Draws) -> bool:
    """Whether the curves are twice what their weights give today.

    That is how such draws are known if ArviZ saved them, as its files carry no version.
    """
    if draws.terms is None:
        return False
    i = np.ptp(draws["s"], axis=(1, 2)).argmax()
    slots, stored = draws["curve_term"][i], draws["s"][i]
    coefficients = draws.terms.coefficients(
        slots, draws["curve_grid"][i], draws["curve_weights"][i]
    )
    today = np.einsum("jsm,jsmt->jt", coefficients, draws.terms.columns[slots])
    return np.allclose(stored, _OLD_SIZES * today) and not np.allclose(stored, today)


def changed_terms(user_parts: list[str]) -> set[str]:
    """Those whose stored log density says nothing about the user's code."""
    return {name for name, key in _CHANGED.items() if f"the prior on {key}" not in user_parts}


def upgraded(trace: Trace, version: int, panel: Panel, spec: Specification) -> Trace:
    if not is_outdated(version, spec):
        return trace
    found, shift = groups(trace), own_lag_prior_mean(panel) - own_lag_prior_mean(panel, True)
    found.pop(OWN, None)  # Its version would have the draws rewritten again.
    for name in {"posterior", "warmup_posterior"} & set(found):
        free, weights = found[name]["B_free"], found[name]["curve_weights"]
        own = shift if free.ndim == 4 else np.eye(len(shift))[:, :, None] * shift
        found[name] = found[name].assign(
            B_free=free.copy(data=free.values + own),
            curve_weights=weights.copy(data=_OLD_SIZES * weights.values),
        )
        # The same declaration now brings an intercept, which those draws had at zero.
        if spec.intercept and "intercept" not in found[name]:
            found[name]["intercept"] = xr.zeros_like(found[name]["h_mean"])
    found["posterior"].attrs[OTHER_MODEL] = "under the priors of an earlier release"
    return make_trace(found)


def with_new_names(
    trace: Trace, densities: dict[str, float], declared: list[str], model: pm.Model
) -> tuple[Trace, dict[str, float]]:
    """Rename the user's variables in a file whose names, such as ``gamma``, are now reserved.

    ``densities`` has the terms of the log density that the file was made with, and ``declared``
    names those of ``model``, in which the user has renamed them. They are paired in the order of
    declaration. A deterministic has no such term, and its name gains an underscore.
    """
    found, foreign = groups(trace), RESERVED.difference(model.named_vars)
    names = {str(name): f"{name}_" for name in found["posterior"].data_vars if name in foreign}
    old = [name for name in densities if name in foreign]
    new = [name for name in declared if name not in densities]
    if len(old) == len(new):
        names.update(zip(old, new, strict=True))
    for key, dataset in found.items():
        found[key] = dataset.rename({name: names[name] for name in names if name in dataset})
    return make_trace(found), {names.get(name, name): x for name, x in densities.items()}
