"""The terms that a curve may be a function of, and the few eigenfunctions that stand for each.

An input x is squashed to z = x / sqrt(width^2 + x^2) = cos(angle). A stationary kernel on that
angle, reflected at its ends, has the eigenfunctions cos(m angle): the Chebyshev polynomials of z.
They are the same for every length scale, which only sets their variances; and they level off far
from the data, where they neither explode nor fall back. A pair of inputs takes their products.

Each function loses its regression on 1 and z over the sample, so that a curve is a bend and leaves
slopes to the linear part. In a bounded model a pair's functions are also multiplied by

    fade = 1 / (1 + (|a b| / reach)^4),

where a and b are its inputs, and the reach is set by how far the sample goes into their quadrant.
So an interaction counts where the data has been, and not in a corner that the data never visited.

Saved fits hold weights on these functions, so the constants here are part of the file format.
"""

import math
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.saturation import sample_lags
from gpvar_pymc.numerics.shrinkage.minnesota import quiet_scales
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.support.machine.memory import require_memory

RANK = 6
# The term of a slot that holds no curve.
EMPTY = 0
# In place of a lag: the first lag less the second.
CHANGE = 0

# Of the squashing, in sds of the input: for one input, and for each of a pair.
WIDTHS = (6.0, 3.0)
# The grid: length scales in radians, and prior rms values in sds of the equation's shocks.
LENGTHS = (1.2, 0.7, 0.3)
SIZES = (0.1, 0.2, 0.4)
# The prior's share for pairs, and the weight of a change beside lag l's 1 / l^2.
PAIR_SHARE = 0.4
CHANGE_WEIGHT = 0.25
# In each quadrant, a pair's data ends at this quantile of |a b|, which counts as 0 at the dates in
# other quadrants; but at no less than this share of the product of their sds.
EDGE, LEAST_EDGE = 0.97, 0.2
# Its reach, at which it is halved, is this many times as far.
BEYOND_THE_EDGE = 1.5
# A pair that fades is this much larger, since it has less of the sample in which to show itself.
FADING_SIZE = 1.4

# Each function's squared frequency, in the order of ``evaluate``.
_FREQUENCIES = np.array([np.arange(2, 2 + RANK) ** 2, [2, 5, 5, 8, 10, 10]])
# An input with two values cannot bend. Its functions are rounding error, not to be scaled up.
_LEAST_VARIANCE = 1e-4


class Shapes(NamedTuple):
    """The functions of N terms."""

    variables: np.ndarray  # (N, 2): the second is -1 unless the term is a pair
    forms: np.ndarray  # (N, 2, p): each input over its width, as weights on its variable's lags
    centring: np.ndarray  # (N, RANK, 3): the regression on 1 and the two squashed inputs
    fade_rates: np.ndarray  # (N, 2, 2): one over the reach, by the inputs' signs; 0 for no fading


