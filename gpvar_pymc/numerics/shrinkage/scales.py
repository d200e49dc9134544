"""Partly non-centred updates of the scales in a hierarchical normal prior.

Each regression coefficient is N(0, sd^2), and its sd is a product of several scales. Each scale
governs a group of coefficients. An update multiplies the sds of that group by f = exp(d).

A coefficient b that the data pins down is *centred*: it stays as it is. One of which the data says
little is *non-centred*: b / sd stays as it is, so that b too is multiplied by f. Treated the other
way, either kind would hold the scale nearly still, and most groups have both (Papaspiliopoulos,
Roberts and Sköld, 2007). With n centred members, and half the residual sum of squares a quadratic
in f, the log density of d is

    log prior(d) - n d - exp(-2 d) sum((b / sd)^2) / 2 - slope (f - 1) - curvature (f - 1)^2 / 2.

That is a conditional of the posterior in those coordinates, as long as the choice of coordinates
does not depend on this scale or on the coefficients. It is drawn by slice sampling (Neal, 2003).

The scales that equations share are few and slow, so they are updated in every round, and the others
only in the first and after a joint draw. From the second round on, a shared scale is reflected to
the far side of its conditional, which moves it twice as far.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit, jit_in_place
from gpvar_pymc.numerics.monte_carlo.discrete import reflected_update
from gpvar_pymc.numerics.shrinkage.single_site import (
    Fits,
    add_to_coefficient,
    draw_jointly,
    find_scores,
    scan,
)

# The families of a scale's prior.
HALF_CAUCHY, LOG_NORMAL = 0, 1
# The rows of the array of scales.
LOG_SCALE, PRIOR_LOCATION, PRIOR_SPREAD = 0, 1, 2
# A centred coefficient has the information 2 about d, and a non-centred one the data's precision
# over its prior's. It is centred if that exceeds this times a log-normal factor, which varies the
# choice from round to round.
_CENTRED_INFORMATION = 3.0
_LOG_FACTOR_SD = 1.0
# The slice sampler's initial interval for d has this width, and grows to at most so many widths.
_SLICE_WIDTH = 2.0
_MAX_WIDTHS = 20
# A reflection's lattice has so many points. For n members they are about this over sqrt(n) apart.
_LATTICE_POINTS = 48
_LATTICE_SPACING = 0.5


class Groups(NamedTuple):
    """The coefficients that each of n scales governs, listed one group after another.

    Attributes
    ----------
    edges : (n + 1,)
        The members of group i are those from ``edges[i]`` up to ``edges[i + 1]``.
    equation, column : (members,)
        Each member's position among the (M, K) coefficients. Within a group, the members of one
        equation are adjacent.
    power : (n,)
        The members' sd is proportional to this power of the scale: 1/2 if the scale is a variance.
    family : (n,)
        The family of the scale's prior: HALF_CAUCHY or LOG_NORMAL.
    """

    edges: np.ndarray
    equation: np.ndarray
    column: np.ndarray
    power: np.ndarray
    family: np.ndarray


class _Group(NamedTuple):
    """The members of one of the ``Groups``, and whether each is centred."""

    equation: np.ndarray
    column: np.ndarray
    is_centred: np.ndarray


class _Prior(NamedTuple):
    """The prior of d. Under it, (deviation + d / power) / spread has the family's standard form."""

    family: int
    deviation: float  # The log of the scale at d = 0, less its prior's location.
    spread: float
    power: float


class _Likelihood(NamedTuple):
    """The other terms of d's log density."""

    size: float  # The number of centred members.
    squares: float  # Their sum((b / sd)^2).
    slope: float
    curvature: float


@jit
def update_coefficients_and_scales(
    rng: np.random.Generator,
    fits: Fits,
    groups: Groups,
    scales: np.ndarray,
    typical: np.ndarray,
    rounds: np.ndarray,
) -> None:
    """Draw the coefficients and then update each scale, for some rounds. All change in place.

    Parameters
    ----------
    fits
        The regressions. Their ``scores`` need not have been found.
    scales : (3, n)
        The log of each scale, and the location and spread of that log's prior. For a log-normal
        these are its mean and sd, and for a half-Cauchy the log of its scale and 1.
    typical : (n,)
        A typical value of each log scale less its prior's location, at which its members are sorted
        into centred and non-centred. It affects only the mixing.
    rounds
        Whether each round draws the coefficients jointly, or else one at a time.
    """
    is_centred = np.empty(len(groups.column), np.bool_)
    find_scores(fits)
    for done, is_joint in enumerate(rounds):
        if is_joint:
            draw_jointly(rng, fits)
        else:
            scan(rng, fits)
        for i in range(len(typical)):
            members = slice(groups.edges[i], groups.edges[i + 1])
            group = _Group(groups.equation[members], groups.column[members], is_centred[members])
            is_shared = len(group.equation) > 0 and group.equation[0] != group.equation[-1]
            if not (is_shared or is_joint or done == 0):
                continue
            deviation = scales[LOG_SCALE, i] - scales[PRIOR_LOCATION, i]
            prior = _Prior(groups.family[i], deviation, scales[PRIOR_SPREAD, i], groups.power[i])
            # This undoes the scale's own part in the members' prior variances.
            log_factor = 2 * prior.power * (deviation - typical[i])
            log_factor += _LOG_FACTOR_SD * rng.standard_normal()
            likelihood = _likelihood(fits, group, _CENTRED_INFORMATION * math.exp(log_factor))
            if is_shared and done > 0:
                d = _reflect(rng, prior, likelihood, len(group.column))
            else:
                d = _slice_sample(rng, prior, likelihood)
            scales[LOG_SCALE, i] += d / prior.power
            _rescale(fits, group, math.exp(d))


