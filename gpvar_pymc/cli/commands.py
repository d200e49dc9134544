"""What each command does. Paths and files are checked before PyMC, which is slow, is loaded."""

from argparse import Namespace
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any

import matplotlib
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.cli import dates, inputs
from gpvar_pymc.cli.demo import run_demo
from gpvar_pymc.cli.outputs import check, somewhere, write_figure, write_table
from gpvar_pymc.cli.parser import PRESETS
from gpvar_pymc.cli.per_series import names, split
from gpvar_pymc.data.dates.aligning import flags_at
from gpvar_pymc.data.dates.calendars import label
from gpvar_pymc.data.files import writable_folder
from gpvar_pymc.data.notices import notify

if TYPE_CHECKING:
    from gpvar_pymc import Fit

_STRONGEST = 15


def run(arguments: Namespace) -> int:
    matplotlib.use("agg")
    if arguments.command == "demo":
        run_demo(writable_folder(arguments.out), arguments.draws, arguments.seed)
        return 0
    files = arguments.files if "files" in arguments else [arguments.file]
    kind = arguments.command if arguments.command in ("fit", "report") else "table"
    check(arguments.out, files, kind)
    check(getattr(arguments, "plot", None), files, "figure")
    with pd.option_context(
        "display.max_rows", None, "display.max_columns", None, "display.width", 110
    ):
        return _COMMANDS[arguments.command](arguments) or 0


def _chosen(arguments: Namespace, *keys: str) -> dict[str, Any]:
    """These arguments, with the seed and whether to show progress."""
    options = {key: getattr(arguments, key) for key in keys}
    return options | {"random_seed": arguments.seed, "progressbar": not arguments.quiet}


def _fit(arguments: Namespace) -> int:
    data, options = inputs.data_and_options(arguments)
    model = gv.GPVAR(data, **options)
    print(model, flush=True)
    fit = model.fit(**_chosen(arguments, "draws", "tune", "chains", "thin", "cores"))
    somewhere(fit.save, arguments.out)
    print(fit, f"Saved as {arguments.out}", sep="\n")
    return 130 if "interrupted" in fit.idata.posterior.attrs else 0


def _summary(arguments: Namespace) -> None:
    fit = gv.load(arguments.file)
    table = fit.summary(arguments.parameters)
    if arguments.out:
        write_table(table.rename_axis("parameter").reset_index(), arguments.out)
    print(fit, table, sep="\n\n")
    sweeps = fit._posterior.sizes["draw"] * fit.model._default_thin
    print(f"\n{fit._trouble(sweeps, 0) or 'Every equation has converged.'}")


def _open(arguments: Namespace) -> tuple["Fit", list[str] | None]:
    fit = gv.load(arguments.file)
    words = split(arguments.variables, [*fit._panel.names, *fit._panel.exog.names])
    return fit, words and fit._panel.choose(words)


def _forecast(arguments: Namespace) -> None:
    paths: dict[str, Any] = {
        key: inputs.paths(getattr(arguments, key)) for key in ("given", "exog")
    }
    fit, variables = _open(arguments)
    if arguments.levels:
        for name in fit._panel.choose(list(paths["given"])) if paths["given"] else []:
            if name in (fit._panel.originals or {}):
                notify(
                    f"--given is read as {name} was fitted ({fit._panel.units.get(name)}). "
                    "--levels changes only the result."
                )
    ahead = fit.nowcast if arguments.command == "nowcast" else fit.forecast
    forecast = ahead(**paths, **_chosen(arguments, "horizon", "samples", "particles"))
    forecast = forecast.levels() if arguments.levels else forecast
    if arguments.out:
        # A level moves in its last digits, and a known value must come back as it was.
        exact = forecast._digits > 4 or forecast._nowcast
        write_table(forecast.summary(), arguments.out, 13 if exact else 6)
    if arguments.plot:
        write_figure(forecast.plot(variables), arguments.plot)
    print(forecast)


def _girf(arguments: Namespace) -> None:
    fit, variables = _open(arguments)
    histories = dates.typed_ranges(
        "histories", arguments.histories, fit._panel.dates, fit._panel.date_order
    )
    by = _groups(arguments.by, fit._panel.dates[fit._panel.histories(histories)])
    options = _chosen(arguments, "shock", "scale", "horizon", "samples", "paths")
    responses = fit.girf(size=arguments.size or 1, histories=histories, **options)
    responses = responses.cumulative() if arguments.cumulative else responses
    if arguments.out:
        write_table(responses.summary(by), arguments.out)
    if arguments.plot:
        write_figure(responses.plot(variables, by=by), arguments.plot)
    print(responses)
    if by is not None and not (arguments.out or arguments.plot):
        peaks = responses.peaks(by).drop(columns=["shock", "scale"])
        print(peaks.to_string(index=False, float_format="{:.3g}".format))