@dataclass(frozen=True, eq=False, repr=False)
class TermTable:
    """Every term, with G grid points: ``length index * len(SIZES) + size index``."""

    shapes: Shapes
    lags: np.ndarray  # (N,): of the first input, or CHANGE
    prior: np.ndarray  # (N,): the chance of each term, for a slot that is not empty
    columns: np.ndarray  # (N, RANK, T): the functions in the sample
    sd: np.ndarray  # (N, G, RANK): of their coefficients, in units of ``unit``
    unit: np.ndarray  # (M,): the sd of each equation's shocks
    ceilings: Ceilings  # of v, which multiplies the curves, and of the errors' variance

    def coefficients(self, terms: np.ndarray, grid: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(..., M, slots, RANK): of the functions, from standard normal ``weights``."""
        return weights * self.sd[terms, grid] * self.unit[:, None, None]


@jit
def evaluate(
    shapes: Shapes, term: int, lags: np.ndarray, out: np.ndarray
) -> tuple[float, float, float]:
    """Fill ``out`` with a term's functions at (M, p) ``lags``; return both inputs and the fade."""
    variables, forms, centring, fade_rates = shapes
    a = b = 0.0
    for lag in range(lags.shape[1]):
        a += forms[term, 0, lag] * lags[variables[term, 0], lag]
        b += forms[term, 1, lag] * lags[variables[term, 1], lag]
    far = fade_rates[term, int(a > 0), int(b > 0)] * a * b
    fade = 1 / (1 + (far * far) ** 2)
    a /= math.sqrt(1 + a * a)
    if variables[term, 1] < 0:
        before, now = 1.0, a
        for m in range(RANK):
            before, now = now, 2 * a * now - before
            out[m] = now
    else:
        b /= math.sqrt(1 + b * b)
        a2, b2 = 2 * a * a - 1, 2 * b * b - 1
        out[0], out[1], out[2], out[3] = a * b, a * b2, a2 * b, a2 * b2
        out[4], out[5] = a * b * (2 * b2 - 1), a * b * (2 * a2 - 1)
    for m in range(RANK):
        out[m] -= centring[term, m, 0] + centring[term, m, 1] * a + centring[term, m, 2] * b
        out[m] *= fade
    return a, b, fade


@jit
def functions(shapes: Shapes, term: int, lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At (n, M, p) ``lags``: the (n, RANK) functions, and (n, 4) of 1, both inputs and the fade."""
    values, inputs = np.empty((len(lags), RANK)), np.ones((len(lags), 4))
    for n in range(len(lags)):
        inputs[n, 1], inputs[n, 2], inputs[n, 3] = evaluate(shapes, term, lags[n], values[n])
    return values, inputs


def build_terms(panel: Panel, stochastic: bool) -> TermTable:
    windows, included = panel.seen(sample_lags(panel)), panel.included
    shapes, lags, prior = _list_terms(panel)
    require_memory(
        8.0 * len(prior) * RANK * len(windows),
        f"The curves of {len(panel.names)} variables over {len(windows):,} dates",
        "Use fewer rows or columns.",
    )
    columns = np.zeros((len(prior), RANK, len(windows)))
    for term in range(1, len(prior)):
        if panel.ranges is not None and (pair := shapes.variables[term])[1] >= 0:
            shapes.fade_rates[term] = _fade_rates(*windows[:, pair, 0][included].T / WIDTHS[1])
        values, inputs = functions(shapes, term, windows)
        # Weighted by the fade, so that the faded functions are orthogonal to 1 and the inputs.
        line, root = inputs[:, :3], np.sqrt(inputs[:, 3:])
        slopes = np.linalg.lstsq((line * root)[included], (values / root)[included])[0]
        shapes.centring[term], columns[term] = slopes.T, (values - root**2 * line @ slopes).T

    frequencies = _FREQUENCIES[(shapes.variables[:, 1] >= 0).astype(int)]
    spectrum = np.exp(-0.5 * np.square(LENGTHS)[:, None] * frequencies[:, None])
    spectrum /= spectrum.sum(axis=2, keepdims=True)
    variance = spectrum @ columns[:, :, included].var(axis=2)[:, :, None]
    sd = (
        np.sqrt(spectrum / variance.clip(min=_LEAST_VARIANCE))[:, :, None]
        * np.array(SIZES)[:, None]
    )
    sd[EMPTY] = 0.0
    sd[shapes.fade_rates.any(axis=(1, 2))] *= FADING_SIZE
    sd = sd.reshape(len(prior), -1, RANK)
    return TermTable(
        shapes, lags, prior, columns, sd, quiet_scales(panel), Ceilings.of(panel, stochastic)
    )


def _fade_rates(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """(2, 2): one over the reach of a pair with these inputs, in each of its quadrants."""
    rates, least = np.zeros((2, 2)), LEAST_EDGE * a.std() * b.std()
    for i, k in np.ndindex(2, 2):
        edge = np.quantile(np.abs(a * b) * ((a > 0) == i) * ((b > 0) == k), EDGE)
        rates[i, k] = 1 / (BEYOND_THE_EDGE * max(edge, least, _LEAST_VARIANCE))
    return rates


def _list_terms(panel: Panel) -> tuple[Shapes, np.ndarray, np.ndarray]:
    """The empty term, each variable's lags and change, and each pair of first lags.

    A series in levels stands for its change, of which there is one lag fewer.
    """
    _, count, order = panel.windows.shape
    rows = [(0, -1, 1)]
    for k, known in enumerate(order - panel.levels.mask):
        rows += [(k, -1, lag) for lag in [*range(1, known + 1), *[CHANGE] * int(known > 1)]]
    table = np.array(rows + [(*pair, 1) for pair in combinations(range(count), 2)])
    variables, lags, paired = table[:, :2].copy(), table[:, 2], table[:, 1] >= 0

    forms, unit = np.zeros((len(table), 2, order)), np.eye(order)
    forms[:, 0], forms[paired, 1] = unit[lags - 1], unit[0]
    if order > 1:
        seen = panel.seen(sample_lags(panel))
        changes = (seen[:, :, 0] - seen[:, :, 1])[panel.included]
        # A jump out of an excluded date must not set the scale.
        usual = (panel.kept[order - 1 : -1] & panel.kept[order - 2 : -2])[panel.included]
        spread = changes[usual if usual.sum() > 1 else slice(None)].std(axis=0).clip(min=1e-3)
        of_changes = lags == CHANGE
        forms[of_changes, 0] = np.outer(1 / spread[variables[of_changes, 0]], unit[0] - unit[1])
    forms /= np.array(WIDTHS)[paired.astype(int), None, None]

    prior = np.where(lags == CHANGE, CHANGE_WEIGHT, 1 / np.maximum(lags, 1) ** 2) * ~paired
    prior[EMPTY] = 0.0
    prior *= (1 - PAIR_SHARE) / prior.sum()
    prior[paired] = PAIR_SHARE / max(int(paired.sum()), 1)
    return (
        Shapes(variables, forms, np.zeros((len(table), RANK, 3)), np.zeros((len(table), 2, 2))),
        lags,
        prior / prior.sum(),
    )
