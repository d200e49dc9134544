"""From the command's text to the library's arguments."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.cli.dates import sample, typed_ranges
from gpvar_pymc.cli.per_series import names, per_series, split
from gpvar_pymc.data.dates import evenly_spaced, is_quarterly, keeps_gaps
from gpvar_pymc.data.reading.job import AGGREGATES
from gpvar_pymc.data.reading.read import Files
from gpvar_pymc.data.transforms import resolved, transform_within, transformation
from gpvar_pymc.data.unseen.quarters import WEIGHTS
from gpvar_pymc.numerics.processes.grid import NAMED_GRIDS
from gpvar_pymc.support.arguments import one_of

_READING = ("date_order", "frequency", "sheet", "decimal", "encoding")


def data_and_options(arguments: Namespace) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Read the sample that the flags ask for, and return it with ``GPVAR``'s keyword arguments."""
    # The layouts choose their rows by these. Which words are names shows only afterwards.
    words, floor_columns = None, _floor_columns(arguments.floor or [])
    if arguments.columns:
        words = [*arguments.columns, *(arguments.exog or []), *floor_columns]
        words += split(words, []) or []
    files = opened(arguments, arguments.files, words)
    exog = names(arguments.exog, files.names) or []
    wanted = names(arguments.columns, files.names) or []
    method = partial(one_of, "aggregate", choices=AGGREGATES)
    aggregate = per_series("aggregate", arguments.aggregate or [], files.names, method, "sum")
    # Reading only the wanted columns spares the user complaints about the others.
    others = exog + (names(floor_columns, files.names) or [])
    frame = files.frame(wanted + others if wanted else None, aggregate)
    absent = [name for name in wanted + others if name not in frame]
    if absent:
        raise ValueError(f"Column {absent[0]!r} holds no numbers. Choose from {', '.join(frame)}.")
    columns = wanted or [name for name in frame if name not in others]
    if not columns:
        raise ValueError("--exog takes every column, which leaves nothing to explain.")
    if keeps_gaps(frame) and len(frame) > 1:  # Holidays after --end then serve for forecasts.
        frame.index = evenly_spaced(frame.index, gaps=True)
    rows = sample(arguments.start, arguments.end, frame.index, files.date_order)
    how = per_series("transform", arguments.transform or [], list(frame), transformation, "diff")
    later = _left_to_the_models(arguments, how, frame, columns)
    now = {name: x for name, x in how.items() if name not in later}
    if now:
        frame = transform_within(frame, now, rows[0], rows[-1])
    data = frame[columns].iloc[rows[0] : rows[-1] + 1]
    data.attrs["date_order"] = files.date_order

    keys = ("lags", "linear", "gp", "volatility", "grid", "kernels", "persistence", "intercept")
    options = {key: getattr(arguments, key) for key in (*keys, "errors", "lag_decay")}
    if arguments.gp == "none":
        options["gp"] = False
    if arguments.n_kappa:
        grid = NAMED_GRIDS[arguments.grid or "semi-automatic"]
        options["grid"] = replace(grid, n_kappa=arguments.n_kappa)
    if arguments.h_mean is not None:
        options["priors"] = {"h_mean": arguments.h_mean}
    options["exog"] = frame[list(dict.fromkeys(exog))] if exog else None
    options["exclude"] = typed_ranges("exclude", arguments.exclude, data.index, files.date_order)
    if arguments.levels is not None:
        options["levels"] = names(arguments.levels, files.names) if arguments.levels else True
    if getattr(arguments, "no_levels", False):
        options["levels"] = False
    if _about_gaps(arguments):
        options["missing"] = _about_gaps(arguments)
    if arguments.floor:
        options["floor"] = _floors(arguments.floor, floor_columns, frame, files.names)
    if arguments.quarterly:
        kind = partial(one_of, "quarterly", choices=WEIGHTS)
        among = [name for name in columns if is_quarterly(frame[name])] or columns
        asked = per_series("quarterly", arguments.quarterly, columns, kind, "growth")
        named = names([x.rpartition("=")[0] for x in arguments.quarterly if "=" in x], columns)
        options["quarterly"] = {x: asked[x] for x in asked if x in (*among, *(named or ()))}
    if getattr(arguments, "nowcast", None):
        options["nowcast"] = names(arguments.nowcast, files.names)
    if later:
        options["transform"] = later
    return data, options