@jit_in_place
def _likelihood(fits: Fits, group: _Group, threshold: float) -> _Likelihood:
    """Sort a group's members into centred and non-centred, and return the likelihood of d.

    Let g be an equation's coefficients with zeros for all but the non-centred members. The slope is
    -g' scores and the curvature g' X'X g, each summed over the equations.
    """
    grams, coefficients, sd, scores = fits
    equation, column, is_centred = group
    size = squares = slope = curvature = 0.0
    first = 0  # The group's first member in the present equation.
    for m in range(len(column)):
        j, k = equation[m], column[m]
        if equation[first] != j:
            first = m
        row, b = grams[j, k], coefficients[j]
        is_centred[m] = row[k] * sd[j, k] ** 2 > threshold
        if is_centred[m]:
            size += 1
            squares += (b[k] / sd[j, k]) ** 2
            continue
        slope -= b[k] * scores[j, k]
        # X'X is symmetric, so half its diagonal and one triangle count twice.
        total = 0.5 * row[k] * b[k]
        for earlier in range(first, m):
            other = np.uintp(column[np.uintp(earlier)])
            total += 0.0 if is_centred[np.uintp(earlier)] else row[other] * b[other]
        curvature += 2 * b[k] * total
    return _Likelihood(size, squares, slope, curvature)


@jit_in_place
def _rescale(fits: Fits, group: _Group, factor: float) -> None:
    """Multiply a group's sds by a ``factor``, and its non-centred members with them."""
    for m in range(len(group.column)):
        j, k = group.equation[m], group.column[m]
        fits.sd[j, k] *= factor
        if not group.is_centred[m]:
            add_to_coefficient(fits, j, k, (factor - 1) * fits.coefficients[j, k])


@jit
def _log_density(d: float, prior: _Prior, likelihood: _Likelihood) -> float:
    """Return the log density of adding d to the log of the group's sds, up to a constant."""
    family, deviation, spread, power = prior
    size, squares, slope, curvature = likelihood
    x = (deviation + d / power) / spread
    factor = math.exp(d)
    # The log of a half-Cauchy variable has the density 1 / (pi cosh x).
    log_density = -math.log(math.cosh(x)) if family == HALF_CAUCHY else -0.5 * x * x
    log_density -= size * d + 0.5 * squares / (factor * factor)
    return log_density - (factor - 1) * (slope + 0.5 * curvature * (factor - 1))


@jit
def _reflect(rng: np.random.Generator, prior: _Prior, likelihood: _Likelihood, size: int) -> float:
    """Move d from 0 to about the opposite quantile of its conditional, in a group of this ``size``.

    The move is among the points of a lattice, on which 0 has a random place. Given the lattice, the
    conditional is then proportional to the density at each.
    """
    spacing = _LATTICE_SPACING / math.sqrt(size + 16) * (0.5 + rng.random())
    current, log_mass = int(_LATTICE_POINTS * rng.random()), np.empty(_LATTICE_POINTS)
    for k in range(_LATTICE_POINTS):
        log_mass[k] = _log_density((k - current) * spacing, prior, likelihood)
    if not math.isfinite(log_mass[current]):
        return 0.0
    return (reflected_update(log_mass, current, rng.random()) - current) * spacing


@jit
def _slice_sample(rng: np.random.Generator, prior: _Prior, likelihood: _Likelihood) -> float:
    """Make one slice-sampling update of d from 0, by stepping out and shrinkage (Neal, 2003)."""
    level = _log_density(0.0, prior, likelihood) + math.log(rng.random())
    if not math.isfinite(level):
        return 0.0
    low = -_SLICE_WIDTH * rng.random()
    high = low + _SLICE_WIDTH
    # Reversibility needs the limit on the steps to be split at random between the two ends.
    steps_down = int(_MAX_WIDTHS * rng.random())
    for _ in range(steps_down):
        if not _log_density(low, prior, likelihood) > level:
            break
        low -= _SLICE_WIDTH
    for _ in range(_MAX_WIDTHS - 1 - steps_down):
        if not _log_density(high, prior, likelihood) > level:
            break
        high += _SLICE_WIDTH
    while True:
        d = low + (high - low) * rng.random()
        if _log_density(d, prior, likelihood) >= level:
            return d
        if d < 0:
            low = d
        else:
            high = d
