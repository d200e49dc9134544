"""Detect extrapolation: paths that start outside the range of the data, or that leave it.

Out there a result comes from the model's functional form and its prior, and not from anything that
was observed, so the user is told. For a series in levels it is the change that must stay in range.
"""

import numpy as np

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.ordinary import ordinary_ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.support.wording import counted, listed

# A size earns a note if, at some horizon, this share of its paths has a variable out of range.
_NOTE_SHARE = 0.2
# It earns a warning as well if this share does.
WARNING_SHARE = 0.75
_MAX_NAMED = 4
# The data's own extremes must not count as outside through rounding.
_ROUNDING = 1e-9
# The latest value and the step to it take three lags of a series in levels.
RECENT_LAGS = 3


class ExtrapolationCounter:
    """Counts the shocked paths of one sample that lie outside the range of the data.

    In a bounded model, a value or a step at which the lags saturate counts as outside too. The
    counts are kept in ``outside``, of shape (horizon + 1, sizes, M).
    """

    def __init__(self, panel: Panel, horizon: int, sizes: int) -> None:
        self.panel = panel
        self.low = np.nanmin(panel.steady_kept, axis=0) - _ROUNDING
        self.high = np.nanmax(panel.steady_kept, axis=0) + _ROUNDING
        if panel.ranges is not None:
            self.low = np.maximum(self.low, panel.ranges.low)
            self.high = np.minimum(self.high, panel.ranges.high)
        self.outside = np.zeros((horizon + 1, sizes, len(panel.names)))

    def count(self, step: int, lags: np.ndarray) -> None:
        """Add to one horizon's counts, from standardised ``lags`` of shape (paths, sizes, M, p)."""
        panel = self.panel
        recent = panel.seen(lags[..., :RECENT_LAGS])
        latest = recent[..., 0]
        outside = (latest < self.low) | (latest > self.high)
        if panel.ranges is not None and panel.lags > 1:
            # A step takes two values, and p levels give only p - 1 changes.
            has_a_step = np.where(panel.levels.mask, panel.lags - 1, panel.lags) > 1
            outside |= has_a_step & (np.abs(latest - recent[..., 1]) > panel.ranges.step)
        self.outside[step] += outside.sum(axis=0)


def extrapolation_notes(
    shares: np.ndarray, sizes: np.ndarray, names: list[str]
) -> dict[float, str]:
    """Write a note for each size of shock after which many paths leave the range of the data.

    ``shares`` holds the share of the paths that are outside, and has shape (horizon + 1, sizes, M).
    """
    by_size = {}
    for size, largest in zip(sizes.tolist(), shares.max(axis=0), strict=True):
        leaving = [k for k in np.argsort(-largest, kind="stable") if largest[k] >= _NOTE_SHARE]
        if not leaving:
            continue
        named = [f"{names[k]} on up to {largest[k]:.0%}" for k in leaving[:_MAX_NAMED]]
        unnamed = len(leaving) - len(named)
        more = f", and {counted(unnamed, 'more variable')}" if unnamed else ""
        by_size[size] = (
            f"After a shock of size {size:+g}, paths leave the range of the data: "
            f"{', '.join(named)} of them{more}. There the response comes from the model's "
            "form, and not from anything observed."
        )
    return by_size


def origin_note(panel: Panel, nowcast: bool) -> tuple[str, bool]:
    """Write a note if a forecast starts outside the range of the data, and say if far outside.

    A series is outside if its last value is a record. It is far outside if one of its lags, or the
    step to one, is well beyond the ordinary range. The note is empty if no series is either.
    """
    if not panel.lags:
        return "", False
    frame = panel.published if nowcast else panel.frame
    ranges = ordinary_ranges(panel.steady_kept) if panel.ranges is None else panel.ranges
    named, any_far = [], False
    for k, name in enumerate(panel.names):
        if name in panel.quarters.names or frame[name].diff().isna().all():
            continue  # Its lags are not seen.
        if panel.levels.mask[k]:
            series, subject = frame[name].diff().dropna(), f"the change in {name}"
            centre, count = panel.drift[k] * panel.sd[k], max(1, panel.lags - 1)
        else:
            series, subject = frame[name].dropna(), name
            centre, count = panel.mean[k], panel.lags
        lags = (series.to_numpy()[-count:] - centre) / panel.sd[k]
        steps = np.abs(np.diff(lags, prepend=lags[0]))
        excess = np.max([ranges.low[k] - lags, lags - ranges.high[k], steps - ranges.step[k]], 0)
        # Saturation starts gently, so half a robust sd more is still ordinary enough.
        far = excess.max() > ranges.spread[k] / 2
        record = not series.iloc[:-1].min() <= series.iloc[-1] <= series.iloc[:-1].max()
        if far or record:
            at = int(excess.argmax()) - len(lags) if far else -1
            named.append(f"{subject} was {series.iloc[at]:.3g} in {label(series.index[at])}")
            any_far |= far
    if not named:
        return "", False
    note = (
        f"The forecast starts outside the range of the {'ordinary' if any_far else 'earlier'} "
        f"data: {listed(named, _MAX_NAMED)}. From there it comes from the model's form, and not "
        "from anything observed."
    )
    return note, any_far
