"""Correct the attenuation bias of a shock whose direction is estimated, as an instrument's is.

A sample's unshrunk direction is q = g / |g|, where g is the estimated covariance of the instrument
with the M standardised recursive shocks, plus a draw of that estimate's error. If the vector a
holds a variable's responses to the recursive shocks, a'g is unbiased. But noise in all M
coordinates lengthens g, so the response a'q is too small: the more so, the weaker the instrument
and the more variables there are. Any distribution on unit vectors has that fault, the posterior
included.

``Directions.signal`` estimates the share of |g|^2 that is not noise, and the corrected response is

    a'q / sqrt(signal),   clipped to the interval from -|a| to |a|.

No shock of one sd can have an effect larger than |a|. Where the estimated signal is zero or less,
the response is at that bound. The samples' quantiles are then approximate confidence limits at any
strength of the instrument.
"""

from dataclasses import dataclass

import numpy as np

from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.simulate.responses.linearised import linear_responses

# The bounds need only a rough linear approximation, so it is averaged over few histories.
_HISTORIES = 8
# This stands in for a signal of zero or less, and sends any effect to its bound.
_SIGNAL_FLOOR = 1e-24


@dataclass(frozen=True, eq=False)
class Correction:
    """The correction of each sample's responses on the structural scale, in two parts.

    The simulated shock is multiplied by ``multiplier``, of shape (samples,). Then ``remainder``, of
    shape (samples, horizon + 1, M), is added to the responses for each average sd of the shock.
    """

    multiplier: np.ndarray
    remainder: np.ndarray


def correct_responses(
    directions: Directions,
    horizon: int,
    rng: np.random.Generator,
    cores: int | None,
    progressbar: bool,
) -> Correction:
    """Find the correction of each sample's impulse responses.

    The shock that goes through the nonlinear model is scaled up by 1 / sqrt(signal), but only until
    one of its impacts reaches its bound. The rest of the correction comes from the model's linear
    approximation, so that a weak instrument does not send an absurd shock through the model.
    """
    assert directions.signal is not None
    draws = directions.draws
    variables = list(range(len(draws.panel.names)))
    linear = linear_responses(draws, variables, horizon, rng, cores, progressbar, _HISTORIES)
    factors = directions.signal.clip(min=_SIGNAL_FLOOR) ** -0.5
    multiplier = np.empty(len(factors))
    remainder = np.empty((len(factors), horizon + 1, len(variables)))
    for i, (draw, factor) in enumerate(zip(directions.draw, factors, strict=True)):
        responses = linear[draw] @ directions.rotation[i, :, 0]
        bounds = np.linalg.norm(linear[draw], axis=2)
        multiplier[i] = min(factor, 1 / np.max(np.abs(responses[0]) / bounds[0]))
        remainder[i] = np.clip(factor * responses, -bounds, bounds) - multiplier[i] * responses
    return Correction(multiplier, remainder)


def correct_shares(shares: np.ndarray, signal: np.ndarray) -> np.ndarray:
    """Correct one shock's shares in the forecast error variance, of shape (samples, horizon, M).

    A share is a ratio of two quadratic forms in g. Noise adds one coordinate's worth to the
    numerator and M coordinates' to the denominator, and both are subtracted here.
    """
    signal = signal[:, None, None]
    noise = (1 - signal) / (shares.shape[2] - 1)
    return np.clip((shares - noise) / (signal - noise).clip(min=_SIGNAL_FLOOR), 0, 1)
