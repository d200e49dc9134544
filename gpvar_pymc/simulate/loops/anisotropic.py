"""The compiled predictive mean of a process whose kernels have a length scale for each input.

It works in float32, as ``transition.lag_means`` does for isotropic kernels. Here f and g measure
distance differently, and so may two equations, so each process is evaluated by itself.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.processes.lookup import look_up
from gpvar_pymc.simulate.loops.kernel_sums import single_gaussian_sum, squared_distances


class ProcessArrays(NamedTuple):
    """What is needed to evaluate f or g, with C candidate kernels, under each posterior draw.

    Attributes
    ----------
    is_own
        Whether the process is f, on the own lags.
    series : (M, T' + p)
        The inputs in the sample, padded as in ``LagArrays``.
    scales : (C, M, p)
        One over each candidate's unit of distance in each lag, with the oldest lag first.
    kernel_tables : (C, cells)
        The candidates as lookup tables. There are no cells if all are squared exponential.
    candidate, kappa : (draws, M)
        Each equation's candidate, and its inverse squared length scale.
    weights : (draws, M, T')
        The weights of the predictive mean.
    """

    is_own: bool
    series: np.ndarray
    scales: np.ndarray
    kernel_tables: np.ndarray
    candidate: np.ndarray
    kappa: np.ndarray
    weights: np.ndarray


@jit
def process_means(inputs: np.ndarray, draw: np.ndarray, arrays: ProcessArrays) -> np.ndarray:
    """Sum weight_t k(x, x_t) over the sample's dates t, as (n, scenarios, M).

    ``inputs`` is (n, scenarios, M, p), and ``draw`` has each path's posterior draw.
    """
    is_own, series, scales, kernel_tables, candidate, kappa, weights = arrays
    paths, scenarios, variables, order = inputs.shape
    dates = weights.shape[2]
    all_weights = weights.reshape(-1, dates)
    means = np.empty((paths, scenarios, variables))
    x = np.empty((variables, order), np.float32)
    by_variable = np.empty((variables + 1, dates), np.float32)
    squared = np.empty((1, dates), np.float32)
    for n in range(paths):
        d = draw[n]
        for s in range(scenarios):
            for j in range(variables):
                c = candidate[d, j]
                if j == 0 or c != candidate[d, j - 1]:
                    for k in range(variables):
                        for lag in range(order):
                            x[k, lag] = inputs[n, s, k, order - 1 - lag] * scales[c, k, lag]
                    squared_distances(by_variable, series, scales[c], x)

                # The total less the own distance would lose its digits to a short own length scale.
                for t in range(dates):
                    squared[0, t] = 0
                for k in range(variables):
                    if (k == j) == is_own:
                        for t in range(dates):
                            squared[0, t] += by_variable[k, t]

                row = d * variables + j
                total = np.float32(0.0)
                if kernel_tables.shape[1]:
                    table = kernel_tables[c]
                    for t in range(dates):
                        total += all_weights[row, t] * look_up(table, kappa[d, j] * squared[0, t])
                else:
                    total = single_gaussian_sum(squared, all_weights, row, kappa[d, j])
                means[n, s, j] = total
    return means
