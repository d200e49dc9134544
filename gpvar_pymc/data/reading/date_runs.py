"""A column of dates as an index. Of the ways to read it, the most evenly spaced one holds."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.notices import notify
from gpvar_pymc.data.reading.date_forms import EVIDENT, ORDERS, Reading, readings
from gpvar_pymc.data.reading.rows import Refusal, Row, quoted
from gpvar_pymc.data.reading.timeline import as_periods, evenness

# A year without its century may be a projection this far ahead.
_YEARS_AHEAD = 10


class _Run(NamedTuple):
    order: str
    dates: list[Reading]
    periods: pd.Index
    evenness: float


def read_dates(cells: list[str], rows: list[Row], order: str | None) -> pd.Index:
    """The dates in the order of the rows."""
    options = [readings(cell) for cell in cells]
    orders = [order] if order else _orders(options)
    runs = _runs(options, orders)
    if not runs:
        likeliest = max(orders, key=lambda key: sum(key in option for option in options))
        at = [_under(option, likeliest) for option in options].index(None)
        like = f"in the order {order!r}" if order else "like the others"
        raise Refusal(
            f"{quoted(cells[at])} in {rows[at].place} is not a date {like}. Write dates like "
            "1984Q1 or 1984-01-31, name their column with dates=..., or pass dates=False."
        )
    best = runs[0]
    _refuse_mixtures(best.dates, cells, rows)
    for rival in runs[1:]:
        close = rival.evenness == 1 or best.evenness < min(1, 2 * rival.evenness)
        if close and not rival.periods.equals(best.periods) and not _is_iso_month(best, cells):
            differs = [str(a) != str(b) for a, b in zip(best.periods, rival.periods, strict=True)]
            at = len(cells) - 1 - int(np.argmax(differs[::-1]))
            raise Refusal(
                f"The dates are ambiguous, and their run does not settle it. {quoted(cells[at])} "
                f"in {rows[at].place} is {label(best.periods[at])} with date_order={best.order!r}, "
                f"and {label(rival.periods[at])} with date_order={rival.order!r}. Pass one of them."
            )
    if any(reading.year < 100 for reading in best.dates):
        notify(
            f"The years have two digits, and were read as {best.periods.min().year} to "
            f"{best.periods.max().year}. If that is the wrong century, write them in full."
        )
    return best.periods


def is_run(cells: list[str]) -> bool:
    """Whether cells that may be mere numbers step through the calendar as only dates do."""
    options = [readings(cell) for cell in cells]
    for run in _runs(options, _orders(options)) if len(set(cells)) > 2 else []:
        ordered = run.periods.is_monotonic_increasing or run.periods.is_monotonic_decreasing
        # A series that grows by about 30 or 90 a period is no run of Excel dates.
        days = {reading.day for reading in run.dates}
        aligned = run.order != "excel" or len(days) == 1 or min(days) >= 26
        if ordered and aligned and run.evenness >= 0.75:
            return True
    return False


def _orders(options: list[dict[str, Reading]]) -> list[str]:
    seen = set().union(*options)
    return [order for order in ORDERS if order in seen] or [EVIDENT]


def _under(option: dict[str, Reading], order: str) -> Reading | None:
    return option.get(order) or option.get(EVIDENT)


def _runs(options: list[dict[str, Reading]], orders: list[str]) -> list[_Run]:
    """The orders under which every cell is a date, the most even first."""
    runs = []
    for order in orders:
        dates = [reading for option in options if (reading := _under(option, order))]
        if len(dates) == len(options):
            periods = as_periods(_days(dates), dates[0].kind)
            runs.append(_Run(order, dates, periods, evenness(periods)))
    return sorted(runs, key=lambda run: -run.evenness)


def _days(dates: list[Reading]) -> np.ndarray:
    years, months, days = np.array([reading[:3] for reading in dates]).T
    if (short := years < 100).any():
        years = _by_the_present(years) if short.all() else _near_full_years(years, short)
    starts = (12 * (years - 1970) + months - 1).astype("datetime64[M]")
    return starts.astype("datetime64[D]") + (days - 1)


def _by_the_present(years: np.ndarray) -> np.ndarray:
    years = np.unwrap(years, period=100)  # 99 then 00 crosses a century.
    return years + (date.today().year + _YEARS_AHEAD - years.max()) // 100 * 100


def _near_full_years(years: np.ndarray, short: np.ndarray) -> np.ndarray:
    near = np.interp(np.arange(len(years)), np.flatnonzero(~short), years[~short])
    return years + 100 * np.round((near - years) / 100).astype(int)


def _is_iso_month(run: _Run, cells: list[str]) -> bool:
    """Whether the cells are like 1970-01 or 01/1970, which are months unless the run objects."""
    padded = all(len(cell) == 7 and ("-" in cell or "/" in cell) for cell in cells)
    return padded and run.order in ("ym", "my")


def _refuse_mixtures(dates: list[Reading], cells: list[str], rows: list[Row]) -> None:
    # A day may stand for any period: spreadsheets turn some labels into days.
    first = {dates[at].kind: at for at in reversed(range(len(dates))) if dates[at].kind != "day"}
    if len(first) > 1:
        found = [
            f"{kind}s ({quoted(cells[at])} in {rows[at].place})"
            for kind, at in sorted(first.items(), key=lambda item: item[1])
        ]
        raise Refusal(f"The dates mix {' and '.join(found)}. Keep the rows of one frequency.")
