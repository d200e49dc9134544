"""``read_data``: a file becomes rows, the rows a table, and the table numbers and dates."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from gpvar_pymc.data.dates.forms import forget
from gpvar_pymc.data.reading.formats import read_rows
from gpvar_pymc.data.reading.frequency import converted
from gpvar_pymc.data.reading.job import Job, Options
from gpvar_pymc.data.reading.join import joined, name_apart
from gpvar_pymc.data.reading.layouts import ROW_RULES, TABLE_RULES
from gpvar_pymc.data.reading.rows import Refusal, Table
from gpvar_pymc.data.reading.series import read_series
from gpvar_pymc.data.reading.table.bounds import find_table
from gpvar_pymc.data.reading.timeline import dated
from gpvar_pymc.support.arguments import position
from gpvar_pymc.support.files import readable_file
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import option

File = str | os.PathLike[str]


def read_data(
    path: File | Sequence[File],
    *more: File,
    columns: str | Sequence[str] | None = None,
    missing: str | float | Iterable[str | float] = (),
    dates: str | Sequence[str] | Literal[False] | None = None,
    date_order: str | None = None,
    gaps: Literal["error", "fill", "keep"] = "error",
    repeats: Literal["error", "first", "last"] = "error",
    frequency: str | None = None,
    aggregate: str | Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    header: int | Literal[False] | None = None,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    limit_factor: float = 1,
) -> pd.DataFrame:
    """Read time series from CSV, TSV, space-separated, Excel, Stata or Parquet files.

    The layout is worked out from the content, and a warning says what was decided. Where the
    content leaves a doubt, the error names the option that settles it.

    Parameters
    ----------
    path, *more
        A file; or several, in a list or not, which are joined on their dates. Beside monthly files,
        a quarterly one has each value in its quarter's last month.
    columns
        The series to read, in this order. By default, all.
    missing
        Marks for a missing value besides the usual ones, such as ``-999``.
    dates
        The name of the column of dates; or the names of a year, a quarter or month, and perhaps a
        day column; or False to read no dates.
    date_order
        The order of an ambiguous date's fields, such as ``"dmy"``, ``"mdy"``, ``"yq"`` or ``"ym"``;
        or ``"tq"``, ``"tm"``, ``"th"`` or ``"td"`` for Stata's counts from 1960.
    gaps
        For skipped dates, ``"fill"`` adds rows of NaN. ``"keep"`` leaves them out of the index, and
        a model then takes each row as one period.
    repeats
        For a repeated date, keep the row that is ``"first"`` or ``"last"`` in the file.
    frequency
        ``"W"``, ``"M"``, ``"Q"``, ``"H"`` or ``"Y"``: converts every finer series to it. A period
        that a series does not cover whole is missing. ``"M"`` puts a quarter in its last month.
    aggregate
        How to convert: ``"mean"`` (the default), ``"sum"`` or ``"last"``; or a dict by series.
    sheet
        A sheet's name, or its position from 0. By default, the first that holds a table.
    header
        The line of the names, counted from 1 as an editor does; or False if there is none.
    sep, decimal, encoding
        The separator (``" "`` for any run of spaces), decimal mark and text encoding.
    limit_factor
        Multiplies the limits: 50 MB, 100,000 rows, 10,000 columns and 2 million cells.

    Returns
    -------
    pandas.DataFrame
        Floats, oldest first. Dates become a ``PeriodIndex``, or a ``DatetimeIndex`` if they are
        weekdays. ``attrs["fred_codes"]`` holds the codes of a FRED-QD or FRED-MD file.
    """
    given = {name: x for name, x in locals().items() if name not in ("path", "more")}
    paths = [*path, *more] if isinstance(path, Iterable) and not isinstance(path, str) else None
    files = Files([path, *more] if paths is None else paths, **given)
    return files.frame(files.options.columns, files.options.aggregate)


class Files:
    """Files whose tables are found and named, but not yet read as numbers."""

    def __init__(self, paths: Sequence[Any], **options: Any) -> None:
        self.options = Options.checked(**options)
        self.jobs = _jobs(paths, self.options)
        self.tables: list[tuple[Job, Table]] = []
        for job in self.jobs:
            with _reading(job):
                self.tables += [(job, table) for table in _tables(job)]
        if self.options.sheet is not None and not any(job.sheet for job in self.jobs):
            name = self.jobs[0].path.name
            raise ValueError(f"{name} is not a workbook. Leave out {option('sheet')}.")
        if all(job.options.gaps == "keep" for job in self.jobs):  # As for Stata's weeks.
            self.options = replace(self.options, gaps="keep")
        if len(self.jobs) > 1:
            name_apart(self.tables)

    @property
    def names(self) -> list[str]:
        """In the order of the files, and within each of its columns."""
        return [name for job in self.jobs for name in self._columns(job)]

    @property
    def date_order(self) -> str | None:
        """The convention that the files' dates have shown, if they agree on one."""
        orders = {job.date_order for job in self.jobs} - {None}
        return orders.pop() if len(orders) == 1 else None

    def frame(
        self, columns: list[str] | None, aggregate: str | Mapping[str, str] | None
    ) -> pd.DataFrame:
        names, parts = self.names, []
        for name in [*(columns or []), *(aggregate if isinstance(aggregate, Mapping) else [])]:
            position(name, names)
        for job, table in self.tables:
            chosen = {x: table.columns[x] for x in columns or table.columns if x in table.columns}
            if chosen:
                with _reading(job):
                    values = read_series(table.body, chosen, job, asked=columns is not None)
                    parts.append((job, converted(dated(values, table, job), aggregate, job)))
        frame = joined(parts, self.options)
        frame = frame[[name for name in dict.fromkeys(columns or names) if name in frame]]
        if any(job.fred_codes for job in self.jobs):
            frame.attrs["fred_codes"] = {
                name: job.fred_codes[at]
                for job in self.jobs
                for name, at in self._columns(job).items()
                if name in frame and at in job.fred_codes
            }
        if self.options.gaps == "keep":
            frame.attrs["gaps"] = "keep"
        for job in self.jobs:
            for note in dict.fromkeys(job.notes):
                notify(f"{job.path.name}: {note}" if len(self.jobs) > 1 else note)
        return frame

    def _columns(self, job: Job) -> dict[str, int]:
        found = [x for own, table in self.tables if own is job for x in table.columns.items()]
        return dict(sorted(found, key=lambda item: item[1]))


def _tables(job: Job) -> list[Table]:
    rows = read_rows(job)
    if not rows:
        raise Refusal("It is empty. Check that it was saved or downloaded whole.")
    for row_rule in ROW_RULES:
        rows = row_rule(rows, job)
    tables = [find_table(rows, job)]
    for table_rule in TABLE_RULES:
        tables = [found for table in tables for found in table_rule(table, job)]
    if not any(table.columns for table in tables):
        raise Refusal("It has no column of numbers. Check that it was saved or downloaded whole.")
    return tables


@contextmanager
def _reading(job: Job) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        sheet = f", sheet {job.sheet!r}" if job.sheet else ""
        raise ValueError(f"Cannot read {job.path.name}{sheet}. {refusal}") from refusal.__cause__
    finally:
        forget()


def _jobs(paths: Sequence[Any], options: Options) -> list[Job]:
    if not paths:
        raise ValueError("The list of files is empty. Name at least one.")
    files: dict[Path, Path] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"path must be the path of a file; got {type(path).__name__}.")
        file = readable_file(path)
        if file.resolve() in files:
            raise ValueError(f"{file} is named twice. Name each file once.")
        files[file.resolve()] = file
    return [Job(file, options) for file in files.values()]
