"""Long tables (SDMX-CSV, panels): series one below the other, told apart by their labels."""

import re
from collections.abc import Sequence
from itertools import islice

from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.layouts.year_by_period import in_a_year
from gpvar_pymc.data.reading.numbers import Labelled, is_date, is_number, without_flag
from gpvar_pymc.data.reading.rows import Refusal, Row, Table, ends
from gpvar_pymc.data.reading.table.date_columns import ABOUT_RELEASE
from gpvar_pymc.data.reading.table.header import tidy
from gpvar_pymc.support.wording import listed, option, quoted

_SDMX_VALUE = re.compile(r"(?i)obs_value(:.*)?")
_VALUE = re.compile(r"(?i)obs_value(:.*)?|(obs(ervation)?[ _]?)?(values?|valor|valeur|wert|waarde)")
# These describe one value, and do not say which series it is of.
_REMARK = re.compile(
    r"(?i)(obs_.*|(.{0,30}[ _])?flags?( codes?)?|status|(foot)?notes?(_codes)?|comments?"
    r"|freq(uency)?)(:.*)?"
)
_IDENTIFIER = re.compile(r"(?i)(.{0,30}[ _])?(id|code|key|country|region|state|geo|area|series)")
_MOST_LABELS = 60

Columns = dict[str, list[str]]


def stacked_series(table: Table, job: Job) -> list[Table]:
    named = next(filter(_VALUE.fullmatch, table.columns), None)
    if not table.dates or not (named or len(set(table.dates)) < len(table.dates)):
        return [table]
    sdmx = bool(named and _SDMX_VALUE.fullmatch(named))
    labels, numbers = _sorted_out(table, named, job)
    dates = _completed(table.dates, labels)
    keys = _dimensions(table, labels | numbers, named or "") if sdmx else []
    keys = _telling(dates, keys, labels, {x: numbers[x] for x in numbers if x != named})
    series = list(zip(*((labels | numbers)[key] for key in keys), strict=True)) or [()] * len(dates)
    # Numbers that never change within a series, such as a code for its unit, describe it.
    sets = len(set(series))
    varying = [x for x in numbers if len(set(zip(series, numbers[x], strict=True))) > sets]
    values = [named] if sdmx and named else [x for x in numbers if x in varying or x == named]
    if not keys:
        alone = values == [named] and (sdmx or bool(labels))
        return [_only(Table(table.body, table.columns, dates), values if alone else None, job)]
    repeats = len(dates) - len(set(dates))
    left = len(dates) - len(set(zip(series, dates, strict=True)))
    # A few repeated dates are revisions or mistakes, whatever is written beside them.
    few = repeats < len(dates) / 5 and not (named and job.options.repeats == "error")
    if not values or (not sdmx and (left > repeats / 2 or few)):
        return [table]
    distinct = list(dict.fromkeys(series))
    stems = dict(zip(distinct, telling_names(distinct), strict=True))
    chosen = Table(table.body, {name: table.columns[name] for name in values}, dates)
    wide = _widened(chosen, [stems[key] for key in series], job)
    others = [quoted(x) for x in numbers if x not in values and x not in keys]
    job.say(
        f"The file stacks {len(distinct):,} sets of rows, told apart by "
        f"{listed([quoted(x) for x in keys], 3)}. They became the series "
        f"{listed([quoted(x) for x in wide.columns])}."
        + f" Left out {listed(others)}, as labels."
        * bool(others)
    )
    return [wide]


def telling_names(labels: Sequence[tuple[str, ...]]) -> list[str]:
    """A name for each set of labels, of the fewest and shortest that tell the sets apart."""

    def count(columns: list[int]) -> int:
        return len({tuple(row[at] for at in columns) for row in labels})

    every = range(min(len(labels[0]), _MOST_LABELS))
    length = [sum(len(row[at]) or 100 for row in labels) for at in every]
    chosen: list[int] = []
    whole = count(list(every))
    while not chosen or count(chosen) < whole:
        # Codes are short and names are long, but a bare number says least.
        rank = {at: (-count([*chosen, at]), is_number(labels[0][at]), length[at]) for at in every}
        chosen.append(min(rank, key=rank.__getitem__))
    return [tidy(" ".join(row[at] for at in sorted(chosen))) for row in labels]


