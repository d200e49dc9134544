"""The command's options. Nothing heavy is imported here."""

import argparse
import difflib
import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from gpvar_pymc import __version__

# What --models can name, as changes to the other model options.
PRESETS: dict[str, dict[str, Any]] = {
    "bvar": {"gp": False},
    "gp": {"linear": None},
    "minnesota-gp": {"linear": "minnesota"},
    "own-gp": {"linear": "own"},
    "sparse": {"gp": "sparse"},
}
_EXAMPLE = """example:
  gpvar-pymc fit us.csv --columns GDP CPI RATE --transform GDP=growth CPI=growth \\
      --gp sparse --out fit.nc
  gpvar-pymc girf fit.nc --shock RATE --size 1 -1 --plot responses.png
  gpvar-pymc report fit.nc --out report.html"""


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, with a suggestion for a near miss."""

    def error(self, message: str) -> NoReturn:
        hint = ""
        if wrong := re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message):
            hint = _suggestion(wrong[1], wrong[2].replace("'", "").split(", "))
        elif re.search(r"required: .*\b(file|FILE)\b", message):
            hint = (
                " Put it straight after the command: an option that takes a list would swallow it."
            )
        elif re.search(r"argument (\S+): expected", message):
            hint = " If its value begins with a dash, join the two with =."
        self.exit(2, f"{self.prog}: error: {message}.{hint} See {self.prog} --help.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        found, extra = super().parse_known_args(args, namespace)
        if extra:
            hint = _suggestion(extra[0], list(self._option_string_actions))
            if not extra[0].startswith("-"):
                hint = (
                    " Files go straight after the command, and a value with spaces needs quotes, "
                    "as in --start '2002 Q1'."
                )
            self.exit(2, f"{self.prog}: error: unknown argument {extra[0]}.{hint}\n")
        return found, extra


def _suggestion(wrong: str, known: list[str]) -> str:
    return "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(wrong, known, n=1))


def _at_least(minimum: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if not text.isdecimal() or int(text) < minimum:
            raise argparse.ArgumentTypeError(f"needs a whole number, {minimum} or more")
        return int(text)

    return whole_number


def _count(group: Any, flag: str, default: int | None, text: str, minimum: int = 1) -> None:
    text += "" if default is None else f" (default: {default})"
    group.add_argument(flag, type=_at_least(minimum), default=default, metavar="N", help=text)


def _several(group: Any, flag: str, metavar: str, text: str, **options: Any) -> None:
    group.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=text, **options)


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="gpvar-pymc",
        description="Gaussian-process vector autoregressions with stochastic volatility.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    top.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = top.add_subparsers(
        title="commands", metavar="COMMAND", dest="command", required=True
    )
    for name, text, fill in [
        ("fit", "fit a model to a data file, and save it", _fit),
        ("summary", "show a saved fit's convergence and parameters", _summary),
        ("forecast", "forecast from a saved fit", _forecast),
        ("nowcast", "forecast from a saved fit, given the data's ragged last rows", _nowcast),
        ("girf", "trace a shock through a saved fit", _girf),
        ("nonlinearities", "show which variable bends which equation of a sparse fit", _curves),
        ("placebo", "count how often linear economies show a fit's sign asymmetry", _placebo),
        ("report", "write a saved fit's report as one HTML page", _report),
        ("backtest", "compare models' forecasts out of sample", _backtest),
        ("demo", "fit, forecast and shock the bundled US data", _demo),
    ]:
        description = f"{text[0].upper()}{text[1:]}."
        command = commands.add_parser(name, help=text, description=description, allow_abbrev=False)
        fill(command)
        needed = [
            [*x.option_strings[:1], x.metavar or "FILE"] for x in command._actions if x.required
        ]
        command.usage = " ".join(["%(prog)s", *map(str, chain(*needed)), "[options]"])
    return top


def _data_and_model(command: argparse.ArgumentParser) -> None:
    text = "CSV, TSV, space-separated, xlsx, xls or dta; several are joined on their dates"
    command.add_argument("files", type=Path, nargs="+", metavar="FILE", help=text)
    data = command.add_argument_group("data")
    _several(data, "--columns", "NAME", "the series, in their recursive order (default: all)")
    _several(
        data,
        "--transform",
        "[NAME=]HOW",
        "for one series or all: level, diff, log, log_diff, growth, growth_yoy, a code such as "
        "fred:5, or fred for the codes in a FRED-QD or FRED-MD file",
    )
    text = "convert to W, M, Q, H or Y; or choose among those that a file has"
    data.add_argument("--frequency", metavar="LETTER", help=text)
    text = "how to convert one series or all: mean (default), sum or last"
    _several(data, "--aggregate", "[NAME=]HOW", text)
    data.add_argument("--start", metavar="DATE", help="first date of the sample, such as 1965Q1")
    data.add_argument("--end", metavar="DATE", help="last date of the sample")
    text = "skip: allow gaps inside the sample; or further marks for a missing value, such as -999"
    _several(data, "--missing", "skip|MARK", text)

    reading = command.add_argument_group("reading, for when a message asks for it")
    _several(reading, "--dates", "NAME", "the column or columns of dates, or none")
    add = reading.add_argument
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

    model = command.add_argument_group("model")
    add = model.add_argument
    _count(model, "--lags", 5, "number of lags", minimum=0)
    add("--linear", choices=["own", "minnesota"], help="add a linear VAR on own lags or on all")
    either = model.add_mutually_exclusive_group().add_argument
    text = "sparse: a linear VAR with the few curves that the data asks for (default: paper)"
    either("--gp", choices=["paper", "sparse"], default=True, help=text)
    either("--no-gp", dest="gp", action="store_false", help="the linear VAR alone")
    text = "the series that are in levels or log levels (default: none; without names, all)"
    add("--levels", nargs="*", action="extend", metavar="NAME", help=text)
    add("--errors", choices=["normal", "student"], help="default: student if sparse, else normal")
    add(
        "--volatility",
        choices=["stochastic", "constant"],
        default="stochastic",
        help="default: stochastic",
    )
    add("--grid", choices=["semi-automatic", "fixed-xi", "naive"], help="of kappa and xi")
    _count(model, "--n-kappa", None, "values of kappa; fewer save memory (default: 32)", minimum=2)
    add(
        "--kernels",
        choices=["squared_exponential", "matern32", "matern52"],
        help="default: the first",
    )
    text = "in the paper's kernels, divide lag l by l to this power"
    add("--lag-decay", type=float, default=0, metavar="X", help=text)
    add("--persistence", action="store_true", help="add a random walk to each equation")
    add("--intercept", action="store_true", help="add a constant to each equation")
    add("--h-mean", type=float, metavar="X", help="fix the mean log-volatility; the paper has 0")
    _several(model, "--exog", "NAME", "columns to use as exogenous regressors")
    _several(model, "--exclude", "DATE[..DATE]", "leave out of the likelihood: 2020Q2..2021Q2")


def _running(command: argparse.ArgumentParser) -> None:
    _count(command, "--seed", None, "random seed", minimum=0)
    command.add_argument("--quiet", action="store_true", help="show no progress")


def _sampling(command: argparse.ArgumentParser, draws: int, tune: int, chains: int) -> Any:
    _running(command)
    group = command.add_argument_group("sampling")
    _count(group, "--draws", draws, "draws to keep from each chain")
    _count(group, "--tune", tune, "sweeps to discard first", minimum=0)
    _count(group, "--chains", chains, "number of chains")
    _count(group, "--cores", None, "cores to use (default: all)")
    return group


def _saved_fit(command: argparse.ArgumentParser, plot: bool) -> None:
    command.add_argument("file", type=Path, help="a fit saved by gpvar-pymc fit")
    command.add_argument("--out", type=Path, metavar="FILE", help="write the table: .csv or .xlsx")
    if plot:
        command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
        _several(command, "--variables", "NAME", "those to plot (default: all)")
        _running(command)


def _fit(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", type=Path, required=True, metavar="FILE", help="such as fit.nc")
    _data_and_model(command)
    text = "sweeps per kept draw (default: 1, or 5 with --gp sparse)"
    _count(_sampling(command, 1000, 400, 4), "--thin", None, text)


def _summary(command: argparse.ArgumentParser) -> None:
    _saved_fit(command, plot=False)
    _several(command, "--parameters", "NAME", "such as B or h (default: all but those)")


def _forecast(command: argparse.ArgumentParser) -> None:
    _count(command, "--horizon", 8, "periods ahead")
    _ahead(command)


def _nowcast(command: argparse.ArgumentParser) -> None:
    text = "periods after the last complete row (default: 4, or all the ragged rows)"
    _count(command, "--horizon", None, text)
    _ahead(command)


def _ahead(command: argparse.ArgumentParser) -> None:
    command.add_argument("--levels", action="store_true", help="undo the fit's --transform")
    _several(command, "--given", "NAME=X,X", "a path, in the units fitted, such as FFR=2,2,,3")
    _several(command, "--exog", "NAME=X,X", "future values of the exogenous regressors")
    _count(command, "--samples", None, "paths to simulate (default: one per draw)")
    _count(command, "--particles", 20_000, "when any values are given")
    _saved_fit(command, plot=True)


def _girf(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--shock", required=True, metavar="NAME", help="the variable to shock")
    _several(command, "--size", "X", "sizes of the shock (default: 1)", type=float)
    add(
        "--scale",
        choices=["series", "structural", "unit"],
        default="series",
        help="size 1 is an sd of the series (default), an sd of its shock, or one of its units",
    )
    _count(command, "--horizon", 16, "last period after the shock", minimum=0)
    _count(command, "--samples", 500, "posterior draws to use")
    _count(command, "--paths", 4, "simulated futures per draw and date")
    _several(command, "--histories", "DATE[..DATE]", "dates of the shock (default: all)")
    add("--by", choices=["date", "year", "recession"], help="average within these groups of dates")
    add("--cumulative", action="store_true", help="sum the responses up to each horizon")
    _saved_fit(command, plot=True)


def _curves(command: argparse.ArgumentParser) -> None:
    _saved_fit(command, plot=False)
    command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
    _several(command, "--variables", "NAME", "the equations to show (default: all)")


def _placebo(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--shock", required=True, metavar="NAME", help="the variable to shock")
    add("--size", type=float, default=1.0, metavar="X", help="in sds of the series (default: 1)")
    _count(command, "--horizon", 16, "last period after the shock")
    _count(command, "--replications", 40, "linear economies to fit")
    _count(command, "--draws", 300, "draws of each fit")
    _count(command, "--tune", 100, "sweeps to discard first", minimum=0)
    _count(command, "--cores", None, "cores to use (default: all)")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    _saved_fit(command, plot=True)


def _report(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="a fit saved by gpvar-pymc fit")
    add("--out", type=Path, default="report.html", metavar="FILE", help="default: report.html")
    add("--shock", metavar="NAME", help="the variable to shock (default: the first)")
    add("--title", default="GP-VAR report")
    _several(command, "--variables", "NAME", "those to show (default: the first 16)")
    _running(command)


def _backtest(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--first-origin", required=True, metavar="DATE", help="end of the first training sample")
    add("--last-origin", metavar="DATE", help="end of the last (default: as late as can be scored)")
    text = f"from {', '.join(PRESETS)}; the first is the benchmark (default: bvar gp own-gp)"
    text += ". With --levels, sparse takes the place of gp"
    _several(command, "--models", "MODEL", text, choices=PRESETS)
    _several(command, "--horizons", "N", "periods ahead (default: 1 4)", type=_at_least(1))
    _several(command, "--focus", "NAME", "the variables to compare (default: all)")
    _several(command, "--nowcast", "NAME", "series whose next value is out at each origin")
    add("--score-levels", action="store_true", help="score with --transform undone")
    _count(command, "--window", None, "train on this many rows (default: all so far)")
    add("--checkpoint", type=Path, metavar="DIR", help="keep finished fits here, and resume")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    add("--out", type=Path, metavar="FILE", help="write every score: .csv or .xlsx")
    add("--plot", type=Path, metavar="FILE", help="cumulative Bayes factors: .png, .pdf or .svg")
    _data_and_model(command)
    _sampling(command, 500, 150, 1)


def _demo(command: argparse.ArgumentParser) -> None:
    text = "folder for the results (default: demo-output)"
    command.add_argument("--out", type=Path, default="demo-output", metavar="DIR", help=text)
    _count(command, "--draws", 1000, "draws per chain", minimum=10)
    _count(command, "--seed", 1, "random seed", minimum=0)
