"""The bundled US quarterly data, transformed as in the paper's Table B.1."""

from importlib.resources import files

import numpy as np
import pandas as pd

_GROWTH = "% growth on a year earlier"

# Our name: (column of the file, units). Series in _GROWTH units are transformed.
_SERIES = {
    "UNC": ("UNC", "index"),
    "RGDP": ("GDPC1", _GROWTH),
    "EMP": ("CE16OV", _GROWTH),
    "AWH": ("AWHMAN", "hours a week"),
    "CPI": ("CPIAUCSL", _GROWTH),
    "AHE": ("CES3000000008x", _GROWTH),
    "FFR": ("FEDFUNDS", "% a year"),
    "PCECC96": ("PCECC96", _GROWTH),
    "FPIx": ("FPIx", _GROWTH),
    "UNRATE": ("UNRATE", "%"),
    "CES0600000007": ("CES0600000007", "hours a week"),
    "CLAIMSx": ("CLAIMSx", _GROWTH),
    "HOUST": ("HOUST", _GROWTH),
    "CES0600000008": ("CES0600000008", _GROWTH),
    "M2REAL": ("M2REAL", _GROWTH),
}


def us_macro(
    *,
    size: int = 7,
    start: str | pd.Period | None = "1965Q1",
    end: str | pd.Period | None = "2019Q4",
) -> pd.DataFrame:
    """US quarterly series of the paper's two smallest models, without the S&P 500.

    Growth is 100 times the log difference over four quarters. ``attrs["units"]`` holds each
    column's units, which plots show.

    The series come from FRED-QD (McCracken and Ng, vintage 2026-08), and ``UNC`` from Jurado,
    Ludvigson and Ng (2015). Please credit them.

    Parameters
    ----------
    size
        7 gives UNC, RGDP, EMP, AWH, CPI, AHE and FFR; 15 adds the eight series of the next model.
    start, end
        First and last quarter, such as ``"1984Q1"``. A bare year is taken whole. ``None`` goes as
        far as the data does.
    """
    if size not in (7, 15):
        raise ValueError(
            f"size must be 7 or 15, not {size!r}. These are the paper's 8- and 16-variable models "
            "without the S&P 500, which may not be redistributed."
        )
    with files(__package__).joinpath("us_macro_levels.csv").open("rb") as file:
        levels = pd.read_csv(file, index_col="date")
    levels.index = pd.PeriodIndex(levels.index, freq="Q", name="date")

    chosen = dict(list(_SERIES.items())[:size])
    data = pd.DataFrame(
        {
            name: 100 * np.log(levels[column]).diff(4) if units == _GROWTH else levels[column]
            for name, (column, units) in chosen.items()
        }
    ).dropna()

    first, last = _quarter(start, "start", data.index), _quarter(end, "end", data.index)
    if first > last:
        raise ValueError(f"start ({first}) is after end ({last}). Pass a later end, or end=None.")
    data = data.loc[first:last].copy()
    data.attrs["units"] = {name: units for name, (_, units) in chosen.items()}
    return data


def _quarter(value: str | pd.Period | None, side: str, available: pd.PeriodIndex) -> pd.Period:
    first, last = available[0], available[-1]
    if value is None:
        return first if side == "start" else last
    try:
        quarter = pd.Period(str(value)).asfreq("Q", how=side)
    except (ValueError, AttributeError):
        raise ValueError(f"{side}={value!r} is not a date. Write it like '1984Q1'.") from None
    if not first <= quarter <= last:
        raise ValueError(
            f"{side}={value!r} is outside the bundled data, which covers {first} to {last}. "
            f"Pass {side}=None to go as far as it does."
        )
    return quarter
