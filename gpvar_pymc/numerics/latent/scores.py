"""The mean and the CRPS of a series with a floor, whose shadow is an equal mixture of n normals.

The series is X = max(shadow, floor), so it has a probability mass at the floor.
"""

import math

import numpy as np
from scipy.special import ndtr

# The trapezoid rule has so many nodes, at quantiles of points this many sds from the means.
_NODES = 300
_SDS = np.array([-6.0, -3.0, -1.5, -0.5, 0.5, 1.5, 3.0, 6.0])


def censored_mean(means: np.ndarray, sd: np.ndarray, floor: float) -> float:
    """Return E max(shadow, floor), given the components' (n,) means and sds."""
    z = (means - floor) / sd
    return floor + float(np.mean(sd * (z * ndtr(z) + np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))))


def censored_crps(means: np.ndarray, sd: np.ndarray, floor: float, outcome: float) -> float:
    """Return E|X - outcome| - E|X - X'| / 2. The outcome may lie below the floor.

    The second term is the integral of F (1 - F) from the floor up, where F is the shadow's cdf.
    """
    mean = censored_mean(means, sd, floor)
    distance = 2 * censored_mean(means, sd, max(floor, outcome)) - mean - outcome
    points = (means[:, None] + sd[:, None] * _SDS).ravel()
    points = np.r_[floor, points[points > floor]]
    nodes = np.union1d(
        np.quantile(points, np.linspace(0, 1, _NODES)),
        np.linspace(floor, points.max(), _NODES // 3),
    )
    cdf = np.array([ndtr((node - means) / sd).mean() for node in nodes])
    return distance - float(np.trapezoid(cdf * (1 - cdf), nodes))
