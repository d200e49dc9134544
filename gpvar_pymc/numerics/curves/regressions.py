"""The sparse model's equations as weighted Gaussian regressions, and their Gram matrices.

Given the log-volatilities h, the Student-t mixing variances omega, gamma and the slots' terms,
equation j at date t is

    response_t - v_t offset_t = x_t' b + v_t unit phi_t' w + e_t,  e_t ~ N(0, 1 / row_weight_t^2).

x_t holds the linear regressors, of which the other variables' lags are multiplied by v_t, and phi_t
holds the basis functions of the included terms. The factor v_t is a known function of h and gamma
(see ``volatility.ceilings``). The coefficients b and w have independent normal priors with mean
zero, since any prior mean has been moved to the left-hand side.

An intercept that drifts is a further term, which a Kalman filter integrates out (see ``drift.py``).

Every update of the mean needs the data only through the Gram matrix of the weighted regressors and
left-hand side. So a sweep forms one such matrix for each equation, for all its candidate terms.
"""

from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.curves.basis import EMPTY, GRID_POINT, RANK, TERM
from gpvar_pymc.numerics.drift import filter_rows, stationary_variance
from gpvar_pymc.numerics.exponential import exponentials
from gpvar_pymc.numerics.jit import ZERO, jit
from gpvar_pymc.numerics.linalg.cholesky import padded
from gpvar_pymc.numerics.linalg.tile import COLUMNS, ROWS, subtract_tile
from gpvar_pymc.numerics.shrinkage.gram import integrate_out, log_marginal_likelihood
from gpvar_pymc.numerics.volatility.ceilings import scaling

# Gram matrices are summed over blocks of this many dates, which stay in the processor's cache.
_DATES_PER_BLOCK = 128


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


@jit
def weighted_gram(regressions: Regressions, j: int, gamma: float, terms: np.ndarray) -> np.ndarray:
    """Return the Gram matrix of equation j's weighted regression on these ``terms``.

    Its columns are the active linear regressors, the RANK basis functions of each term, and the
    left-hand side. It is padded with zeros to whole tiles, and only its upper triangle is valid.
    This is the only part of the mean's update whose cost grows with the number of dates.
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
    filter_means = np.zeros(last + 1)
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


class CandidateGrams:
    """Each equation's Gram matrix with all n candidate ``terms``, given its (M,) ``gamma``.

    The matrices are formed once. ``marginal`` derives from them what the updates of the slots need,
    and ``included`` what the draw of the coefficients needs once the slots are settled.
    """

    def __init__(self, regressions: Regressions, gamma: np.ndarray, terms: np.ndarray) -> None:
        self.regressions = regressions
        self.terms = terms
        self._grams = [weighted_gram(regressions, j, gamma[j], terms) for j in range(len(gamma))]

    def marginal(self) -> np.ndarray:
        """Return the Gram matrices of the candidates' bases and response, with b integrated out.

        With X the weighted linear regressors, D their prior sds and Z those other columns, each is
        Z' (I + X D^2 X')^-1 Z. The shape is (M, n RANK + 1, n RANK + 1).
        """
        size = len(self.terms) * RANK + 1
        out = np.empty((len(self._grams), size, size))
        for j, gram in enumerate(self._grams):
            _integrate_out_linear(gram, self.regressions.prior_sd[j], out[j])
        return out

    def included(self, slots: np.ndarray) -> np.ndarray:
        """Return the Gram matrices of the regressions that the (M, slots, 2) ``slots`` define.

        The columns are the P linear regressors, each slot's basis, and the response, so the shape
        is (M, K + 1, K + 1) with K = P + slots RANK. A basis is multiplied by its prior sds, which
        makes its coefficients the model's standard normal ``curve_weights``. The columns of an
        inactive regressor and of an empty slot are zero.
        """
        return _included(self.regressions, self._grams, [self.terms] * len(slots), slots)


def included_grams(regressions: Regressions, gamma: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """Return the matrices of ``CandidateGrams.included``, without forming any for other terms."""
    terms = [np.array(sorted(set(row) - {EMPTY}), np.int64) for row in slots[..., TERM].tolist()]
    grams = [weighted_gram(regressions, j, gamma[j], terms[j]) for j in range(len(slots))]
    return _included(regressions, grams, terms, slots)


def _included(
    regressions: Regressions, grams: list[np.ndarray], terms: list[np.ndarray], slots: np.ndarray
) -> np.ndarray:
    """Gather those matrices from each equation's Gram matrix on its list of ``terms``."""
    prior_sd, basis_sd = regressions.prior_sd, regressions.basis_sd
    size = prior_sd.shape[1] + slots.shape[1] * RANK + 1
    out = np.zeros((len(slots), size, size))
    for j, gram in enumerate(grams):
        _gather_included(gram, prior_sd[j], terms[j], slots[j], basis_sd, out[j])
    return out


@jit
def log_marginal_likelihoods(grams: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """Return the (M,) log marginal likelihoods of such matrices, under the (M, K) prior ``sd``."""
    out = np.empty(len(grams))
    response = sd.shape[1]
    for j in range(len(grams)):
        columns, active_sd, size = np.empty(response + 1, np.int64), np.empty(response), ZERO
        for k in range(response):
            if sd[j, k] * grams[j, k, k] > 0:
                columns[size], active_sd[size] = k, sd[j, k]
                size += 1
        columns[size] = response
        out[j] = log_marginal_likelihood(grams[j], columns[: size + 1], active_sd[:size])
    return out


@jit
def _integrate_out_linear(gram: np.ndarray, prior_sd: np.ndarray, out: np.ndarray) -> None:
    """Write one equation's matrix of ``CandidateGrams.marginal`` into ``out``."""
    linear = active_columns(prior_sd)
    active_sd = np.empty(len(linear))
    for i, k in enumerate(linear):
        active_sd[i] = prior_sd[k]
    matrix, start = integrate_out(gram, np.arange(len(linear) + len(out)), active_sd)
    for i in range(len(out)):
        for k in range(i, len(out)):
            out[i, k] = out[k, i] = matrix[start + i, start + k]


@jit
def _gather_included(
    gram: np.ndarray,
    prior_sd: np.ndarray,
    candidates: np.ndarray,
    slots: np.ndarray,
    basis_sd: np.ndarray,
    out: np.ndarray,
) -> None:
    """Write one equation's matrix of ``CandidateGrams.included`` into ``out``, which is zero."""
    # Column source[i] of ``gram``, times scale[i], becomes column destination[i] of ``out``.
    source = np.empty(len(out), np.uintp)
    destination = np.empty(len(out), np.uintp)
    scale = np.ones(len(out))
    linear = active_columns(prior_sd)
    for i, k in enumerate(linear):
        source[i], destination[i] = i, k
    size = len(linear)
    for slot in range(len(slots)):
        for i, term in enumerate(candidates):
            if term != slots[slot, TERM]:
                continue
            for m in range(RANK):
                source[size] = len(linear) + i * RANK + m
                destination[size] = len(prior_sd) + slot * RANK + m
                scale[size] = basis_sd[term, slots[slot, GRID_POINT], m]
                size += 1
    # The response is last in both.
    source[size] = len(linear) + len(candidates) * RANK
    destination[size] = len(out) - 1
    for i in range(size + 1):
        for k in range(size + 1):
            value = gram[min(source[i], source[k]), max(source[i], source[k])]
            out[destination[i], destination[k]] = value * scale[i] * scale[k]
