"""Series that stand still, like a policy rate, or move in straight lines, like interpolated data.

A linear part explains such dates exactly, and there h would fall without end: the posterior does
not exist. Faint noise, the same in every run, gives it a floor.
"""

from dataclasses import replace

import numpy as np

from gpvar_pymc.data.levels import changes
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import option

# A series stands still if it has this many equal values on end, or this share of its changes is 0.
_RUN, _SHARE = 12, 0.5
# In sds of its changes. With a tenth of this, h still falls too far.
_NOISE = 0.01
# In the same sds: changes that differ by less are equal.
_ROUNDING = 1e-6


class StandstillWarning(UserWarning):
    """A series often does not change, or changes as before, and the model gives it faint noise."""


def with_faint_noise(panel: Panel) -> Panel:
    """Return the panel, with noise in each series that stands still or moves in straight lines."""
    noise = panel.noise.copy()
    for k, steps in enumerate(_seen_changes(panel)):
        fault = _standing(steps) or _straight(steps, panel.lags)
        if not fault:
            continue
        noise[:, k] += _noise(panel, k, steps)
        what, better = fault
        notify(
            f"Column {panel.names[k]!r} {what}, where its volatility would fall to zero. The model "
            f"adds noise of {_NOISE:.0%} of the sd of its changes. Better, use {better}, or pass "
            f"{option('volatility', 'constant')}.",
            StandstillWarning,
        )
    return panel if np.array_equal(noise, panel.noise) else replace(panel, noise=noise)


def with_straight_lines(panel: Panel) -> Panel:
    """Take the noise out of such a panel's straight lines, which earlier releases left alone."""
    noise = panel.noise.copy()
    for k, steps in enumerate(_seen_changes(panel)):
        if not _standing(steps) and _straight(steps, panel.lags):
            noise[:, k] -= _noise(panel, k, steps)
    return replace(panel, noise=noise)


def _seen_changes(panel: Panel) -> np.ndarray:
    """Return the (M, rows) changes. A series at its floor has none, as its shadow does not rest."""
    return changes(np.where(panel.unknowns.unseen, np.nan, panel.frame), panel.kept).T


def _noise(panel: Panel, k: int, steps: np.ndarray) -> np.ndarray:
    # RandomState's stream is frozen across versions of NumPy; Generator's is not.
    draws = np.random.RandomState(k).standard_normal(len(steps))
    return _NOISE * np.nanstd(steps) / panel.sd[k] * draws


def _standing(steps: np.ndarray) -> tuple[str, str] | None:
    """If these changes are often zero, say so, and name a better series."""
    still, known = steps == 0, (~np.isnan(steps)).sum()
    longest = np.diff(np.flatnonzero(np.r_[True, ~still, True])).max()
    if longest < _RUN and still.sum() <= _SHARE * known:
        return None
    what = f"does not change in {still.sum():,} of {known:,} periods"
    return what, "a series that moves, such as a market rate"


def _straight(steps: np.ndarray, lags: int) -> tuple[str, str] | None:
    """Likewise if most changes repeat the one before, which two lags explain exactly."""
    bends = np.abs(np.diff(steps))
    if np.isnan(bends).all():
        return None
    repeats, known = (bends < _ROUNDING * np.nanstd(steps)).sum(), (~np.isnan(bends)).sum()
    if lags < 2 or repeats <= _SHARE * known:
        return None
    what = f"repeats its last change in {repeats:,} of {known:,} periods, as if interpolated"
    return what, "a series that is measured in every period"
