"""The partial dependence of the conditional mean on one lag (Friedman, 2001).

With mu(x) the conditional mean at the lags x, the partial dependence on lag l of variable k is

    PD(v) = the average over the dates t of mu(x_t with y[k, t - l] set to v).

The other lags, the regressors, the volatilities and the trend keep the values that they had at each
date, so nothing is random given a posterior draw.
"""

import numpy as np

from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import thread_map


def partial_dependence(
    draws: Draws, variable: int, lag: int, values: np.ndarray, structural: bool
) -> np.ndarray:
    """Compute every equation's partial dependence on one lag of one variable, under each draw.

    The mean is that of y, or that of (I - Q) y if ``structural``. A series in levels is represented
    by its change, both in ``values`` and in the result. Both are in the data's units, and the
    result has shape (draws, values, M).
    """
    panel = draws.panel
    dates = np.flatnonzero(panel.included)
    size = 8.0 * len(values) * (3 * panel.windows.size + 2 * draws.size * len(panel.names))
    require_memory(size, "The function", "Ask for fewer values.")
    simulator = Simulator.in_sample(draws, 0, None)

    in_levels = panel.levels.mask

    def under_draw(draw: int) -> np.ndarray:
        paths = simulator.at(np.full(len(dates), draw), dates)
        lags = paths.lags = paths.lags.repeat(len(values), axis=1)  # (dates, values, M, p)
        if in_levels[variable]:
            # The later changes stay as they were, so all the later levels shift with this change.
            levels = lags[:, :, variable]
            shift = values / panel.sd[variable] - levels[..., lag - 1] + levels[..., lag]
            levels[..., :lag] += shift[..., None]
        else:
            lags[:, :, variable, lag - 1] = (values - panel.mean[variable]) / panel.sd[variable]
        if paths.depths is not None:  # The lag that is set is the shadow's too.
            paths.depths[:, :, panel.floors.columns == variable, lag - 1] = 0.0
        # Subtracting the previous level turns the mean of a level into that of its change.
        previous_level = lags[..., 0].mean(axis=0) * in_levels
        mean = simulator.means(paths).mean(axis=0)
        if structural:  # Q multiplies the changes too.
            return mean - previous_level + previous_level @ draws["Q"][draw].T
        return mean @ simulator.impact[draw].T - previous_level

    standardised = np.array(thread_map(under_draw, range(draws.size)))
    return panel.mean * ~in_levels + panel.sd * standardised
