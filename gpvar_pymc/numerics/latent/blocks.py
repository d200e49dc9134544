"""A Metropolis-Hastings update of the unknowns, in blocks, from their normal approximation.

A block is a run of unknowns. Blocks whose rows do not overlap are independent given the rest, so
one evaluation of the model's density by row decides on all of them.

Each block's proposal follows Hamiltonian dynamics under its approximation, which turn it on an
ellipse about its conditional mean. A quarter turn is an independent draw, and a shorter one a small
step. A shadow that meets its floor is reflected (Pakman and Paninski, 2014). So the proposal is
reversible for the truncated normal, and is accepted by the ratio of the model's density to that.
"""

import math
from typing import NamedTuple

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.latent.approximation import Layout, Normal
from gpvar_pymc.numerics.linalg import banded

# A trajectory is rejected after so many reflections for each unknown in its block.
_MOST_REFLECTIONS = 200


class Proposal(NamedTuple):
    """New values of the unknowns in some blocks.

    Attributes
    ----------
    values : (n,)
    blocks : (k, 2)
        Where each block starts and stops among the unknowns.
    log_ratio : (k,)
        What each adds to the change in the model's log density, to give its acceptance ratio.
    """

    values: np.ndarray
    blocks: np.ndarray
    log_ratio: np.ndarray


@jit
def choose_blocks(layout: Layout, lengths: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Grow a block about each unknown in this ``order``, if its rows are still free.

    A block spans fewer rows than the ``lengths`` of any of its unknowns, or else a single row.
    """
    rows, first_row, last_row = layout.rows, layout.first_row, layout.last_row
    is_taken = np.zeros(last_row[-1] + 1, np.bool_)
    blocks, count = np.empty((len(rows), 2), np.int64), 0
    for i in order:
        if is_taken[first_row[i]] or is_taken[first_row[i] : last_row[i] + 1].any():
            continue
        low, high, longest, grows = i, i, max(lengths[i], 1.0), True
        while grows:
            grows = False
            for k in (low - 1, high + 1):
                if not 0 <= k < len(rows) or layout.first[max(k, low)] > min(k, high):
                    continue
                allowed = min(longest, max(lengths[k], 1.0))
                fits = rows[max(k, high)] - rows[min(k, low)] < allowed
                if fits and not is_taken[first_row[k] : last_row[k] + 1].any():
                    low, high, longest, grows = min(k, low), max(k, high), allowed, True
        is_taken[first_row[low] : last_row[high] + 1] = True
        blocks[count, 0], blocks[count, 1] = low, high + 1
        count += 1
    return blocks[:count]


@jit
def propose(
    rng: np.random.Generator,
    layout: Layout,
    normal: Normal,
    values: np.ndarray,
    blocks: np.ndarray,
    lengths: np.ndarray,
) -> Proposal:
    """Move each block along its ellipse: by a quarter turn, or less if a length is under one."""
    gradient = normal.gradient + banded.times(
        normal.precision, layout.first, values - normal.reference
    )
    proposed, log_ratio = values.copy(), np.empty(len(blocks))
    for b in range(len(blocks)):
        start, stop = blocks[b, 0], blocks[b, 1]
        factor, first = banded.factor_of_block(normal.precision, layout.first, start, stop)
        x, velocity = gradient[start:stop].copy(), np.empty(stop - start)
        banded.solve_lower(factor, first, x)
        log_ratio[b] = -0.5 * _squared_length(x)
        banded.solve_upper(factor, first, x)  # This is now the block less its conditional mean.
        mean, time = values[start:stop] - x, math.pi / 2
        for i in range(stop - start):
            velocity[i] = rng.standard_normal()
            time = min(time, lengths[start + i] * math.pi / 2)
        banded.solve_upper(factor, first, velocity)
        if _turn(x, velocity, mean, layout.is_depth[start:stop], factor, first, time):
            log_ratio[b] += 0.5 * _squared_length(banded.times_upper(factor, first, x))
            for i in range(stop - start):
                proposed[start + i] = mean[i] + x[i]
        else:
            log_ratio[b] = -np.inf
    return Proposal(proposed, blocks, log_ratio)


@jit
def accept(
    rng: np.random.Generator,
    layout: Layout,
    proposal: Proposal,
    proposed_density: np.ndarray,
    values: np.ndarray,
    density: np.ndarray,
) -> np.ndarray:
    """Decide on each block, and update the ``values`` and their log ``density`` by row in place.

    Return each unknown's probability of acceptance, or NaN if it is in no block.
    """
    probability = np.full(len(values), np.nan)
    for b in range(len(proposal.blocks)):
        start, stop = proposal.blocks[b, 0], proposal.blocks[b, 1]
        rows = range(layout.first_row[start], layout.last_row[stop - 1] + 1)
        log_ratio = proposal.log_ratio[b]
        for row in rows:
            log_ratio += proposed_density[row] - density[row]
        chance = math.exp(min(log_ratio, 0.0)) if log_ratio > -np.inf else 0.0
        probability[start:stop] = chance
        if rng.random() < chance:
            for i in range(start, stop):
                values[i] = proposal.values[i]
            for row in rows:
                density[row] = proposed_density[row]
    return probability


@jit
def _turn(
    x: np.ndarray,
    velocity: np.ndarray,
    mean: np.ndarray,
    is_depth: np.ndarray,
    factor: np.ndarray,
    first: np.ndarray,
    time: float,
) -> bool:
    """Follow x cos t + velocity sin t in place, keeping each depth mean + x positive.

    Return whether that succeeded.
    """
    covariances = np.empty(len(x))
    for _ in range(_MOST_REFLECTIONS * len(x)):
        step, wall = time, -1
        for i in range(len(x)):
            radius = math.hypot(x[i], velocity[i]) if is_depth[i] else 0.0
            if is_depth[i] and radius > mean[i]:
                hit = math.atan2(velocity[i], x[i]) + math.acos(min(-mean[i] / radius, 1.0))
                if hit < step:
                    step, wall = max(hit, 0.0), i
        cos, sin = math.cos(step), math.sin(step)
        for i in range(len(x)):
            x[i], velocity[i] = cos * x[i] + sin * velocity[i], cos * velocity[i] - sin * x[i]
        if wall < 0:
            return is_feasible(x + mean, is_depth)
        time -= step
        covariances[:] = 0.0
        covariances[wall] = 1.0
        banded.solve_lower(factor, first, covariances)
        banded.solve_upper(factor, first, covariances)
        push = 2 * velocity[wall] / covariances[wall]
        for i in range(len(x)):
            velocity[i] -= push * covariances[i]
    return False


@jit
def is_feasible(values: np.ndarray, is_depth: np.ndarray) -> bool:
    """Return whether all the values are finite, and every depth is positive."""
    for i in range(len(values)):
        if not (abs(values[i]) < np.inf and (values[i] > 0 or not is_depth[i])):
            return False
    return True


@jit
def _squared_length(x: np.ndarray) -> float:
    total = 0.0
    for value in x:
        total += value * value
    return total
