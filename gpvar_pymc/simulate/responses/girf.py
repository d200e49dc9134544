"""Generalized impulse responses by Monte Carlo integration (Koop, Pesaran and Potter, 1996).

In a nonlinear model a response depends on the history from which it starts. With I_t the data up to
date t, and b the shock's impact vector at the chosen size, the response after s periods is

    delta(s, t) = E[y_(t+s) | I_t with y_t + b in place of y_t] - E[y_(t+s) | I_t].

Under each posterior draw, both expectations are estimated from simulated paths. The shocked and the
baseline paths use common random numbers: they meet the same later shocks to y and to h. So most
of the simulation noise cancels in their difference, and all of it does in a linear model. If the
shock moves volatility, a control variate takes away most of what is left.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.directions import Diagnostics, Identify, ResponseCheck
from gpvar_pymc.simulate.extrapolation import ExtrapolationCounter
from gpvar_pymc.simulate.responses.attenuation import correct_responses
from gpvar_pymc.simulate.responses.quantiles import quantile_responses
from gpvar_pymc.simulate.responses.sums import CONTRAST, MEAN, accumulate_responses, zero_sums
from gpvar_pymc.simulate.shock import Scale, Shock
from gpvar_pymc.simulate.simulator import Simulator
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.machine.threads import BYTES_PER_TASK, thread_map
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import option

# This many of the samples also measure their Monte Carlo error, and how often they extrapolate.
_MONITORED_SAMPLES = 100
# An impact is negligible below this many sds of the variable's reduced-form error. Sizes that are
# normalised by such an impact in this share of the samples earn a warning.
_NEGLIGIBLE_IMPACT = 0.1
_NEGLIGIBLE_SHARE = 0.1
# The 90% quantile of chi-squared(1). Below this first-stage F, the 90% band of the impact covers 0.
_CRITICAL_F = 2.71
_NO_QUANTILES = np.empty(0)


class SimulatedResponses(NamedTuple):
    """Simulated generalized impulse responses, in the data's units.

    Attributes
    ----------
    values : (samples, sizes, histories, horizon + 1, M)
        The mean difference between the shocked and the baseline paths.
    noise : (monitored samples, sizes, histories, horizon + 1, M)
        Contrasts between paths, which have mean zero and the Monte Carlo variance of ``values``.
    outside : (horizon + 1, sizes, M)
        The share of the shocked paths that lie outside the range of the data.
    quantiles, quantile_noise : (samples or monitored samples, quantiles, sizes, horizon + 1, M)
        The same two for the responses of any quantiles, averaged over the histories.
    draw : (samples,)
        The position of each sample's posterior draw among all those of the fit.
    histories, shock, diagnostics
        The positions of the dates of the shock, its description, and its scheme's diagnostics.
    """

    values: np.ndarray
    noise: np.ndarray
    outside: np.ndarray
    quantiles: np.ndarray
    quantile_noise: np.ndarray
    draw: np.ndarray
    histories: np.ndarray
    shock: Shock
    diagnostics: Diagnostics


def simulate_responses(
    panel: Panel,
    identify: Identify,
    *,
    source: Any,
    sizes: np.ndarray,
    scale: Scale,
    histories: np.ndarray,
    horizon: int,
    samples: int,
    paths: int,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
    probabilities: np.ndarray = _NO_QUANTILES,
) -> SimulatedResponses:
    """Simulate the responses to the one shock that ``identify`` gives, at several sizes.

    Each of the ``samples`` takes one posterior draw, and averages over so many ``paths`` from each
    of the ``histories``, which are positions among the dates. ``source`` is the name or the scheme
    that the user passed. The quantiles at any ``probabilities`` get responses too, and the mean's
    ``noise`` is then not measured. The other arguments are those of ``Fit.girf``.
    """
    monitored = min(samples, _MONITORED_SAMPLES)
    shape = (len(sizes), len(histories), horizon + 1, len(panel.names))
    require_memory(
        (samples + monitored) * (4.0 * np.prod(shape, dtype=float) + BYTES_PER_TASK),
        "The responses",
        "Ask for fewer samples, sizes or histories, or a shorter horizon.",
    )
    values = np.empty((samples, *shape), np.float32)
    noise = np.empty((monitored, *shape), np.float32)
    quantiles = np.empty((samples, len(probabilities), len(sizes), *shape[2:]))
    quantile_noise = np.empty((monitored, *quantiles.shape[1:]))
    outside = np.empty((monitored, horizon + 1, len(sizes), len(panel.names)))
    monitor_row = {row * samples // monitored: row for row in range(monitored)}
    relative_impact = np.empty(samples)
    accepted_draw = np.empty(samples, int)  # A scheme may replace a sample's draw as it runs.

    # Each sample has its own stream, so that the number of threads cannot change the result.
    streams = rng.spawn(samples)
    directions = identify(samples)
    if directions.unshrunk is not None:
        directions = directions.unshrunk
    shock = Shock(directions.labels[0], sizes, scale, panel, source)
    simulator = Simulator.in_sample(directions.draws, horizon, cores)
    signs = np.sign(sizes[sizes != 0])[:, None]
    # The other scales take the ratio of two effects, in which their attenuation cancels.
    correction = None
    if directions.signal is not None and scale == "structural":
        correction = correct_responses(directions, horizon, rng, cores, progressbar)

    def simulate(
        i: int, draw: int, rotation: np.ndarray, check: ResponseCheck | None
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Return sample i's responses of the mean and of the quantiles, unless they fail."""
        impact_vector = directions.impact(draw, rotation)[:, 0]
        sd = directions.sd(draw, rotation)[histories, 0]
        magnitudes = shock.in_average_sds(impact_vector, sd)[:, :, None]
        impacts = magnitudes * impact_vector
        if correction:
            impacts = impacts * correction.multiplier[i]

        counter = ExtrapolationCounter(panel, horizon, len(sizes)) if i in monitor_row else None
        weights = _path_weights(paths, with_contrast=i in monitor_row)
        sums = zero_sums(len(weights), horizon, impacts)
        gaps = np.zeros((len(weights), len(probabilities), *sums.shape[1:]))
        origin, chance = (simulator, draw, histories, impacts), (streams[i], counter)
        if len(probabilities):
            steps = quantile_responses(sums[MEAN], gaps, probabilities, *origin, paths, *chance)
        else:
            steps = accumulate_responses(sums, *origin, weights, *chance)
        for step in steps:
            if check and not check(step, signs * sums[MEAN, step].mean(axis=0)[sizes != 0]):
                return None

        if correction:
            remainder = magnitudes * correction.remainder[i][:, None, None]
            sums[MEAN] += remainder
            gaps[MEAN] += remainder
        if counter:
            outside[monitor_row[i]] = counter.outside
        error_sd = np.linalg.norm(directions.draws.average_root[draw, shock.label.variable])
        relative_impact[i] = impact_vector[shock.label.variable] / error_sd
        accepted_draw[i] = draw
        return sums, gaps

    def run_sample(i: int) -> None:
        sums, gaps = directions.accepted_responses(i, streams[i], partial(simulate, i))
        sums = (sums * panel.sd).swapaxes(1, 3)  # The sizes go first, and the horizons later.
        gaps = (gaps.mean(axis=3) * panel.sd).swapaxes(2, 3)
        values[i], quantiles[i] = sums[MEAN], gaps[MEAN]
        if i in monitor_row:
            noise[monitor_row[i]], quantile_noise[monitor_row[i]] = sums[CONTRAST], gaps[CONTRAST]
        done()

    with progress_bar("Responses", samples, progressbar) as done:
        thread_map(run_sample, range(samples), cores)
    if paths == 1:  # One path says nothing of its own error, but the impact has none.
        noise[:, :, :, 1:] = np.nan
    share_outside = outside.mean(axis=0) / (paths * len(histories))
    diagnostics = _check_normalisation(directions.final_diagnostics(), shock, relative_impact)
    positions = directions.draws.positions[accepted_draw]
    return SimulatedResponses(
        values,
        noise,
        share_outside,
        quantiles,
        quantile_noise,
        positions,
        histories,
        shock,
        diagnostics,
    )


