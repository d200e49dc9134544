"""The conditional mean taken apart into its terms."""

import numpy as np

from gpvar_pymc.model.graph import USER_MEAN
from gpvar_pymc.simulate.draws import CONTEMPORANEOUS, LINEAR, Draws
from gpvar_pymc.support.machine.memory import require_memory

# The result has the Gaussian processes first, and then these.
_SHOWN_LAST = (LINEAR, "s", USER_MEAN)


def components(draws: Draws) -> dict[str, np.ndarray]:
    """Each term of the mean, their sum with Q's as ``fitted``, and ``volatility``; (n, M, T)."""
    size = draws["h"].nbytes * (len(draws.tables) + len(draws.parts.terms) + 3)
    require_memory(size, "The components", "Fit with fewer draws, and raise thin.")
    parts: dict[str, np.ndarray] = {}
    for term in draws.parts.terms:
        for name, values in term.components(draws).items():
            parts[name] = parts[name] + values if name in parts else values
    fitted = parts.pop(CONTEMPORANEOUS)
    for part in parts.values():
        fitted += part
    for part in (fitted, *parts.values()):
        part[:, :, ~draws.panel.usable] = np.nan
    for name in filter(parts.__contains__, _SHOWN_LAST):
        parts[name] = parts.pop(name)
    return parts | {"fitted": fitted, "volatility": np.exp(draws.log_variance() / 2)}
