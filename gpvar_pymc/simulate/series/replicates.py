"""Draw whole series from the model, in which each period's lags are the simulated ones.

A series starts from the data's first p rows, and from its draw's state at the first date. From
there the simulator runs as it does for a forecast. Under posterior draws the result is the
posterior predictive distribution of a whole sample (Gelman, Meng and Stern, 1996).
"""

import numpy as np

from gpvar_pymc.data.dates import following
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import Timeline
from gpvar_pymc.simulate.simulator import Simulator

# A series has exploded once it is this many of the data's sds from their mean. That is far beyond
# any stable one, and well short of overflow in the kernels' single precision.
EXPLODED = 1e12


def first_simulated(draws: Draws) -> int:
    """Return how many of the data's rows come before the first that is simulated."""
    return draws.panel.lags + int(draws.panel.included.argmax())


def simulate_series(
    draws: Draws, samples: int, rows: int, keep_h: bool, rng: np.random.Generator, cores: int | None
) -> np.ndarray:
    """Return (samples, rows, M) series in the data's units, from evenly spaced draws.

    With ``keep_h`` the volatilities follow their draw's own path, for as long as the sample lasts.
    A series that explodes is NaN from that date on.
    """
    panel = draws.panel
    start, n_dates = first_simulated(draws), len(panel.dates)
    used, draw = draws.subsample(samples)
    regressors = panel.exogenous
    if rows > len(panel.frame):
        later = following(panel.dates, rows - len(panel.frame))
        regressors = np.vstack([regressors, panel.exog.future(later, None)])
    simulator = Simulator(used, Timeline(regressors, 0, cores), function_variance=True)

    series = np.empty((samples, rows, len(panel.names)))
    paths = simulator.at(draw, np.full(samples, start - panel.lags))
    exploded = np.zeros(samples, bool)
    for row in range(start, rows):
        date = row - panel.lags
        # An explosion may overflow in its last step, or in a law of the user's.
        with np.errstate(all="ignore"):
            if row > start:
                simulator.advance(rng, paths)
            if keep_h and date < n_dates:
                simulator.restore_volatility(paths)
            means, sd = simulator.moments(rng, paths)
            y = simulator.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))[:, 0]
        exploded |= ~(np.abs(y) < EXPLODED).all(axis=1)
        series[:, row] = np.where(exploded[:, None], np.nan, panel.mean + panel.sd * y)
        if exploded.any():  # The compiled loops must not be handed what is not a number.
            paths.lags[exploded] = 0.0
            paths.h = np.where(exploded[:, None, None], 0.0, paths.h)
    series[:, :start] = panel.frame.to_numpy()[:start]
    return series
