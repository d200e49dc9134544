"""Draws of the sparse model from before format 6, whose priors had another centre and scale.

They are rewritten so that every coefficient and curve is what it was.
"""

import numpy as np

from gpvar_pymc.api.saving import Saved
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.numerics.minnesota import centre_of_own_lags

# The old sizes of the curves, over today's.
_OLD_SIZES = 2.0
# Terms of the logp whose default prior has changed, with the key of a prior that replaces it.
_CHANGED = {
    **{name: name for name in ("rho", "curve_share", "intercept")},
    **dict.fromkeys(["B_free", "curve_term", "curve_weights", "Q_scale"]),
}


def is_outdated(saved: Saved) -> bool:
    return saved.version < 6 and saved.options.get("gp") == "sparse"


def changed_terms(saved: Saved) -> set[str]:
    """Those whose stored log density says nothing about the user's code."""
    own = saved.record["user_parts"]
    changed = {name for name, key in _CHANGED.items() if f"the prior on {key}" not in own}
    return changed if is_outdated(saved) else set()


def upgraded(saved: Saved, panel: Panel) -> Trace:
    if not is_outdated(saved):
        return saved.trace
    found, shift = groups(saved.trace), centre_of_own_lags(panel) - centre_of_own_lags(panel, True)
    for name in {"posterior", "warmup_posterior"} & set(found):
        free, weights = found[name]["B_free"], found[name]["curve_weights"]
        own = shift if free.ndim == 4 else np.eye(len(shift))[:, :, None] * shift
        found[name] = found[name].assign(
            B_free=free.copy(data=free.values + own),
            curve_weights=weights.copy(data=_OLD_SIZES * weights.values),
        )
    return make_trace(found)
