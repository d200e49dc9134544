"""The generalized forecast error variance decomposition of Lanne and Nyberg (2016).

With delta_ij(s) the generalized impulse response of variable i to shock j after s periods, that
shock's share in the variable's forecast error variance at horizon H is

    the sum over s < H of delta_ij(s)^2,  divided by the same sum over all the shocks j.

The shares are computed from each history and then averaged. They sum to one by construction, and in
a linear model with constant volatility they are the usual decomposition.
"""

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.directions import Directions, Identify
from gpvar_pymc.simulate.responses.attenuation import correct_shares
from gpvar_pymc.simulate.responses.sums import accumulate_responses, zero_sums
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import BYTES_PER_TASK, core_count, thread_map
from gpvar_pymc.support.progress import progress_bar

# The simulator's float32 would round away the response to a shock of much under this many sds.
_SMALLEST_SHOCK = 0.05


def simulate_fevd(
    panel: Panel,
    identify: Identify,
    *,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> tuple[np.ndarray, Directions]:
    """Simulate the variance shares of the shocks that ``identify`` gives.

    Return the shares, of shape (samples, horizon, M, shocks), and the identified shocks. If some
    shocks are left unidentified, the last share is their total. ``histories`` holds positions among
    the dates, and the other arguments are those of ``Fit.fevd``.
    """
    variables = len(panel.names)
    threads = min(core_count(cores), samples)
    require_memory(
        8.0 * horizon * variables**2 * (samples + 3 * len(histories) * threads)
        + samples * BYTES_PER_TASK,
        "The variance shares",
        "Ask for fewer samples or histories, or a shorter horizon.",
    )
    # Each sample has its own stream, so that the number of threads cannot change the result.
    streams = rng.spawn(samples)
    directions = identify(samples)
    if directions.unshrunk is not None:
        directions = directions.unshrunk
    identified = len(directions.labels)
    weights = np.full((1, paths), 1 / paths)
    values = np.empty((samples, horizon, variables, len(directions.with_others())))
    simulator = Simulator.in_sample(directions.draws, horizon, cores)

    def run_sample(i: int) -> None:
        # Each history draws a standard normal size. All its shocks share that size, so that a
        # linear model gives the usual decomposition exactly.
        sizes = streams[i].standard_normal(len(histories))
        sizes = np.copysign(np.abs(sizes).clip(min=_SMALLEST_SHOCK), sizes)
        impacts = sizes[:, None, None] * _impact_vectors(directions, i, histories)
        [responses] = zero_sums(1, horizon - 1, impacts)  # (horizon, histories, shocks, M)
        for _ in accumulate_responses(
            responses[None], simulator, directions.draw[i], histories, impacts, weights, streams[i]
        ):
            pass  # No horizon needs a check.
        squares = np.square(responses, out=responses)
        for step in range(1, horizon):
            squares[step] += squares[step - 1]
        # A series deep below its floor may not move at all, and that history then has no shares.
        totals = squares.sum(axis=2)
        inverses = np.divide(1, totals, out=np.zeros_like(totals), where=totals > 0)
        with np.errstate(invalid="ignore"):
            shares = np.einsum("htsj,htj->hjs", squares, inverses)
            shares /= (totals > 0).sum(axis=1)[..., None]
        values[i, ..., :identified] = shares[..., :identified]
        if not directions.complete:
            values[i, ..., identified] = shares[..., identified:].sum(axis=2)
        done()

    with progress_bar("Variance shares", samples, progressbar) as done:
        thread_map(run_sample, range(samples), cores)
    if directions.signal is not None and not directions.complete:
        values[..., 0] = correct_shares(values[..., 0], directions.signal)
        values[..., 1] = 1 - values[..., 0]
    return values, directions


def _impact_vectors(directions: Directions, sample: int, histories: np.ndarray) -> np.ndarray:
    """Return the (histories, shocks, M) impacts of one sd of each shock at each history.

    The identified shocks come first. If there are fewer than M, then M more follow: what is left of
    each recursive shock after projecting out the identified ones. Together these have the rest of
    the covariance, so no arbitrary rotation has to complete the identified shocks.
    """
    draw, rotation = directions.draw[sample], directions.rotation[sample]
    sd = directions.sd(draw, rotation)[histories, :, None]
    identified = sd * directions.impact(draw, rotation).T
    if directions.complete:
        return identified
    projection = np.eye(len(rotation)) - rotation @ rotation.T
    residual_impacts = directions.draws.average_root[draw] @ projection
    others = directions.relative_sd(draw)[histories, :, None] * residual_impacts.T
    return np.concatenate([identified, others], axis=1)
