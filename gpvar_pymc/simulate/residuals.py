"""The residuals of the sample under each posterior draw, in standardised units.

The model is (I - Q) y_t = mu_t + e_t. Its structural residuals e_t are the recursive shocks, and
(I - Q)^-1 e_t are the residuals of the reduced form.
"""

import numpy as np

from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.simulator import Simulator

# This bounds the working memory of a mean over the whole posterior.
_DRAWS_PER_BATCH = 256


def recursive_shocks(draws: Draws, cores: int | None) -> np.ndarray:
    """Compute the recursive shocks e_t under each draw, of shape (draws, T, M).

    They are NaN at a date that lacks a value, a lag or a regressor.
    """
    panel = draws.panel
    shocks = draws.errors().mT
    excluded = np.flatnonzero(panel.usable & ~panel.included)
    if draws.tables and len(excluded):
        # The Gaussian processes were not drawn at these dates, so their predictive means stand in.
        simulator = Simulator.in_sample(draws, 0, cores)
        for date in excluded:
            paths = simulator.at(np.arange(draws.size), np.full(draws.size, date))
            y = panel.observed[:, date]
            shocks[:, date] = y - draws["Q"] @ y - simulator.means(paths)[:, 0]
    shocks[:, ~panel.usable] = np.nan
    return shocks


def mean_reduced_form_residuals(draws: Draws) -> np.ndarray:
    """Compute the posterior mean of (I - Q)^-1 e_t, of shape (T, M).

    Only the rows of the dates in the likelihood are meaningful.
    """
    sums = []
    for start in range(0, draws.size, _DRAWS_PER_BATCH):
        batch = draws.take(np.arange(start, min(start + _DRAWS_PER_BATCH, draws.size)))
        sums.append((batch.impact() @ batch.errors()).sum(axis=0))
    return np.sum(sums, axis=0).T / draws.size
