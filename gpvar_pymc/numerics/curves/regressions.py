"""The sparse model's equations as weighted Gaussian regressions, and their Gram matrices.

Given the log-volatilities h, the Student-t mixing variances omega, gamma and the slots' terms,
equation j at date t is

    response_t - v_t offset_t = x_t' b + v_t unit phi_t' w + e_t,  e_t ~ N(0, 1 / row_weight_t^2).

x_t holds the linear regressors, of which the other variables' lags are multiplied by v_t, and phi_t
holds the basis functions of the included terms. The factor v_t is a known function of h and gamma
(see ``volatility.ceilings``). The coefficients b and w have independent normal priors with mean
zero, since any prior mean has been moved to the left-hand side.

An intercept that drifts is a further term, which a Kalman filter integrates out (see ``drift.py``).

An update with the coefficients integrated out needs the data only through the Gram matrix of the
weighted regressors and left-hand side.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, RANK, TERM
from gpvar_pymc.numerics.drift import filter_rows, log_determinant, stationary_variance
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg.cholesky import padded, symmetric_copy
from gpvar_pymc.numerics.linalg.tile import COLUMNS, ROWS, subtract_tile
from gpvar_pymc.numerics.shrinkage.gram import (
    back_substitute,
    integrate_out,
    log_likelihood_of_factor,
)
from gpvar_pymc.numerics.volatility.ceilings import scaling

# Gram matrices are summed over blocks of this many dates, which stay in the processor's cache.
_DATES_PER_BLOCK = 128
# The fields of ``Regressions`` that have no axis of equations.
_SHARED = ("design", "inverse_squared_v_ceiling", "basis", "basis_sd")


class Regressions(NamedTuple):
    """The data and priors of all M regressions. They share P linear regressors and N terms.

    Attributes
    ----------
    design : (P, T)
        The linear regressors: the lags, any exogenous series and intercept, and those of Q.
    prior_sd : (M, P)
        The prior sd of their coefficients. It is 0 for one that is absent or not drawn here.
    is_scaled : (M, P)
        1.0 where v multiplies the regressor, and 0.0 elsewhere.
    response : (M, T)
        y less the known terms of the mean that v does not multiply.
    offset : (M, T)
        The known terms of the mean that v does multiply.
    row_weight : (M, T)
        One over the error's sd. It is 0 at a date that is not in the likelihood.
    relative_h : (M, T)
        h less the reference value at which v is 1.
    inverse_squared_v_ceiling : (1,)
        One over the square of v's ceiling, or 0 if it has none.
    basis : (N, RANK, T)
        Every term's basis functions.
    basis_sd : (N, G, RANK)
        The prior sd of their coefficients w, by term and grid point.
    unit : (M,)
        The sd of each equation's errors in quiet times.
    drift : (M, 2)
        The persistence and the innovation variance of each intercept's drift. It is (M, 0) if the
        intercepts are constant.
    """

    design: np.ndarray
    prior_sd: np.ndarray
    is_scaled: np.ndarray
    response: np.ndarray
    offset: np.ndarray
    row_weight: np.ndarray
    relative_h: np.ndarray
    inverse_squared_v_ceiling: np.ndarray
    basis: np.ndarray
    basis_sd: np.ndarray
    unit: np.ndarray
    drift: np.ndarray

    def of_equations(self, equations: np.ndarray) -> "Regressions":
        """Return the regressions of the equations at these positions."""
        own = [name for name in self._fields if name not in _SHARED]
        return self._replace(**{name: getattr(self, name)[equations] for name in own})

    def holding(self, coefficients: np.ndarray, threshold: float) -> "Regressions":
        """Return the regressions given some of the (M, P) linear ``coefficients``.

        They are those for which the data's precision, at v = 1 and given all the others, is below
        ``threshold`` times the prior's.
        """
        held = _hold(self, coefficients, threshold)
        return Regressions(self.design, held[0], self.is_scaled, *held[1:], *self[5:])


@jit
def _hold(
    regressions: Regressions, coefficients: np.ndarray, threshold: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the ``prior_sd``, the ``response`` and the ``offset`` of ``Regressions.holding``."""
    sd, design = regressions.prior_sd.copy(), regressions.design
    response, offset = regressions.response.copy(), regressions.offset.copy()
    for j in range(len(sd)):
        weight = regressions.row_weight[j]
        for k in active_columns(sd[j]):
            column, squares = design[k], 0.0
            for t in range(len(column)):
                squares += (column[t] * weight[t]) ** 2
            if squares * sd[j, k] ** 2 < threshold:
                sd[j, k], is_scaled = 0.0, regressions.is_scaled[j, k] != 0
                known, factor = (offset[j], 1.0) if is_scaled else (response[j], -1.0)
                factor *= coefficients[j, k]
                for t in range(len(column)):
                    known[t] += factor * column[t]
    return sd, response, offset