def _groups(by: str | None, histories: pd.Index) -> Any:
    """What ``--by`` means to the library. Found out before the responses are simulated."""
    if by in ("year", "recession") and histories.dtype.kind == "i":
        raise ValueError(f"The data has no dates, so no {by}s. Choose rows with --histories.")
    if by != "recession":
        return by
    flags = gv.datasets.recessions("Q" if histories.dtype == "period[Q-DEC]" else "M")
    if len(set(flags_at(histories, flags))) < 2:
        raise ValueError(
            "--by recession needs shocks both in and out of a US recession, and those from "
            f"{label(histories[0])} to {label(histories[-1])} are all of one kind. Leave it out, "
            "or widen --histories."
        )
    return flags


def _nonlinearities(arguments: Namespace) -> None:
    fit, variables = _open(arguments)
    if not fit._draws.terms:
        raise ValueError(f"{arguments.file} is not a sparse fit. Fit it again with --gp sparse.")
    table = fit.nonlinearities()
    table = table[table["equation"].isin(fit._panel.choose(variables))]
    if arguments.out:
        write_table(table, arguments.out)
    if arguments.plot:
        write_figure(fit.plot_nonlinearities(variables), arguments.plot)
    print(table.head(_STRONGEST).to_string(index=False, float_format="{:.2f}".format))


def _placebo(arguments: Namespace) -> None:
    fit, variables = _open(arguments)
    options = _chosen(arguments, "shock", "size", "horizon", "replications", "draws", "tune")
    with _cluster(arguments.scheduler) as executor:
        result = fit.placebo(executor=executor, cores=arguments.cores, **options)
    try:
        if arguments.out:
            somewhere(partial(write_table, result.summary()), arguments.out)
    finally:
        print(result)
    if arguments.plot:
        write_figure(result.plot(variables), arguments.plot)


def _report(arguments: Namespace) -> None:
    fit, variables = _open(arguments)
    path = fit.report(arguments.out, variables=variables, **_chosen(arguments, "shock", "title"))
    print(f"Wrote {path}")


def _backtest(arguments: Namespace) -> int:
    data, options = inputs.data_and_options(arguments)
    if arguments.checkpoint and arguments.checkpoint in (arguments.out, arguments.plot):
        raise ValueError(f"--checkpoint needs a folder of its own, not {arguments.checkpoint}.")
    if options["linear"] or options["gp"] is not True:
        raise ValueError("In a backtest, --models takes the place of --linear, --gp and --no-gp.")
    usual = ["bvar", "sparse" if "levels" in options else "gp", "own-gp"]
    chosen = list(dict.fromkeys(arguments.models or usual))
    if "levels" in options and "gp" in chosen:
        raise ValueError("--levels needs a linear part, which the model gp lacks. Choose own-gp.")
    no_kernels = {"grid": None, "kernels": None, "persistence": False, "lag_decay": 0}
    models = {x: options | PRESETS[x] | (no_kernels if "gp" in PRESETS[x] else {}) for x in chosen}
    if arguments.plot and len(models) < 2:
        raise ValueError("--plot compares models, so name at least two with --models.")
    order = data.attrs["date_order"]
    with _cluster(arguments.scheduler) as executor:
        result = gv.backtest(
            data,
            models,
            start=dates.typed("first_origin", arguments.first_origin, data.index, order),
            end=dates.typed("last_origin", arguments.last_origin, data.index, order),
            horizons=arguments.horizons or (1, 4),
            focus=names(arguments.focus, list(data)),
            executor=executor,
            **_chosen(arguments, "window", "checkpoint", "draws", "tune", "chains", "cores"),
        )
    try:
        if arguments.out:
            somewhere(partial(write_table, result.scores), arguments.out)
    finally:
        print(result)
    if len(models) > 1:
        factors = result.bayes_factors(chosen[0]).round(1)
        print(f"\nLog predictive Bayes factors against {chosen[0]}:\n{factors}")
    if arguments.plot:
        write_figure(result.plot_bayes_factors(chosen[0]), arguments.plot)
    return int(len(result.failures) > 0)


def _cluster(address: str | None) -> AbstractContextManager:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            "--scheduler needs Dask. Install gpvar-pymc with its dask extra."
        ) from None
    try:
        return Client(address)
    except (OSError, ValueError):
        raise ValueError(
            f"No Dask scheduler answers at {address}. Check the address, which is like "
            "tcp://host:8786, or leave out --scheduler to use this machine's cores."
        ) from None


_COMMANDS: dict[str, Any] = {
    "fit": _fit,
    "summary": _summary,
    "forecast": _forecast,
    "nowcast": _forecast,
    "girf": _girf,
    "nonlinearities": _nonlinearities,
    "placebo": _placebo,
    "report": _report,
    "backtest": _backtest,
}
