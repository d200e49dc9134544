"""Counterfactual histories: the sample simulated again with some of its shocks set to zero.

The model is (I - Q) y_t = mu(x_t) + e_t, with x_t the lags. If r_t is the part of e_t that is due
to the shocks that are switched off, a counterfactual path y* with lags x* follows

    y*_t - y_t = (I - Q)^-1 (mu(x*_t) - mu(x_t) - r_t).

The trends, regressors and initial values stay as they were. So do the volatilities, unless their
law responds to shocks, when ``replay`` follows them. The recursion is on the
deviation from the data, so with nothing switched off it returns the data to the last digit. A
historical decomposition is a weighted sum of such paths, with the weights of Shapley values.
"""

from collections.abc import Callable, Iterator
from copy import copy

import numpy as np

from gpvar_pymc.numerics.monte_carlo.shapley import Coalitions
from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.simulate.past.on_lanes import replay_on_lanes
from gpvar_pymc.simulate.past.replay import VolatilityReplay
from gpvar_pymc.simulate.paths import Paths
from gpvar_pymc.simulate.residuals import recursive_shocks
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.progress import progress_bar

# This is enough work in each period to outweigh Python's share, and little enough for the cache.
_PATHS_PER_BATCH = 512
# The same for lanes, as a number of lags' values.
_VALUES_ON_LANES = 2**17
# Each sample of a batch holds several copies of the data.
_MAX_SAMPLES_PER_BATCH = 128


def simulate_counterfactuals(
    directions: Directions,
    during: np.ndarray,
    coalitions_of: Callable[[int], Coalitions],
    description: str,
    cores: int | None,
    progressbar: bool,
) -> np.ndarray:
    """Simulate counterfactual paths, and return weighted sums of their deviations from the data.

    The result is in the data's units, and has shape (samples, T, M, k).

    Parameters
    ----------
    directions
        The identified shocks. Any that are left unidentified count as one more, which comes last.
    during
        The positions of the dates at which shocks are switched off, in increasing order.
    coalitions_of
        Gives a sample's sets of shocks that stay on, one for each path, and k rows of weights on
        those paths. The first set must hold every shock.
    description
        The title of the progress bar.
    """
    draws, panel = directions.draws, directions.draws.panel
    samples = len(directions.draw)
    simulator = Simulator.in_sample(draws, 0, cores)
    # A shock that a missing value hides cannot be switched off.
    shocks = np.nan_to_num(recursive_shocks(draws, cores))
    removable = shocks.copy()
    removable[:, ~np.isin(np.arange(len(panel.dates)), during)] = 0.0
    sums_per_sample, paths_per_sample = coalitions_of(0).weights.shape
    sums = np.zeros((samples, len(panel.dates), len(panel.names), sums_per_sample))

    def run_batch(batch: np.ndarray) -> None:
        coalitions = [coalitions_of(sample) for sample in batch]
        switched_off = 1.0 - np.stack([x.members for x in coalitions])  # (batch, paths, shocks)
        weights = np.stack([x.weights for x in coalitions]).mT.copy()
        draw, rotation = directions.draw[batch], directions.rotation[batch]
        # Split e_t into each identified shock's part and the rest: (batch, T, shocks, M).
        errors, sd = removable[draw], draws.average_sd[draw, None]
        parts = (errors / sd @ rotation)[..., None] * (rotation.mT * sd)[:, None]
        if not directions.complete:
            parts = np.concatenate([parts, (errors - parts.sum(axis=2))[:, :, None]], axis=2)
        deviations = replay(simulator, draw, during[0], shocks[draw], parts, switched_off)
        own_sums = sums[batch[0] : batch[-1] + 1]
        with np.errstate(all="ignore"):  # A path that explodes is reported below.
            for date, deviation in enumerate(deviations, start=during[0]):
                np.matmul(deviation, weights, out=own_sums[:, date])
            own_sums *= panel.sd[:, None]
        done(len(batch))

    replay, paths_per_batch = _replay_on_paths, _PATHS_PER_BATCH
    if simulator.system:
        replay, paths_per_batch = replay_on_lanes, _VALUES_ON_LANES // panel.windows[0].size
    batch_size = np.clip(paths_per_batch // paths_per_sample, 1, _MAX_SAMPLES_PER_BATCH)
    batches = np.split(np.arange(samples), range(batch_size, samples, batch_size))
    with progress_bar(description, samples, progressbar) as done:
        thread_map(run_batch, batches, cores)
    exploded = int((~np.isfinite(sums[:, -1])).any(axis=(1, 2)).sum())
    if exploded:
        notify(
            f"In {exploded} of {samples} samples a replay exploded, and is NaN from there on. "
            "Bound the terms of your mean, or switch shocks off over fewer dates."
        )
    return sums


def _replay_on_paths(
    simulator: Simulator,
    draw: np.ndarray,
    first_date: int,
    shocks: np.ndarray,
    parts: np.ndarray,
    switched_off: np.ndarray,
) -> Iterator[np.ndarray]:
    """Do what ``replay_on_lanes`` does, in any model."""
    panel, impact = simulator.panel, simulator.impact[draw]
    first = simulator.at(draw, np.full(len(draw), first_date))
    lags, depths = first.lags.repeat(switched_off.shape[1], axis=1), first.depths
    replay = VolatilityReplay(simulator) if simulator.transition.responds else None
    for date in range(first_date, len(panel.dates)):
        paths = simulator.at(draw, np.full(len(draw), date))
        paths.lags, paths.depths = lags, depths
        removed = switched_off @ parts[:, date]
        if replay is not None:
            replay.move_h(paths)
            removed -= replay.rescaling(paths, shocks[:, date, None] - removed)
        means = simulator.means(paths)
        # The first path keeps every shock, so its mean is that of the data.
        deviation = (means - means[:, :1] - removed) @ impact.mT
        y, depths = _displaced(simulator, paths, deviation)
        if panel.floors:
            deviation = y - y[:, :1]
        lags[..., 1:] = lags[..., :-1]
        lags[..., 0] = y
        yield deviation.mT


def _displaced(
    simulator: Simulator, paths: Paths, deviation: np.ndarray
) -> tuple[np.ndarray, np.ndarray | None]:
    """Return the sample's y at the paths' date plus a ``deviation``, and the paths' next depths.

    At a floor the deviation is the shadow's, and the series itself may not move.
    """
    panel = simulator.panel
    if not (panel.unknowns or panel.floors):
        return panel.observed[:, paths.date[0]] + deviation, None
    moved = copy(paths)
    simulator.unseen.place(moved, paths.date + 1, deviation.shape[1])
    simulator.unseen.displace(moved, deviation)
    if moved.depths is not None and paths.depths is not None:
        moved.depths[..., 1:] = paths.depths[..., :-1]
    return moved.lags[..., 0], moved.depths
