"""The options of the commands that take a shock."""

import argparse
from pathlib import Path

from gpvar_pymc.cli.options import count, reading, running, saved_fit, several

SCHEMES = ("instrument", "signs", "max_share")
# The flag that names the shock, in the commands that cannot do without one.
NEEDED = {"girf": "shock", "risk": "shock", "placebo": "shock", "counterfactual": "off"}
_OR = "or which of several in --signs, or a name for an identified one"
_ONE = f"the variable to shock; {_OR}"


def identification(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("identifying a shock, if not by the order of the columns")
    one = group.add_mutually_exclusive_group()
    text = "a data file, and the instrument's column if it has several"
    one.add_argument("--instrument", nargs="+", metavar=("FILE", "COLUMN"), help=text)
    text = "such as FFR=+ RGDP=0; CPI=-@2..5 has horizons of its own; and for several shocks, "
    text += "supply:CPI=- demand:CPI=+"
    several(one, "--signs", "[SHOCK:]NAME=SIGN", text)
    one.add_argument("--max-share", metavar="NAME", help="explain most of this one's variance")
    text = "the variable to which a size refers"
    several(group, "--normalize", "[SHOCK:]NAME", text)
    text = "at which the signs hold, such as 0..5 (default: 0, the impact)"
    several(group, "--sign-horizons", "[SHOCK:]N..N", text)
    several(group, "--narrative", "[SHOCK:]DATE=SIGN", "the shock's own sign, such as 1979Q4=+")
    count(group, "--share-horizon", None, "of --max-share (default: 20)")
    text = (
        "--max-share explains the variable's level if it was fitted as a change, or its running sum"
    )
    group.add_argument("--share-cumulative", action="store_true", help=text)

    group = command.add_argument_group("reading the instrument, for when a message asks for it")
    group.add_argument("--frequency", metavar="LETTER", help="convert to W, M, Q, H or Y")
    group.add_argument("--aggregate", choices=["mean", "sum", "last"], help="default: mean")
    several(group, "--missing", "MARK", "further marks for a missing value, such as -999")
    reading(group)


def _scale(command: argparse.ArgumentParser, default: str | None) -> None:
    usual = default or "series for a variable's shock, structural for an identified one"
    text = f"size 1 is an sd of the series, an sd of its shock, or one unit (default: {usual})"
    choices = ["series", "structural", "unit"]
    command.add_argument("--scale", choices=choices, default=default, help=text)


def _some_shocks(command: argparse.ArgumentParser, samples: int) -> None:
    several(command, "--shock", "NAME", f"the variables shocked (default: all); {_OR}")
    count(command, "--samples", samples, "posterior draws to use")


def _replaying(command: argparse.ArgumentParser) -> None:
    several(command, "--during", "DATE[..DATE]", "the dates of those shocks (default: all)")
    several(command, "--plot-dates", "DATE..DATE", "the part of the sample to plot")
    saved_fit(command, plot=True)
    identification(command)


def fevd(command: argparse.ArgumentParser) -> None:
    _some_shocks(command, 100)
    count(command, "--horizon", 16, "the last one; 1 is the impact")
    count(command, "--paths", 4, "simulated futures per draw and date")
    several(command, "--histories", "DATE[..DATE]", "dates to average over (default: all)")
    saved_fit(command, plot=True)
    identification(command)


def shocks(command: argparse.ArgumentParser) -> None:
    _some_shocks(command, 500)
    _scale(command, "structural")
    saved_fit(command, plot=False)
    running(command)
    identification(command)


def history(command: argparse.ArgumentParser) -> None:
    _some_shocks(command, 200)
    count(command, "--orders", None, "of the shocks, in each draw (default: all, up to 8 shocks)")
    _replaying(command)


def counterfactual(command: argparse.ArgumentParser) -> None:
    several(command, "--off", "NAME", f"the variables whose shocks to switch off; {_OR}")
    count(command, "--samples", 500, "posterior draws to use")
    _replaying(command)


def girf(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--shock", metavar="NAME", help=_ONE)
    several(command, "--size", "X", "sizes of the shock (default: 1)", type=float)
    _scale(command, None)
    count(command, "--horizon", 16, "last period after the shock", minimum=0)
    count(command, "--samples", 500, "posterior draws to use")
    text = "simulated futures per draw and date (default: 4, and more for few dates)"
    count(command, "--paths", None, text)
    several(command, "--histories", "DATE[..DATE]", "dates of the shock (default: all)")
    add("--by", choices=["date", "year", "recession"], help="average within these groups of dates")
    add("--levels", action="store_true", help="undo the fit's --transform; logs give percent")
    text = "the level of a series that --transform made a change, and the running sum of any other"
    add("--cumulative", action="store_true", help=text)
    text = "also print how far the responses move under a weaker and a stronger prior"
    add("--sensitivity", action="store_true", help=text)
    saved_fit(command, plot=True)
    identification(command)


def risk(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--shock", metavar="NAME", help=_ONE)
    add("--size", type=float, default=1.0, metavar="X", help="size of the shock (default: 1)")
    _scale(command, None)
    several(command, "--quantiles", "P", "their probabilities (default: 0.05 0.5 0.95)", type=float)
    count(command, "--horizon", 8, "last period after the shock")
    count(command, "--samples", 200, "posterior draws to use")
    text = "simulated futures per draw and date (default: 100, and more for few dates or far tails)"
    count(command, "--paths", None, text)
    text = "dates of the shock (default: 24, evenly spread)"
    several(command, "--histories", "DATE[..DATE]", text)
    saved_fit(command, plot=True)
    identification(command)


def placebo(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--shock", metavar="NAME", help=_ONE)
    text = "in sds of the series, or of an identified shock (default: 1)"
    add("--size", type=float, default=1.0, metavar="X", help=text)
    count(command, "--horizon", 16, "last period after the shock")
    count(command, "--replications", 40, "linear economies to fit")
    count(command, "--draws", 300, "draws of each fit")
    count(command, "--tune", 100, "sweeps to discard first", minimum=0)
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    saved_fit(command, plot=True)
    identification(command)


def report(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("file", type=Path, help="a fit saved by gpvar-pymc fit")
    add("--out", type=Path, default="report.html", metavar="FILE", help="default: report.html")
    add("--shock", metavar="NAME", help=f"the variable to shock (default: the first); {_OR}")
    add("--title", default="GP-VAR report")
    several(command, "--variables", "NAME", "those to show (default: the first 16)")
    running(command)
    identification(command)