def _about_gaps(arguments: Namespace) -> str:
    """Return "skip" or "impute" if one is among the words of ``--missing``, and else nothing."""
    found = {"skip", "impute"}.intersection(arguments.missing or ())
    if len(found) > 1:
        raise ValueError("--missing has both skip and impute. Keep one of them.")
    return "".join(found)


def _floor_columns(words: Sequence[str]) -> list[str]:
    """Return the columns that hold floors, in words such as FFR=0.25 and RATE=BOUND."""
    pairs = [word.rpartition("=") for word in words]
    for word, (name, _, floor) in zip(words, pairs, strict=True):
        if not (name and floor):
            raise ValueError(
                f"Cannot read {word!r} in --floor. Join the series by = to a number, or a column "
                "that has its floor by date: --floor FFR=0.25"
            )
    return [floor for _, _, floor in pairs if np.isnan(pd.to_numeric(floor, errors="coerce"))]


def _floors(
    words: Sequence[str], columns: list[str], frame: pd.DataFrame, known: list[str]
) -> dict[str, Any]:
    """Read ``--floor`` as ``GPVAR`` takes it. ``columns`` are those that hold floors."""
    floors = {}
    for series, _, floor in (word.rpartition("=") for word in words):
        for name in names([series], known) or []:
            if name in floors:
                raise ValueError(f"--floor names {name!r} twice. Keep one of them.")
            floors[name] = frame[floor] if floor in columns else float(floor)
    return floors


def _left_to_the_models(
    arguments: Namespace, how: dict[str, str], frame: pd.DataFrame, columns: list[str]
) -> dict[str, str]:
    """The transformations that a backtest's models apply, and undo before they are scored."""
    if not getattr(arguments, "score_levels", False):
        return {}
    codes = frame.attrs.get("fred_codes", {})
    later = {name: x for name, x in how.items() if name in columns}
    if not later:
        raise ValueError("--score-levels undoes --transform, and no series has one. Drop it.")
    return {name: resolved(x, name, codes) for name, x in later.items()}


def paths(given: Sequence[str] | None) -> dict[str, Any] | None:
    """Read NAME=1,2,,4 as a list with a gap, and NAME=1 as a number that holds throughout."""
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
        if name in found:
            raise ValueError(f"{name!r} has two paths. Write its values as one: {name}=2,2,2.5")
        found[name] = values if len(values) > 1 else values[0]
    return found


def opened(arguments: Namespace, paths: Sequence[Path], columns: list[str] | None) -> Files:
    """Open the files, under the flags that say how to read them."""
    return Files(
        paths,
        columns=columns,
        missing=arguments.missing or (),
        dates=False if arguments.dates == ["none"] else arguments.dates,
        gaps=arguments.gaps or ("fill" if _about_gaps(arguments) else "error"),
        repeats=arguments.repeats or "error",
        aggregate="mean" if arguments.aggregate else None,
        header=_header(arguments.header),
        sep="\t" if arguments.sep in ("tab", "\\t") else arguments.sep or None,
        limit_factor=1 if arguments.limit_factor is None else arguments.limit_factor,
        **{key: getattr(arguments, key) for key in _READING},
    )


def _header(text: str | None) -> int | None:
    """Read ``--header`` as a line number, or as False for a file without names."""
    if text is None:
        return None
    if text == "none":
        return False
    if not text.isdecimal():
        raise ValueError(f"--header must be a line number or none; got {text!r}.")
    return int(text)
