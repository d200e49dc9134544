"""Time and peak memory of `read_data` at ten times the usual size, as ratios to the usual size."""

import tempfile
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import timed

MONTHS, SERIES = 720, 10


def table(rows: int, columns: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(50, 9, (rows, columns)).round(2)
    dates = pd.period_range(end="2020-12", periods=rows, freq="M", name="date")
    return pd.DataFrame(values, dates).add_prefix("s")


def long(data: pd.DataFrame) -> str:
    stacked = data.rename_axis(index="TIME_PERIOD", columns="geo").unstack()
    return stacked.rename("OBS_VALUE").reset_index().assign(OBS_FLAG="").to_csv(index=False)


def by_year(data: pd.DataFrame) -> str:
    parts = pd.MultiIndex.from_arrays([data.index.year, data.index.month], names=["Year", ""])
    wide = data.set_axis(parts).rename_axis(columns="Series").unstack("Year").T
    return wide.add_prefix("M").to_csv()


def two_rows(data: pd.DataFrame) -> str:
    return data.set_axis([data.index.year, data.index.strftime("%b")]).T.to_csv()


def with_years(data: pd.DataFrame) -> str:
    return data.groupby(data.index.year).mean().round(2).to_csv() + data.to_csv(header=False)


def daily(data: pd.DataFrame) -> str:
    return data.set_axis(pd.bdate_range(end="2020", periods=len(data), name="date")).to_csv()


# How each is written, and the options that it is read with.
LAYOUTS = {
    "plain": (pd.DataFrame.to_csv, {}),
    "long": (long, {}),
    "flags, dates across": (lambda data: (data.astype(str) + " b").T.to_csv(), {}),
    "a row a year": (by_year, {}),
    "two rows of dates": (two_rows, {}),
    "years, then months": (with_years, {}),
    "days to months": (daily, {"frequency": "M"}),
    "Stata": (None, {}),
    "a file a series": (None, {}),
}


def measure(layout: str, data: pd.DataFrame, folder: Path) -> np.ndarray:
    write, options = LAYOUTS[layout]
    files = [folder / "data"]
    if write:
        files[0].write_text(write(data))
    elif layout == "Stata":
        data.set_axis(data.index.strftime("%Ym%m")).to_stata(files[0])
    else:
        files = [folder / name for name in data]
        for file in files:
            data[file.name].to_csv(file)
    seconds = min(timed(gv.read_data, files, **options)[1] for _ in range(2))
    tracemalloc.start()
    found = gv.read_data(files, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert options or np.array_equal(found, data)
    return np.array([seconds, peak])


def main() -> None:
    warnings.simplefilter("ignore")
    shapes = [(MONTHS, SERIES), (10 * MONTHS, SERIES), (MONTHS, 10 * SERIES)]
    print(f"{MONTHS} months of {SERIES} series; then time and memory at 10 x dates, 10 x series")
    with tempfile.TemporaryDirectory() as folder:
        for layout in LAYOUTS:
            usual, *larger = (measure(layout, table(*shape), Path(folder)) for shape in shapes)
            ratios = "   ".join("{:5.1f}x {:5.1f}x".format(*(found / usual)) for found in larger)
            print(f"{layout:20} {usual[0]:5.2f} s {usual[1] / 1e6:5.1f} MB   {ratios}", flush=True)


if __name__ == "__main__":
    main()
