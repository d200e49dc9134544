"""Long tables (SDMX-CSV, panels): series one below the other, told apart by their labels."""

import re
from collections.abc import Sequence

from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import Labelled, is_date, is_number, without_flag
from gpvar_pymc.data.reading.rows import Refusal, Row, Table, ends
from gpvar_pymc.data.reading.table.date_columns import ABOUT_RELEASE
from gpvar_pymc.data.reading.table.header import tidy
from gpvar_pymc.support.wording import listed, option, quoted

_SDMX_VALUE = re.compile(r"(?i)obs_value(:.*)?")
_VALUE = re.compile(r"(?i)obs_value(:.*)?|(obs(ervation)?[ _]?)?(values?|valor|valeur|wert|waarde)")
# These describe one value, and do not say which series it is of.
_REMARK = re.compile(r"(?i).{0,30}(flag|status|note|comment|symbol|conf).*|obs_.*|freq(uency)?\b.*")
_NUMERIC_KEY = re.compile(r"(?i).{0,30}(id|code|key|country|region|state|geo|area|series)|ifs")


def stacked_series(table: Table, job: Job) -> list[Table]:
    sdmx = any(map(_SDMX_VALUE.fullmatch, table.columns))
    repeats = len(table.dates) - len(set(table.dates))
    if not table.dates or not (sdmx or repeats):
        return [table]
    labels, values = _labels_and_values(table, job)
    keys = _keys(table, labels, values, sdmx)
    if not keys or not values:
        return [_only(table, values, job) if sdmx and values else table]
    series = [tuple(_label(row[at]) for at in keys.values()) for row in table.body]
    left = len(series) - len(set(zip(series, table.dates, strict=True)))
    # A few repeated dates are revisions or mistakes, whatever is written beside them.
    if not sdmx and (left > repeats / 2 or (repeats < len(series) / 10 and len(values) > 1)):
        return [table]
    distinct = list(dict.fromkeys(series))
    stems = dict(zip(distinct, telling_names(distinct), strict=True))
    wide = _widened(table, [stems[key] for key in series], values, job)
    job.say(
        f"The file stacks {len(distinct):,} sets of rows, told apart by "
        f"{listed([quoted(x) for x in keys], 3)}. They became the series "
        f"{listed([quoted(x) for x in wide.columns])}."
    )
    return [wide]


def telling_names(labels: Sequence[tuple[str, ...]]) -> list[str]:
    """A name for each set of labels, of the fewest and shortest that tell the sets apart."""

    def count(columns: list[int]) -> int:
        return len({tuple(row[at] for at in columns) for row in labels})

    every = range(min(len(labels[0]), 50))
    length = [sum(len(row[at]) or 100 for row in labels) for at in every]
    chosen: list[int] = []
    whole = count(list(every))
    while not chosen or count(chosen) < whole:
        # Codes are short and names are long, but a bare number says least.
        rank = {at: (-count([*chosen, at]), is_number(labels[0][at]), length[at]) for at in every}
        chosen.append(min(rank, key=rank.__getitem__))
    return [tidy(" ".join(row[at] for at in sorted(chosen))) for row in labels]


def _label(cell: str) -> str:
    return cell.label if isinstance(cell, Labelled) else cell


def _labels_and_values(table: Table, job: Job) -> tuple[dict[str, int], dict[str, int]]:
    labels: dict[str, int] = {}
    sample, values = ends(table.body), {}
    named = next((name for name in table.columns if _VALUE.fullmatch(name)), None)
    for name, at in table.columns.items():
        cells = [row[at] for row in sample if row[at] not in job.options.missing]
        numeric = sum(is_number(without_flag(cell)[0] or "0") for cell in cells) >= len(cells) * 0.9
        dates = bool(cells) and all(map(is_date, cells))
        coded = bool(cells) and all(isinstance(cell, Labelled) for cell in cells) and not labels
        coded = coded or (bool(_NUMERIC_KEY.fullmatch(name)) and all(map(str.isdigit, cells)))
        if name == named or (numeric and not coded and not _REMARK.fullmatch(name)):
            values[name] = at
        elif not (dates or _REMARK.fullmatch(name) or ABOUT_RELEASE.fullmatch(name)):
            labels[name] = at
    if named and (_SDMX_VALUE.fullmatch(named) or list(values)[-1] == named or len(values) > 3):
        # Numbers before the value, such as a maturity, are labels. Those after it describe it.
        labels |= {name: at for name, at in values.items() if at < values[named]}
        values = {named: values[named]}
    return dict(sorted(labels.items(), key=lambda item: item[1])), values


def _keys(
    table: Table, labels: dict[str, int], values: dict[str, int], sdmx: bool
) -> dict[str, int]:
    """The labels that vary, and stand before the values; or else, also those after them."""
    counts = {name: len({row[at] for row in table.body}) for name, at in labels.items()}
    varying = {x: at for x, at in labels.items() if 1 < counts[x] <= len(table.body) / (2 - sdmx)}
    before = {x: at for x, at in varying.items() if at < min(values.values(), default=0)}
    rows = zip(table.body, table.dates, strict=True)
    distinct = len({(date, *(row[at] for at in before.values())) for row, date in rows})
    return before if distinct == len(table.body) else varying


def _only(table: Table, values: dict[str, int], job: Job) -> Table:
    asked = job.options.columns or []
    kept = {name: at for name, at in table.columns.items() if name in values or name in asked}
    if others := [quoted(name) for name in table.columns if name not in kept]:
        job.say(f"Read {listed(list(map(quoted, kept)))}, and not its labels: {listed(others)}.")
    return Table(table.body, kept, table.dates)


def _widened(table: Table, stems: list[str], values: dict[str, int], job: Job) -> Table:
    names = {
        (stem, at): (stem or "unlabelled") if len(values) == 1 else f"{stem} {name}".strip()
        for stem in dict.fromkeys(stems)
        for name, at in values.items()
    }
    columns = {name: at for at, name in enumerate(dict.fromkeys(names.values()))}
    job.options.limits.check_shape(len(set(table.dates)), len(columns))
    rows: dict[str, Row] = {}
    for row, date, stem in zip(table.body, table.dates, stems, strict=True):
        if date not in rows:
            rows[date] = Row(row.number, [""] * len(columns), row.unit, sources={})
        wide = rows[date]
        assert wide.sources is not None
        for at in values.values():
            column = columns[names[stem, at]]
            if column in wide.sources and job.options.repeats == "error":
                raise Refusal(
                    f"The date {date} of {quoted(stem)} is repeated, in {wide.place_of(column)}, "
                    f"{row.place}. Correct it, or pass {option('repeats', 'first')} or 'last'."
                )
            if column not in wide.sources or job.options.repeats == "last":
                wide.cells[column], wide.sources[column] = row[at], row.number
    return Table(list(rows.values()), columns, list(rows))
