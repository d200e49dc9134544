"""Draw whole series from the model, in which each period's lags are the simulated ones.

A series starts from the data's first p rows, and from its draw's state at the first date. From
there the simulator runs on, period by period. Under posterior draws the result is the
posterior predictive distribution of a whole sample (Gelman, Meng and Stern, 1996).
"""

from collections.abc import Iterator

import numpy as np

from gpvar_pymc.data.dates import following
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import Timeline
from gpvar_pymc.simulate.series.remainders import Remainders
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.threads import single_blas_thread
from gpvar_pymc.support.progress import progress_bar

# A series has exploded once it is this many of the data's sds from their mean. That is far beyond
# any stable one, and well short of overflow in the kernels' single precision.
EXPLODED = 1e12
# This bounds the working memory of the remainders.
_SAMPLES_PER_BATCH = 512


def first_simulated(draws: Draws) -> int:
    """Return how many of the data's rows come before the first that is simulated."""
    return draws.panel.lags + int(draws.panel.included.argmax())


def simulate_series(
    draws: Draws,
    samples: int,
    rows: int,
    *,
    keep_h: bool,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> np.ndarray:
    """Return (samples, rows, M) series in the data's units, from evenly spaced draws.

    With ``keep_h`` the volatilities follow their draw's own path, for as long as the sample lasts.
    Any offset of theirs is still that of the simulated lags.
    A series that explodes is NaN from that date on. A quarterly one has, in every month, the
    quarter that ends with it.
    """
    panel, start = draws.panel, first_simulated(draws)
    regressors = panel.exogenous
    if rows > len(panel.frame):
        later = following(panel.dates, rows - len(panel.frame))
        regressors = np.vstack([regressors, panel.exog.future(later, None)])
    used, draw = draws.subsample(samples)
    simulator = Simulator(used, Timeline(regressors, 0, cores), function_variance=False)

    series = np.empty((samples, rows, len(panel.names)))
    series[:, :start] = used.in_data_units(draw, slice(start))
    batches = [slice(i, i + _SAMPLES_PER_BATCH) for i in range(0, samples, _SAMPLES_PER_BATCH)]
    work = len(batches) * (rows - start)
    with single_blas_thread(), progress_bar("Series", work, progressbar) as done:
        for batch in batches:
            periods = _periods(simulator, draw[batch], regressors, keep_h, rng, cores)
            for row, y in zip(range(start, rows), periods, strict=False):
                series[batch, row] = panel.mean + panel.sd * y
                done()
    if panel.floors or panel.quarters:
        series = panel.quarters.aggregated(panel.floors.applied(series))
        first_rows = panel.frame.to_numpy()[:start]
        series[:, :start] = np.where(np.isnan(first_rows), series[:, :start], first_rows)
    return series


def _periods(
    simulator: Simulator,
    draw: np.ndarray,
    regressors: np.ndarray,
    keep_h: bool,
    rng: np.random.Generator,
    cores: int | None,
) -> Iterator[np.ndarray]:
    """Yield the standardised (n, M) y of each period, from the first in the likelihood on."""
    panel = simulator.panel
    first = int(panel.included.argmax())
    paths = simulator.at(draw, np.full(len(draw), first))
    remainders = Remainders(simulator.draws, draw, cores)
    exploded = np.zeros(len(draw), bool)
    for date in range(first, len(regressors)):
        # An explosion may overflow in its last step, or in a law of the user's.
        with np.errstate(all="ignore"):
            if date > first:
                simulator.advance(rng, paths)
            if keep_h and date < len(panel.dates):
                simulator.restore_volatility(paths)
                if paths.own_h is not None:
                    paths.h = paths.own_h + simulator.offset(paths, paths.lags)
            remainder = remainders.draw(rng, paths.lags[:, 0], regressors[date])
            means, sd = simulator.moments(rng, paths, remainder)
            y = simulator.apply_shocks(paths, means, sd * rng.standard_normal(sd.shape))[:, 0]
        exploded |= ~(np.abs(y) < EXPLODED).all(axis=1)
        if exploded.any():  # The compiled loops must not be handed what is not a number.
            paths.lags[exploded] = 0.0
            if paths.depths is not None:
                paths.depths[exploded] = 0.0
            paths.h = np.where(exploded[:, None, None], 0.0, paths.h)
        yield np.where(exploded[:, None], np.nan, y)
