"""Which of the rows above the data names the columns, and the names themselves."""

import re
import unicodedata

from gpvar_pymc.data.dates.runs import is_run
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import is_date, is_missing, is_number, is_value
from gpvar_pymc.data.reading.rows import Row, ends, usual
from gpvar_pymc.data.reading.table.date_columns import counts_rows, role
from gpvar_pymc.support.wording import listed, option, quoted

# Labels of rows that describe the series, and of rows that name them.
DETAIL = re.compile(
    r"(?i)(units?|preunit|source|frequency|notes?|comment|description|scale|currency|einheit"
    r"|dimension|last update|stand vom|(next )?release|seasonal|important notes|quelle|kommentar"
    r"|fuente|fonte|bron|unit[éeà]|unidade?|eenheid|publication date|decimals|dezimalstellen"
    r"|time format|category|kategorie)\b.*"
)
NAMING = re.compile(
    r"(?i)(.{0,30}[ _])?(id|cdid|codes?|key|mnemonic|ticker|symbol|names?|series|variables?):?"
)
_UNIT = re.compile(
    r"(?i)[(\[].*[)\]]|.*(%|[$€£]|= ?100).*|(in )?(per ?cent|index|[mb]illions?|thousands?|[mb]n"
    r"|mio|usd|eur|gbp|persons|points|levels?|n?sa)\b.*"
)


def line_up(head: list[Row], data: list[Row], sep: str | None) -> None:
    """Shift names to the right where they leave out the row labels, as R writes them."""
    width = usual([len(row.cells) for row in data])
    last = data[-1].cells
    for row in head:
        short = width - len(row.cells)
        if not 0 < short < 3 or any(map(is_value, row.cells)):
            continue
        labels = [row[0] for row in data]
        labelled = counts_rows(labels) or (
            not role(row[0]) and (is_date(last[0]) or is_run(labels))
        )
        # A date like 1970 Q1 takes two cells of a space-separated row, under one name or none.
        split = sep == " " and is_date(" ".join(last[: short + bool(role(row[0]))]))
        if (short == 1 and labelled) or split:
            row.cells[:0] = [""] * short


def find_header(above: list[Row], body: list[Row], date_columns: list[int], job: Job) -> Row | None:
    """The likeliest row of names; the lowest, if titles or longer names stand above it."""
    sample = ends(body, 20)
    width = usual([len(row.cells) for row in sample])
    weights = {
        at: count
        for at in range(width)
        if at not in date_columns and (count := sum(is_number(row[at]) for row in sample))
    }

    def merit(row: Row) -> tuple[bool, ...] | None:
        names = [row[at] for at in weights if row[at]]
        dated = any(role(row[at]) for at in date_columns)
        covered = sum(count for at, count in weights.items() if row[at]) / sum(weights.values())
        worded = sum(not is_value(name) and not is_missing(name) for name in names) > len(names) / 2
        # Numbers can be names: maturities, or the positions that pandas writes.
        numbered = len(set(names)) == len(names) and not any(
            is_value(row[at]) for at in date_columns
        )
        numbered &= all(re.fullmatch("[0-9]{1,6}", name) for name in names)
        if covered < 0.5 or not (worded or dated or numbered):
            return None
        if row.comment and len(row.cells) != width:
            return None
        return (
            not row.comment,
            len(row.cells) >= width,
            not any(DETAIL.fullmatch(row[at]) for at in date_columns),
            worded or (dated and not any(map(is_date, names))),
            len(set(names)) > len(names) / 2,
            dated,
            covered == 1,
            sum(bool(_UNIT.fullmatch(name)) for name in names) <= len(names) / 2,
        )

    ranked = [(found, row.number, row) for row in above if weights and (found := merit(row))]
    if ranked:
        best, _, chosen = max(ranked, key=lambda entry: entry[:2])
        rivals = [row for found, _, row in ranked if found == best and row is not chosen]
        labels = [chosen[at] for at in date_columns if chosen[at]]
        if rivals and any(not role(label) and not NAMING.fullmatch(label) for label in labels):
            job.say(
                f"Took the names from {chosen.place} ({quoted(labels[0])}), and not from "
                f"{listed([row.place for row in rivals], 3)}."
                + f" To choose, pass {option('header')}."
                * (chosen.unit != "column")
            )
        return chosen
    # Too few names are a fault to report, not a title to pass over.
    return next((row for row in above[-1:] if not row.comment and len(row.filled) > 1), None)


def column_names(header: Row | None, columns: list[int], job: Job) -> dict[str, int]:
    """Each column's position under a name of its own."""
    given = [tidy(header[at]) if header else "" for at in columns]
    named: dict[str, int] = {}
    made_up = []
    taken = set(given)
    for count, (at, name) in enumerate(zip(columns, given, strict=True), 1):
        if not name or name in named:
            name = f"{name}.{count}" if name else f"y{count}"
            while name in taken:
                name += "_"
            made_up.append(quoted(name))
        named[name] = at
    if header and made_up:
        job.say(
            f"Columns with no name or a repeated one in {header.place} became {listed(made_up)}."
        )
    return named


def tidy(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).split())
