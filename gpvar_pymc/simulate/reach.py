"""How far paths start or go beyond the data, where a model can only extrapolate."""

import numpy as np

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.ordinary import ordinary_ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.support.wording import counted, listed

# A size earns a note if, at some horizon, this share of its paths has a variable out of range.
NOTED = 0.2
# And a warning as well, if this share does.
WARNED = 0.75
_MOST_NAMED = 4


class Reach:
    """Counts one sample's values outside the range of the data, by horizon, size and variable.

    For a series in levels it is the changes that count. In a bounded model, so does any value or
    step that saturates.
    """

    def __init__(self, panel: Panel, horizon: int, sizes: int) -> None:
        self.panel, seen = panel, panel.steady_kept
        self.low, self.high = np.nanmin(seen, axis=0) - 1e-9, np.nanmax(seen, axis=0) + 1e-9
        if (ranges := panel.ranges) is not None:
            self.low = np.maximum(self.low, ranges.low)
            self.high = np.minimum(self.high, ranges.high)
        self.outside = np.zeros((horizon + 1, sizes, len(panel.names)))

    def count(self, step: int, lags: np.ndarray) -> None:
        """``lags`` is (paths, sizes, M, p), in standardised units."""
        seen = self.panel.seen(lags[..., :3])
        outside = (seen[..., 0] < self.low) | (seen[..., 0] > self.high)
        if (ranges := self.panel.ranges) is not None and self.panel.lags > 1:
            has_a_step = self.panel.lags - self.panel.levels.mask > 1
            outside |= has_a_step & (np.abs(seen[..., 0] - seen[..., 1]) > ranges.step)
        self.outside[step] += outside.sum(axis=0)


def notes(shares: np.ndarray, sizes: np.ndarray, names: list[str]) -> dict[float, str]:
    """By size, a sentence on the variables that leave; ``shares`` is laid out as ``Reach``'s."""
    found = {}
    for size, by_horizon in zip(sizes.tolist(), shares.transpose(1, 0, 2), strict=True):
        worst = by_horizon.max(axis=0)
        leaving = [k for k in np.argsort(-worst, kind="stable") if worst[k] >= NOTED]
        named = [f"{names[k]} on up to {worst[k]:.0%}" for k in leaving[:_MOST_NAMED]]
        rest = len(leaving) - len(named)
        more = f", and {counted(rest, 'more variable')}" * (rest > 0)
        if leaving:
            found[size] = (
                f"After a shock of size {size:+g}, paths leave the range of the data: "
                f"{', '.join(named)} of them{more}. There the response comes from the model's "
                "form, and not from anything observed."
            )
    return found


def start_note(panel: Panel, nowcast: bool) -> tuple[str, bool]:
    """Say where a forecast starts outside the range of the data, and whether far outside.

    A series is outside if its last value is a record. It is far outside if one of its lags is an
    extraordinary value, or came by an extraordinary step. The note is empty if no series is either.
    """
    frame, named, any_far = panel.published if nowcast else panel.frame, [], False
    ranges = panel.ranges or ordinary_ranges(panel.steady_kept)
    for k, name in enumerate(panel.names if panel.lags else []):
        in_levels = bool(panel.levels.mask[k])
        series = (frame[name].diff() if in_levels else frame[name]).dropna()
        centre = panel.drift[k] * panel.sd[k] if in_levels else panel.mean[k]
        lags = (series.to_numpy()[-max(1, panel.lags - in_levels) :] - centre) / panel.sd[k]
        # Saturation starts gently, so half an sd more is still ordinary enough.
        margin, steps = ranges.spread[k] / 2, np.abs(np.diff(lags, prepend=lags[0]))
        beyond = np.max([ranges.low[k] - lags, lags - ranges.high[k], steps - ranges.step[k]], 0)
        far = beyond.max() > margin
        if far or not series.iloc[:-1].min() <= series.iloc[-1] <= series.iloc[:-1].max():
            at = int(beyond.argmax()) - len(lags) if far else -1
            subject = f"the change in {name}" if in_levels else name
            named.append(f"{subject} was {series.iloc[at]:.3g} in {label(series.index[at])}")
            any_far |= far
    note = (
        f"The forecast starts outside the range of the {'ordinary' if any_far else 'earlier'} "
        f"data: {listed(named, _MOST_NAMED)}. From there it comes from the model's form, and not "
        "from anything observed."
    )
    return note * bool(named), any_far
