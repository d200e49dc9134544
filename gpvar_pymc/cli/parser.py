"""The command's options. Nothing heavy is imported here."""

import argparse
import difflib
import re
from itertools import chain
from pathlib import Path
from typing import Any, NoReturn

from gpvar_pymc.cli import shock_options
from gpvar_pymc.cli.options import at_least, count, reading, running, saved_fit, several
from gpvar_pymc.numerics.processes import KERNEL_NAMES
from gpvar_pymc.support.version import __version__

# What --models can name, as changes to the other model options.
PRESETS: dict[str, dict[str, Any]] = {
    "bvar": {"gp": False},
    "sparse": {"gp": "sparse"},
    "paper": {"gp": True, "linear": None},
    "own-gp": {"gp": True, "linear": "own"},
    "minnesota-gp": {"gp": True, "linear": "minnesota"},
    "gp": {"gp": True, "linear": None},  # Another name for paper.
}
USUAL_PRESETS = ("bvar", "sparse", "paper", "own-gp")
_EXAMPLE = """example:
  gpvar-pymc fit us.csv --columns GDP CPI RATE --transform GDP=growth CPI=growth \\
      --out fit.nc
  gpvar-pymc girf fit.nc --shock RATE --size 1 -1 --plot responses.png
  gpvar-pymc report fit.nc --out report.html"""


