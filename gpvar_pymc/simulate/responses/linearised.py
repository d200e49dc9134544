"""A linear approximation to the impulse responses of each posterior draw.

Sign restrictions and the max-share scheme need responses that are linear in the shock. With
delta(b, t) the generalized impulse response to the impact vector b at date t, the approximate
response to recursive shock j is the central difference

    the average over dates t of (delta(b_j, t) - delta(-b_j, t)) / 2,

where b_j is the impact of one average sd of that shock. It is exact in a linear model.
"""

import numpy as np

from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.progress import progress_bar

_HISTORIES = 48
# Paths are simulated in batches of about this many values, which bounds the working memory.
_VALUES_PER_BATCH = 2**18


def linear_responses(
    draws: Draws,
    variables: list[int],
    horizon: int,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
    max_histories: int = _HISTORIES,
) -> np.ndarray:
    """Simulate the approximate responses of some ``variables`` to all M recursive shocks.

    Each draw takes a systematic sample of at most ``max_histories`` dates, and one path from each.
    The rises and falls of all the shocks share that path's random numbers. The result is in
    standardised units, and has shape (draws, horizon + 1, variables, M).
    """
    panel = draws.panel
    shocks = len(panel.names)
    shape = (draws.size, horizon + 1, len(variables), shocks)
    advice = "Ask for fewer samples, or for fewer horizons."
    require_memory(8.0 * np.prod(shape, dtype=float), "Identifying the shock", advice)
    responses = np.empty(shape)
    responses[:, 0] = draws.average_root[:, variables]
    if horizon == 0:
        return responses

    simulator = Simulator.in_sample(draws, horizon, cores)
    included = np.flatnonzero(panel.included)
    histories = 1 if draws.linear else min(max_histories, len(included))
    batch_size = max(1, _VALUES_PER_BATCH // (2 * shocks * histories * panel.windows[0].size))
    batches = np.split(np.arange(draws.size), range(batch_size, draws.size, batch_size))

    def run_batch(task: tuple[np.ndarray, np.random.Generator]) -> None:
        batch, stream = task
        offsets = stream.random((len(batch), 1))
        positions = (np.arange(histories) + offsets) * len(included) / histories
        draw = batch.repeat(histories)
        # The first M scenarios have a rise in each shock, and the last M a fall.
        paths = simulator.start(stream, draw, included[positions.astype(int).ravel()], 2 * shocks)
        impacts = draws.average_root[draw].mT
        simulator.displace(paths, np.concatenate([impacts, -impacts], axis=1))
        for step, y in enumerate(simulator.run(stream, paths, horizon), start=1):
            slopes = (y[:, :shocks, variables] - y[:, shocks:, variables]) / 2
            responses[batch, step] = slopes.reshape(len(batch), histories, shocks, -1).mean(1).mT
        done(len(batch))

    with progress_bar("Linear approximation", draws.size, progressbar) as done:
        thread_map(run_batch, zip(batches, rng.spawn(len(batches)), strict=True), cores)
    return responses
