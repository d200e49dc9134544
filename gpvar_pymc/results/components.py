"""The conditional mean taken apart into its terms."""

import numpy as np

from gpvar_pymc.simulate.draws import CONTEMPORANEOUS, Draws
from gpvar_pymc.support.machine.memory import require_memory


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
    return parts | {"fitted": fitted, "volatility": np.exp(draws.log_variance() / 2)}
