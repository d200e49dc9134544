"""How well the chains mixed at one origin of a backtest, in two numbers."""

import numpy as np

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.names import DRIFT, FACTOR, LATENT_NAMES
from gpvar_pymc.numerics.monte_carlo.diagnostics import MIN_DRAWS, r_hat_and_ess
from gpvar_pymc.results.convergence import parameter_names

# Neighbouring dates mix alike, and judging them all would take a tenth of an origin's time.
DATES_APART = 4


def worst_diagnostics(fit: Fit) -> dict[str, float]:
    """Return the largest R-hat and the smallest bulk ESS; nothing if there are too few draws.

    They are of what ``Fit.convergence`` judges, but only at every fourth date back from the last.
    """
    posterior = fit._posterior.isel({TIME: slice(None, None, -DATES_APART)})
    chains, draws = posterior["h"].shape[:2]
    if draws < MIN_DRAWS:
        return {}
    if fit._specification.stochastic and not np.ptp(posterior["h"].values, axis=(0, 1)).all():
        return {"r_hat": np.inf, "ess_bulk": 0.0}  # An h that never moves is stuck.
    names = parameter_names(posterior, with_lags=True)
    names += [name for name in ("h", "s", DRIFT, FACTOR, *LATENT_NAMES) if name in posterior]
    flat = np.concatenate([posterior[x].values.reshape(chains, draws, -1) for x in names], axis=2)
    r_hat, ess = r_hat_and_ess(np.ascontiguousarray(flat.transpose(2, 0, 1), float))
    return {"r_hat": np.fmax.reduce(r_hat), "ess_bulk": np.fmin.reduce(ess)}