def _path_weights(paths: int, with_contrast: bool) -> np.ndarray:
    """Return the weights of the mean over paths, and perhaps of a contrast: (1 or 2, paths).

    The contrast's weights sum to zero and have the same length as the mean's. So it has the mean's
    variance and none of its signal, and the Monte Carlo error of any average or difference of
    responses is measured by the same average or difference of the contrasts.
    """
    mean = np.full(paths, 1 / paths)
    if not with_contrast:
        return mean[None]
    contrast = (-1.0) ** np.arange(paths)
    contrast -= contrast.mean()
    if paths > 1:
        contrast /= np.sqrt(paths * contrast @ contrast)
    return np.stack([mean, contrast])


def _check_normalisation(
    diagnostics: Diagnostics, shock: Shock, relative_impact: np.ndarray
) -> Diagnostics:
    """Add a warning to the diagnostics if the sizes divide by an impact that may be near zero.

    ``relative_impact`` holds each sample's impact on the normalising variable, over the sd of that
    variable's reduced-form error.
    """
    if shock.label.recursive or shock.scale == "structural":
        return diagnostics
    direction = shock.label.direction
    aligned = relative_impact * direction if direction else np.abs(relative_impact)
    share = np.mean(aligned < _NEGLIGIBLE_IMPACT)
    if diagnostics.figures.get("robust_f", np.inf) < _CRITICAL_F:
        caution = (
            f"The instrument leaves open that the shock hardly moves {shock.variable} on impact, "
            "so size 1 may be a shock of any size, and no finite band is sure to hold."
        )
    elif share >= _NEGLIGIBLE_SHARE:
        caution = (
            f"In {share:.0%} of the samples the shock hardly moves {shock.variable} on impact, so "
            "it takes a huge one to make size 1. That widens the bands, and means and sds say "
            "little."
        )
    else:
        return diagnostics
    caution += f" {option('scale', 'structural')} avoids it."
    return replace(diagnostics, cautions=[*diagnostics.cautions, caution])
