"""Generalized impulse responses (Koop, Pesaran and Potter, 1996).

At each date, the shock times a column of (I - Q)^-1 is added to the observed y. That state and the
unshocked one are run forward on the same shocks and volatilities, and their mean gap is the
response.
"""

import numpy as np
import xarray as xr

from gpvar_pymc.data.arguments import Seed, generator
from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.notices import notify
from gpvar_pymc.model.dims import HISTORY, HORIZON, SAMPLE, SIZE, VARIABLE
from gpvar_pymc.numerics.memory import require_memory
from gpvar_pymc.numerics.threads import thread_map
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.predict.progress import progress_bar
from gpvar_pymc.predict.reach import WARNED, Reach, notes
from gpvar_pymc.predict.responses import Responses
from gpvar_pymc.predict.shock import Shock
from gpvar_pymc.predict.simulator import Simulator

# Paths are simulated in batches of about this many values, which bounds the working memory.
_VALUES_PER_BATCH = 2**19
# This many of the samples also measure their own simulation noise, and how far their paths go.
_NOISE_SAMPLES = 100


def simulate_responses(
    draws: Draws,
    shock: Shock,
    *,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    random_seed: Seed,
    cores: int | None,
    progressbar: bool,
) -> Responses:
    """``histories`` holds positions among the panel's dates."""
    panel, probes = draws.panel, min(samples, _NOISE_SAMPLES)
    shape = (len(shock.sizes), len(histories), horizon + 1, len(panel.names))
    require_memory(
        4.0 * (samples + probes) * np.prod(shape, dtype=float),
        "The responses",
        "Ask for fewer samples, sizes or histories, or a shorter horizon.",
    )
    values, noise = (np.empty((count, *shape), np.float32) for count in (samples, probes))
    probe_of = {k * samples // probes: k for k in range(probes)}
    reaches = [Reach(panel, horizon, len(shock.sizes)) for _ in range(probes)]
    # A stream for each sample, so that the number of threads cannot change the result.
    streams = generator(random_seed).spawn(samples)
    draws, chosen = draws.spread(samples)
    simulator = Simulator.within(draws, horizon, cores)

    def work(i: int) -> None:
        amounts = shock.amounts(draws.log_variance(chosen[i]).T[histories])
        impact = amounts[:, :, None] * simulator.impact[chosen[i], :, shock.equation]
        weights = _path_weights(paths)[: 1 + (i in probe_of)]
        reach = reaches[probe_of[i]] if i in probe_of else None
        gaps = weighted_gaps(
            simulator, chosen[i], histories, impact, horizon, weights, streams[i], reach
        )
        values[i], *extra = (gaps * panel.sd).transpose(0, 3, 2, 1, 4)
        if extra:
            noise[probe_of[i]] = extra[0]
        done()

    with progress_bar("Responses", samples, progressbar) as done:
        thread_map(work, range(samples), cores)
    if paths == 1:
        noise[:, :, :, 1:] = np.nan
    dates = panel.dates[histories]
    axes = [(SIZE, shock.sizes), (HISTORY, coordinate(dates))]
    axes += [(HORIZON, np.arange(horizon + 1)), (VARIABLE, np.array(panel.names))]
    attrs = {"shock": shock.name, "scale": shock.scale}
    responses, errors = (
        xr.DataArray(x, [(SAMPLE, np.arange(len(x))), *axes], name="response", attrs=attrs)
        for x in (values, noise)
    )
    outside = np.mean([reach.outside for reach in reaches], axis=0) / (paths * len(histories))
    found = notes(outside, shock.sizes, panel.names)
    if far := shock.sizes[outside.max(axis=(0, 2)) >= WARNED].tolist():
        notify("\n".join(found[size] for size in far))
    return Responses(responses, errors, panel, shock, dates, found)


def _path_weights(paths: int) -> np.ndarray:
    """(2, paths): the mean, and a contrast that has the mean's noise and none of its signal.

    Any average or difference of responses then has its noise measured by the same of the contrasts.
    """
    contrast = (-1.0) ** np.arange(paths)
    contrast -= contrast.mean()
    length = np.sqrt(paths * contrast @ contrast) or 1.0
    return np.stack([np.full(paths, 1 / paths), contrast / length])


def weighted_gaps(
    simulator: Simulator,
    draw: int,
    histories: np.ndarray,
    impact: np.ndarray,
    horizon: int,
    weights: np.ndarray,
    rng: np.random.Generator,
    reach: Reach | None = None,
) -> np.ndarray:
    """Shocked less baseline paths under one draw, summed with each row of ``weights`` (k, paths).

    ``impact`` is (histories, shocks, M), and the result (k, horizon + 1, histories, shocks, M). The
    first row of weights must sum to one, and any other to zero.
    """
    gaps = np.zeros((len(weights), horizon + 1, *impact.shape))
    gaps[0, 0] = impact
    batch = max(1, _VALUES_PER_BATCH // (impact.size * simulator.panel.windows.shape[2]))
    for done in range(0, weights.shape[1], batch):
        part = weights[:, done : done + batch]
        after = np.tile(histories, part.shape[1])
        # Scenario 0 is the baseline, which every shock shares.
        paths = simulator.start(rng, np.full(len(after), draw), after, 1 + impact.shape[1])
        paths.lags[:, 1:, :, 0] += np.tile(impact, (part.shape[1], 1, 1))
        if reach:
            reach.count(0, paths.lags[:, 1:])
        for step, y in enumerate(simulator.run(rng, paths, horizon), start=1):
            if reach:
                reach.count(step, paths.lags[:, 1:])
            gap = (y[:, 1:] - y[:, :1]).reshape(part.shape[1], -1)
            gaps[:, step] += (part @ gap).reshape(-1, *impact.shape)
    return gaps