@jit
def weighted_gram(regressions: Regressions, j: int, gamma: float, terms: np.ndarray) -> np.ndarray:
    """Return the Gram matrix of equation j's weighted regression on these ``terms``.

    Its columns are the active linear regressors, the RANK basis functions of each term, and the
    left-hand side. It is padded with zeros to whole tiles, and only its upper triangle is valid.
    """
    design, basis = regressions.design, regressions.basis
    response, offset = regressions.response, regressions.offset
    linear = active_columns(regressions.prior_sd[j])
    last = len(linear) + len(terms) * RANK
    size = padded(last + 1)
    dates = design.shape[1]
    gram = np.zeros((size, size))
    rows = np.zeros((min(dates, _DATES_PER_BLOCK), size))
    drift = regressions.drift[j]
    filter_means = np.zeros(size)
    filter_variance = stationary_variance(drift) if len(drift) else 0.0
    for start in range(0, dates, _DATES_PER_BLOCK):
        stop = min(start + _DATES_PER_BLOCK, dates)
        weight = regressions.row_weight[j, start:stop]
        # This starts as exp(-gamma relative_h), and becomes the weight times v.
        weight_v = exponentials(regressions.relative_h[j, start:stop], -gamma)
        for t in range(stop - start):
            weight_v[t] = weight[t] * scaling(weight_v[t], regressions.inverse_squared_v_ceiling[0])
            rows[t, last] = weight[t] * response[j, start + t] - weight_v[t] * offset[j, start + t]
        for i, k in enumerate(linear):
            column_weight = weight_v if regressions.is_scaled[j, k] else weight
            _fill_column(rows, i, 1.0, design[k, start:stop], column_weight)
        for i in range(len(terms) * RANK):
            function = basis[terms[i // RANK], i % RANK, start:stop]
            _fill_column(rows, len(linear) + i, regressions.unit[j], function, weight_v)
        if len(drift):
            filter_variance = filter_rows(rows, weight, drift, filter_means, filter_variance)
        for k in range(0, last + 1, COLUMNS):
            for i in range(0, min(k + COLUMNS, last + 1), ROWS):
                subtract_tile(gram, rows, rows, i, k, 0, stop - start)
    # The tiles were subtracted from zero.
    for i in range(size):
        for k in range(size):
            gram[i, k] = -gram[i, k]
    return gram


@jit
def active_columns(prior_sd: np.ndarray) -> np.ndarray:
    """Return the indices of one equation's linear regressors whose prior sd is positive."""
    columns = np.empty(len(prior_sd), np.int64)
    size = 0
    for k in range(len(prior_sd)):
        if prior_sd[k] > 0:
            columns[size] = k
            size += 1
    return columns[:size]


@jit
def _fill_column(
    rows: np.ndarray, column: int, factor: float, values: np.ndarray, weight: np.ndarray
) -> None:
    for t in range(len(values)):
        # An unsigned index spares numba its test for a negative one.
        rows[t, np.uintp(column)] = factor * values[t] * weight[t]


@jit
def linear_grams(regressions: Regressions, gamma: np.ndarray, size: int) -> np.ndarray:
    """Return the (M, size + 1, size + 1) Gram matrices of the linear regressors and the response.

    An equation's active regressors come first, then zeros, and last the response.
    """
    out = np.zeros((len(gamma), size + 1, size + 1))
    for j in range(len(gamma)):
        count = len(active_columns(regressions.prior_sd[j]))
        gram = weighted_gram(regressions, j, gamma[j], np.empty(0, np.int64))
        symmetric_copy(gram, ZERO, count, 1.0, out[j])
        for k in range(count):
            out[j, k, size] = out[j, size, k] = gram[k, count]
        out[j, size, size] = gram[count, count]
    return out


@jit
def marginal_grams(regressions: Regressions, gamma: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return the Gram matrices of n candidate terms' bases and the response, with b integrated out.

    With X the weighted linear regressors, D their prior sds and Z those other columns, each is
    Z' (I + X D^2 X')^-1 Z. ``gamma`` is (M,), and the shape is (M, n RANK + 1, n RANK + 1).
    """
    size = len(terms) * RANK + 1
    out = np.empty((len(gamma), size, size))
    for j in range(len(gamma)):
        linear = active_columns(regressions.prior_sd[j])
        sd = np.empty(len(linear))
        for i, k in enumerate(linear):
            sd[i] = regressions.prior_sd[j, k]
        gram = weighted_gram(regressions, j, gamma[j], terms)
        matrix, start = integrate_out(gram, np.arange(len(linear) + size), sd)
        symmetric_copy(matrix, start, size, 1.0, out[j])
    return out


@jit
def included_terms(
    regressions: Regressions, j: int, slots: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Describe the regression that equation j's (slots, 2) ``slots`` define.

    Returns the terms of the filled slots; the prior sds of the coefficients, in the order of
    ``weighted_gram``; and their positions among the P linear ones followed by every slot's weights.
    """
    n_linear = len(regressions.design)
    terms, sd = np.empty(len(slots), np.int64), np.empty(n_linear + len(slots) * RANK)
    positions = np.empty(len(sd), np.int64)
    filled = size = 0
    for k in active_columns(regressions.prior_sd[j]):
        sd[size], positions[size] = regressions.prior_sd[j, k], k
        size += 1
    for slot in range(len(slots)):
        term, point = slots[slot, TERM], slots[slot, GRID_POINT]
        if term == EMPTY:
            continue
        terms[filled] = term
        filled += 1
        for m in range(RANK):
            sd[size] = regressions.basis_sd[term, point, m]
            positions[size] = n_linear + slot * RANK + m
            size += 1
    return terms[:filled], sd[:size], positions[:size]


@jit
def regression_draw(
    noise: np.ndarray, slots: np.ndarray, gamma: np.ndarray, *arrays: np.ndarray
) -> np.ndarray:
    """Draw each equation's coefficients jointly, and find its log marginal likelihood on the way.

    This is the body of a PyTensor Op. The standard normal ``noise`` is (M, K), for the P linear
    coefficients and then every slot's weights, and ``arrays`` are the fields of a ``Regressions``.
    The result is (M, K + 1): the coefficients over their prior sds, and then the log likelihood, up
    to terms that depend on the rows' weights alone. The weights of an empty slot, and a coefficient
    whose prior sd is zero, keep their noise.
    """
    regressions = Regressions(*arrays)
    out = np.empty((len(noise), noise.shape[1] + 1))
    for j in range(len(noise)):
        terms, sd, positions = included_terms(regressions, j, slots[j])
        gram = weighted_gram(regressions, j, gamma[j], terms)
        matrix, start = integrate_out(gram, np.arange(len(sd) + 1), sd)
        drawn = np.empty(len(sd))
        for i, k in enumerate(positions):
            drawn[i] = matrix[i, start] + noise[j, k]
        back_substitute(matrix, drawn)
        for k in range(noise.shape[1]):
            out[j, k] = noise[j, k]
        for i, k in enumerate(positions):
            out[j, k] = drawn[i]
        out[j, -1] = log_likelihood_of_factor(matrix, start, len(sd))
        if regressions.drift.shape[1]:
            out[j, -1] -= 0.5 * log_determinant(regressions.row_weight[j], regressions.drift[j])
    return out