class _Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, with a suggestion for a near miss."""

    # It is needed unless a scheme takes its place.
    shock_flag = ""

    def error(self, message: str) -> NoReturn:
        hint = ""
        wrong = re.search(r"invalid choice: '(.*?)' \(choose from (.*)\)", message)
        if wrong:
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
        ways = (self.shock_flag, *shock_options.SCHEMES)
        if self.shock_flag and all(getattr(found, way) is None for way in ways):
            self.error(
                f"the following arguments are required: --{self.shock_flag}, or else --instrument, "
                "--signs or --max-share"
            )
        return found, extra


def _suggestion(wrong: str, known: list[str]) -> str:
    return "".join(f" Did you mean {x}?" for x in difflib.get_close_matches(wrong, known, n=1))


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
        ("extend", "run a saved fit's chains on, and save the longer fit", _extend),
        ("summary", "show a saved fit's convergence and parameters", _summary),
        ("check", "set the data among series simulated from a saved fit", _check),
        ("forecast", "forecast from a saved fit", _forecast),
        ("nowcast", "forecast from a saved fit, given the data's ragged last rows", _nowcast),
        ("girf", "trace a shock through a saved fit", shock_options.girf),
        ("risk", "trace a shock's effect on each variable's quantiles", shock_options.risk),
        ("fevd", "find each shock's share of the forecast error variance", shock_options.fevd),
        ("shocks", "estimate the shocks that the sample had", shock_options.shocks),
        ("history", "split the data into what each shock added", shock_options.history),
        ("counterfactual", "replay the sample without a shock", shock_options.counterfactual),
        ("nonlinearities", "show which variable bends which equation of a sparse fit", _curves),
        ("uncertainty", "show what moves each volatility, and their common factor", _uncertainty),
        ("local-means", "show where each series would settle, date by date", _by_date),
        ("latent", "show the values that were not seen: gaps, shadows and months", _by_date),
        ("placebo", "count how often linear economies show an asymmetry", shock_options.placebo),
        ("report", "write a saved fit's report as one HTML page", shock_options.report),
        ("backtest", "compare models' forecasts out of sample", _backtest),
        ("demo", "fit, forecast and shock the bundled US data", _demo),
    ]:
        description = f"{text[0].upper()}{text[1:]}."
        command = commands.add_parser(name, help=text, description=description, allow_abbrev=False)
        fill(command)
        count(command, "--cores", None, "cores to use (default: all)")
        needed = [
            [*x.option_strings[:1], x.metavar or "FILE"] for x in command._actions if x.required
        ]
        flag = shock_options.NEEDED.get(name)
        if flag:
            needed.insert(0, [f"--{flag}", "NAME"])
            command.shock_flag = flag
        command.usage = " ".join(["%(prog)s", *map(str, chain(*needed)), "[options]"])
    return top


def _data_and_model(command: argparse.ArgumentParser, of_the_papers: str) -> None:
    """``of_the_papers`` says what the options of the paper's model do in this command."""
    text = "CSV, TSV, space-separated, xlsx, xls or dta; several are joined on their dates"
    command.add_argument("files", type=Path, nargs="+", metavar="FILE", help=text)
    data = command.add_argument_group("data")
    several(data, "--columns", "NAME", "the series, in their recursive order (default: all)")
    several(
        data,
        "--transform",
        "[NAME=]HOW",
        "for one series or all: level, diff, log, log_diff, growth, growth_yoy, a code such as "
        "fred:5, or fred for the codes in a FRED-QD or FRED-MD file",
    )
    text = "convert to W, M, Q, H or Y; or choose among those that a file has"
    data.add_argument("--frequency", metavar="LETTER", help=text)
    text = "how to convert one series or all: mean (default), sum or last"
    several(data, "--aggregate", "[NAME=]HOW", text)
    data.add_argument("--start", metavar="DATE", help="first date of the sample, such as 1965Q1")
    data.add_argument("--end", metavar="DATE", help="last date of the sample")
    text = (
        "impute: estimate the missing values; skip: leave out the dates that need one; or further "
        "marks for a missing value, such as -999"
    )
    several(data, "--missing", "impute|skip|MARK", text)
    text = "a series' lower bound, below which it has a shadow: a number, or a column by date"
    several(data, "--floor", "NAME=X", text)
    text = "how quarterly series follow from their months: growth, mean, sum or last"
    several(data, "--quarterly", "[NAME=]HOW", text)

    reading(command.add_argument_group("reading, for when a message asks for it"))

    model = command.add_argument_group("model")
    add = model.add_argument
    text = "number of lags (default: a year and a period, so 5 quarters or 13 months)"
    count(model, "--lags", None, text, minimum=0)
    text = (
        "sparse (default): a linear VAR with the few curves that the data asks for; paper: the "
        "paper's two Gaussian processes in each equation; none: the linear VAR alone"
    )
    add("--gp", choices=["sparse", "paper", "none"], help=text)
    levels = model.add_mutually_exclusive_group().add_argument
    text = "the series in levels or log levels (default: those that plainly trend; no names: all)"
    levels("--levels", nargs="*", action="extend", metavar="NAME", help=text)
    levels("--no-levels", action="store_true", help="take every series to be stationary")
    laws = ["normal", "student", "dirichlet"]
    add("--errors", choices=laws, help="default: student if sparse, else normal")
    text = "responsive (default if sparse) adds a common factor and the lags to stochastic"
    add("--volatility", choices=["responsive", "stochastic", "constant"], help=text)
    text = (
        "intercepts that drift (default: only in the sparse model); without --gp, --persistence "
        "asks for the paper's model with a random walk"
    )
    add("--persistence", action=argparse.BooleanOptionalAction, help=text)
    text = "a constant in each equation (default: only in the sparse model)"
    add("--intercept", action=argparse.BooleanOptionalAction, help=text)
    add("--h-mean", type=float, metavar="X", help="fix the mean log-volatility; the paper has 0")
    several(model, "--exog", "NAME", "columns to use as exogenous regressors")
    several(model, "--exclude", "DATE[..DATE]", "leave out of the likelihood: 2020Q2..2021Q2")

    paper = command.add_argument_group("the paper's model", of_the_papers)
    add = paper.add_argument
    add("--linear", choices=["own", "minnesota"], help="a linear VAR on own lags or on all")
    add("--grid", choices=["semi-automatic", "fixed-xi", "naive"], help="of kappa and xi")
    count(paper, "--n-kappa", None, "values of kappa; fewer save memory (default: 32)", minimum=2)
    add("--kernels", choices=KERNEL_NAMES, help="default: the first")
    text = "in the kernels, divide lag l by l to this power (default: 0)"
    add("--lag-decay", type=float, metavar="X", help=text)


def _sampling(command: argparse.ArgumentParser, draws: int | None, tune: int, chains: int) -> Any:
    running(command)
    group = command.add_argument_group("sampling")
    count(group, "--draws", draws, "draws to keep from each chain")
    count(group, "--tune", tune, "sweeps to discard first", minimum=0)
    count(group, "--chains", chains, "number of chains")
    return group


def _fit(command: argparse.ArgumentParser) -> None:
    command.add_argument("--out", type=Path, required=True, metavar="FILE", help="such as fit.nc")
    _data_and_model(
        command,
        "Without --gp, each of these implies --gp paper. Only --linear also goes with "
        "the other two models.",
    )
    running(command)
    sampling = command.add_argument_group("sampling")
    count(sampling, "--draws", None, "draws to keep from each chain (default: until they converge)")
    count(sampling, "--tune", None, "sweeps to discard first (default: by the model)", minimum=0)
    count(sampling, "--chains", 4, "number of chains")
    count(sampling, "--thin", None, "sweeps per kept draw (default: by the model and its size)")
    text = "save --draws (default: 1000) independent draws of the prior, in place of the posterior"
    sampling.add_argument("--prior", action="store_true", help=text)