def _sorted_out(table: Table, named: str | None, job: Job) -> tuple[Columns, Columns]:
    """The columns of text that might name a series, and those of numbers."""
    labels: Columns = {}
    numbers: Columns = {}
    for name, at in table.columns.items():
        cells = [row[at] for row in table.body]
        sample = ends([cell for cell in cells if cell and cell not in job.options.missing], 30)
        # 1.4 b is a number with a flag, and 10Y is a label.
        plain = sum(is_number(x) or (all(without_flag(x)) and not x.isalnum()) for x in sample)
        coded = bool(sample) and not labels and all(isinstance(x, Labelled) for x in sample)
        if name == named or (plain > len(sample) / 2 and not coded):
            in_dates = all(
                len(x) == 4 and x in date for x, date in zip(cells, table.dates, strict=True)
            )
            numbers |= {name: cells} if name == named or not in_dates else {}
        elif sample and not (all(map(is_date, sample)) or _is_remark(name)):
            labels[name] = [getattr(cell, "label", cell) for cell in cells]
    return dict(islice(labels.items(), _MOST_LABELS)), numbers


def _is_remark(name: str) -> bool:
    return bool(_REMARK.fullmatch(name) or ABOUT_RELEASE.fullmatch(name))


def _completed(dates: list[str], labels: Columns) -> list[str]:
    """Destatis: the dates are years, and one of the labels is the month or the quarter."""
    for cells in labels.values() if all(len(date) == 4 for date in dates) else []:
        parts = [in_a_year(cell) for cell in set(cells)] if len(set(cells)) in (4, 12) else [None]
        if all(parts):
            return [f"{year} {part}" for year, part in zip(dates, cells, strict=True)]
    return dates


def _dimensions(table: Table, columns: Columns, value: str) -> list[str]:
    """In SDMX, what varies before the value is a series' key, even if no date is repeated."""
    before = [x for x in table.columns if x in columns and table.columns[x] < table.columns[value]]
    return [name for name in before if len(set(columns[name])) > 1]


def _telling(dates: list[str], keys: list[str], labels: Columns, numbers: Columns) -> list[str]:
    """The ``keys``, and as few more as leave each date once in a series."""
    yearly, most = all(len(date) == 4 for date in dates), len(dates) / 2
    codes: Columns = {}
    for name, cells in list(numbers.items())[:3]:
        found = set(cells)
        # Beside years, the numbers from 1 to 4 or 12 are likelier to be quarters or months.
        parts = any(found == set(map(str, range(1, count + 1))) for count in (2, 4, 12))
        parts = parts and yearly and not _IDENTIFIER.fullmatch(name)
        if len(found) <= most and not parts:
            codes[name] = cells
    columns, keys = labels | numbers, list(keys)

    def distinct(names: list[str]) -> int:
        return len(set(zip(dates, *(columns[name] for name in names), strict=True)))

    for group in (labels, codes):
        sizes = {name: size for name in group if (size := len(set(columns[name]))) <= most + 1}
        while sizes and distinct(keys) < len(dates):
            length = {name: len(columns[name][0]) for name in sizes}
            best = max(sizes, key=lambda x: (distinct([*keys, x]), -sizes[x], -length[x]))
            gain = distinct([*keys, best]) - distinct(keys)
            # A number is a label only if it leaves no date twice.
            if not gain or (group is codes and distinct([*keys, best]) < len(dates)):
                break
            keys.append(best)
    return [name for name in columns if name in keys]


def _only(table: Table, values: list[str] | None, job: Job) -> Table:
    """One series in a long table's columns."""
    asked = [*(values or table.columns), *(job.options.columns or [])]
    kept = {name: at for name, at in table.columns.items() if name in asked}
    if others := [quoted(name) for name in table.columns if name not in kept]:
        job.say(f"Read {listed(list(map(quoted, kept)))}, and not its labels: {listed(others)}.")
    return Table(table.body, kept, table.dates)


def _widened(table: Table, stems: list[str], job: Job) -> Table:
    names = {
        (stem, at): (stem or "unlabelled") if len(table.columns) == 1 else f"{stem} {name}".strip()
        for stem in dict.fromkeys(stems)
        for name, at in table.columns.items()
    }
    columns = {name: at for at, name in enumerate(dict.fromkeys(names.values()))}
    job.options.limits.check_shape(len(set(table.dates)), len(columns))
    rows: dict[str, Row] = {}
    for row, date, stem in zip(table.body, table.dates, stems, strict=True):
        if date not in rows:
            rows[date] = Row(row.number, [""] * len(columns), row.unit, sources={})
        wide = rows[date]
        assert wide.sources is not None
        for at in table.columns.values():
            column = columns[names[stem, at]]
            if column in wide.sources and job.options.repeats == "error":
                raise Refusal(
                    f"The date {date} of {quoted(stem)} is repeated, in {wide.place_of(column)}, "
                    f"{row.place}. Correct it, or pass {option('repeats', 'first')} or 'last'."
                )
            if column not in wide.sources or job.options.repeats == "last":
                wide.cells[column], wide.sources[column] = row[at], row.number
    return Table(list(rows.values()), columns, list(rows))
