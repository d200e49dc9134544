"""Options that several commands share."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any


def at_least(minimum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"needs a whole number, {minimum} or more")
        return int(text)

    return whole_number


def count(group: Any, flag: str, default: int | None, text: str, minimum: int = 1) -> None:
    text += "" if default is None else f" (default: {default})"
    group.add_argument(flag, type=at_least(minimum), default=default, metavar="N", help=text)


def several(group: Any, flag: str, metavar: str, text: str, **options: Any) -> None:
    group.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=text, **options)


def running(command: argparse.ArgumentParser) -> None:
    count(command, "--seed", None, "random seed", minimum=0)
    command.add_argument("--quiet", action="store_true", help="show no progress")


def saved_fit(command: argparse.ArgumentParser, plot: bool) -> None:
    command.add_argument("file", type=Path, help="a fit saved by gpvar-pymc fit")
    command.add_argument("--out", type=Path, metavar="FILE", help="write the table: .csv or .xlsx")
    if plot:
        command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
        several(command, "--variables", "NAME", "those to plot (default: all)")
        running(command)


def reading(group: Any) -> None:
    several(group, "--dates", "NAME", "the column or columns of dates, or none")
    add = group.add_argument
    text = "of an ambiguous date's fields: dmy, mdy, yq or ym; tq or tm for Stata's numbers"
    add("--date-order", metavar="ORDER", help=text)
    text = "skipped dates: add empty rows, or take each row as one period"
    add("--gaps", choices=["fill", "keep"], help=text)
    add("--repeats", choices=["first", "last"], help="which row of a repeated date to keep")
    add("--sheet", help="a workbook's sheet, by name")
    add("--header", metavar="LINE", help="the line of the names, from 1; or none")
    add("--sep", help="the separator; tab for a tab")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", help="the text encoding, such as cp1252")
    add("--limit-factor", type=float, metavar="X", help="multiplies the limits on a file's size")
