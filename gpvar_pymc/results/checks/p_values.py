"""How unusual the data's statistics are among those of simulated series.

A model of several series has dozens of statistics, and a few fall outside their 90% bands however
right it is. So each kind of statistic is also judged as a family, by the largest of its
standardised distances (the max-T method of Westfall and Young, 1993).
"""

import numpy as np

# Each side of a distribution is measured in the distance from its median to this tail's quantile.
_TAIL = 0.025


def pointwise(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return two-sided p-values of the (k,) ``observed`` among the (n, k) ``simulated``.

    The data counts as one more draw, so that none is zero.
    """
    tail = np.minimum((simulated <= observed).sum(axis=0), (simulated >= observed).sum(axis=0))
    return np.minimum(2 * (tail + 1) / (len(simulated) + 1), 1.0)


def familywise(observed: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return the chance that any of the k statistics is as far out as each observed one.

    The data is pooled with the draws before all are standardised. So if it is one more such draw,
    the smallest of the results is uniform, whatever the statistics' distributions are.
    """
    pooled = np.vstack([observed, simulated])
    low, median, high = np.quantile(pooled, [_TAIL, 0.5, 1 - _TAIL], axis=0)
    width = np.where(pooled < median, median - low, high - median)
    distance = np.abs(pooled - median) / np.maximum(width, np.finfo(float).eps)
    return (distance.max(axis=1)[:, None] >= distance[0]).mean(axis=0)
