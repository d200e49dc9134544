"""From the command's text to the library's arguments."""

import re
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.data.arguments import position
from gpvar_pymc.data.dates import select
from gpvar_pymc.numerics.grid import NAMED_GRIDS

_READING = (
    "missing",
    "date_order",
    "gaps",
    "repeats",
    "sheet",
    "decimal",
    "encoding",
    "limit_factor",
)


def data_and_options(arguments: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The sample, and ``GPVAR``'s keyword arguments."""
    frame = _read(arguments)
    exog = names(arguments.exog, list(frame)) or []
    columns = names(arguments.columns, list(frame)) or [x for x in frame if x not in exog]
    if not columns:
        raise ValueError("--exog takes every column, which leaves nothing to explain.")
    frame = frame[list(dict.fromkeys(columns + exog))]
    if arguments.transform:
        frame = gv.transform(frame, _transformations(arguments.transform, list(frame)))
    span = slice(*(date(x, frame.index) for x in (arguments.start, arguments.end)))
    data = frame[columns].iloc[select(frame.index, span)]

    keys = ("lags", "linear", "gp", "volatility", "grid", "kernels", "persistence", "intercept")
    options = {key: getattr(arguments, key) for key in (*keys, "errors", "lag_decay")}
    if options["gp"] == "paper":
        options["gp"] = True
    if arguments.n_kappa:
        grid = NAMED_GRIDS[arguments.grid or "semi-automatic"]
        options["grid"] = replace(grid, n_kappa=arguments.n_kappa)
    if arguments.h_mean is not None:
        options["priors"] = {"h_mean": arguments.h_mean}
    options["exog"] = frame[exog] if exog else None
    return data, options | {"exclude": dates(arguments.exclude, data.index)}


def names(given: Sequence[str] | None, known: Sequence[str]) -> list[str] | None:
    """Checked names. A word that is not itself a name may be several, joined by commas."""
    if given is None:
        return None
    words = [x for word in given for x in ([word] if word in known else word.split(",")) if x]
    return [known[position(word.strip() if word not in known else word, known)] for word in words]


def date(text: str | None, index: pd.Index) -> str | int | None:
    """Rows without dates are numbered."""
    if text and index.dtype.kind == "i":
        if not text.lstrip("-").isdecimal():
            raise ValueError(f"The file has no dates, so give a row number, from 0, not {text!r}.")
        return int(text)
    return text or None


def dates(given: Sequence[str] | None, index: pd.Index) -> list[Any] | None:
    """Dates, and ranges written FIRST..LAST."""
    if given is None:
        return None
    parts = [[date(x, index) for x in word.split("..", 1)] for word in given]
    return [slice(*part) if len(part) == 2 else part[0] for part in parts]


def paths(given: Sequence[str] | None) -> dict[str, Any] | None:
    """NAME=1,2,,4 as a list with a gap; NAME=1 as a number that holds throughout."""
    if given is None:
        return None
    found = {}
    for word in given:
        name, _, text = word.rpartition("=")
        try:
            values = [float(x) if x.strip() else np.nan for x in text.split(",")]
        except ValueError:
            name = ""
        if not name:
            raise ValueError(f"Cannot read {word!r}. Write a name and its values: FFR=2,2,2.5")
        found[name] = values if len(values) > 1 else values[0]
    return found


def as_flags(message: str) -> str:
    """The reader's advice, such as date_order='dmy', in the command's own terms."""
    keys = "|".join([*_READING, "columns", "dates", "header", "sep"])
    message = re.sub(r"\b(dates|header)=False", r"\1=none", message)
    return re.sub(rf"\b({keys})=", lambda found: f"--{found[1].replace('_', '-')} ", message)


def _read(arguments: Namespace) -> pd.DataFrame:
    options = {key: x for key in _READING if (x := getattr(arguments, key)) is not None}
    if arguments.dates:
        options["dates"] = False if arguments.dates == ["none"] else arguments.dates
    if header := arguments.header:
        if header != "none" and not header.isdecimal():
            raise ValueError(f"--header must be a line number or none; got {header!r}.")
        options["header"] = False if header == "none" else int(header)
    if arguments.sep:
        options["sep"] = "\t" if arguments.sep in ("tab", "\\t") else arguments.sep
    # Reading only the wanted columns spares the user complaints about the others.
    wanted = (
        list(dict.fromkeys([*arguments.columns, *(arguments.exog or [])]))
        if arguments.columns
        else None
    )
    try:
        try:
            return gv.read_data(arguments.file, columns=wanted, **options)
        except ValueError:
            split = [x.strip() for word in wanted or [] for x in word.split(",") if x]
            if not wanted or split == wanted:
                raise
            return gv.read_data(arguments.file, columns=list(dict.fromkeys(split)), **options)
    except ValueError as error:
        raise ValueError(as_flags(str(error))) from None


def _transformations(given: Sequence[str], columns: list[str]) -> dict[str, str]:
    """One without a name covers the columns that have none of their own."""
    pairs = [word.rpartition("=")[::2] for word in given]
    how = {column: kind for name, kind in pairs if not name for column in columns}
    return how | {columns[position(name, columns)]: kind for name, kind in pairs if name}