def _extend(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", type=Path, help="a fit saved by gpvar-pymc fit; it is not changed")
    count(command, "--draws", 1000, "draws to add to each chain")
    text = "the longer fit (default: fit-extended.nc, for fit.nc)"
    command.add_argument("--out", type=Path, metavar="FILE", help=text)
    command.add_argument("--quiet", action="store_true", help="show no progress")


def _summary(command: argparse.ArgumentParser) -> None:
    saved_fit(command, plot=False)
    several(command, "--parameters", "NAME", "such as B or h (default: all but those)")


def _check(command: argparse.ArgumentParser) -> None:
    count(command, "--samples", 500, "series to simulate")
    saved_fit(command, plot=True)


def _forecast(command: argparse.ArgumentParser) -> None:
    count(command, "--horizon", 8, "periods ahead")
    _ahead(command)


def _nowcast(command: argparse.ArgumentParser) -> None:
    text = "periods after the last complete row (default: 4, or all the ragged rows)"
    count(command, "--horizon", None, text)
    _ahead(command)


def _ahead(command: argparse.ArgumentParser) -> None:
    command.add_argument("--levels", action="store_true", help="undo the fit's --transform")
    several(command, "--given", "NAME=X,X", "a path, in the units fitted, such as FFR=2,2,,3")
    text = "the variables whose shocks alone bring --given about; or which of several in --signs"
    several(command, "--through", "NAME", text)
    several(command, "--exog", "NAME=X,X", "future values of the exogenous regressors")
    count(command, "--samples", None, "paths to simulate (default: one per draw)")
    count(command, "--particles", 20_000, "when any values are given")
    saved_fit(command, plot=True)
    shock_options.identification(command)


def _curves(command: argparse.ArgumentParser) -> None:
    saved_fit(command, plot=False)
    command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
    several(command, "--variables", "NAME", "the equations to show (default: all)")


def _uncertainty(command: argparse.ArgumentParser) -> None:
    saved_fit(command, plot=False)
    command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
    text = "write the table of what moves each volatility; --out has the index"
    command.add_argument("--drivers", type=Path, metavar="FILE", help=text)


def _by_date(command: argparse.ArgumentParser) -> None:
    saved_fit(command, plot=False)
    command.add_argument("--plot", type=Path, metavar="FILE", help=".png, .pdf or .svg")
    several(command, "--variables", "NAME", "those to plot (default: all)")


def _backtest(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--first-origin", required=True, metavar="DATE", help="end of the first training sample")
    add("--last-origin", metavar="DATE", help="end of the last (default: as late as can be scored)")
    count(command, "--every", 1, "periods from one origin to the next")
    text = (
        f"from {', '.join(PRESETS)} (the same as paper); the first is the benchmark (default: "
        f"those of --checkpoint's folder, or else {' '.join(USUAL_PRESETS)}; --levels leaves out "
        "paper, and --gp paper leaves out sparse)"
    )
    several(command, "--models", "MODEL", text, choices=PRESETS)
    several(command, "--horizons", "N", "periods ahead (default: 1 4)", type=at_least(1))
    several(command, "--focus", "NAME", "the variables to compare (default: all)")
    several(command, "--nowcast", "NAME", "series whose next value is out at each origin")
    add("--score-levels", action="store_true", help="score with --transform undone")
    count(command, "--window", None, "train on this many rows (default: all so far)")
    add("--checkpoint", type=Path, metavar="DIR", help="keep finished fits here, and resume")
    add("--trust-checkpoint", action="store_true", help="resume though a model seems to differ")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster to run on")
    add("--out", type=Path, metavar="FILE", help="write every score: .csv or .xlsx")
    add("--plot", type=Path, metavar="FILE", help="cumulative Bayes factors: .png, .pdf or .svg")
    _data_and_model(
        command,
        "These describe paper, own-gp and minnesota-gp. --models takes the place of --linear.",
    )
    text = "origins in a run, each going on from the last (default: an eighth, up to 10)"
    count(_sampling(command, None, 150, 1), "--run-length", None, text)


def _demo(command: argparse.ArgumentParser) -> None:
    text = "folder for the results (default: demo-output)"
    command.add_argument("--out", type=Path, default="demo-output", metavar="DIR", help=text)
    count(command, "--draws", None, "draws per chain (default: enough to converge)", minimum=10)
    count(command, "--seed", 1, "random seed", minimum=0)
