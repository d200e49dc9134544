"""What each command does. Paths and files are checked before PyMC, which is slow, is loaded."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.cli import dates, inputs, shock_commands, state_commands
from gpvar_pymc.cli.demo import run_demo
from gpvar_pymc.cli.outputs import check, somewhere, write_figure, write_table
from gpvar_pymc.cli.parser import PRESETS, USUAL_PRESETS
from gpvar_pymc.cli.per_series import names
from gpvar_pymc.cli.saved import chosen_options, open_fit
from gpvar_pymc.cli.schemes import chosen_shock
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.support.files import writable_folder
from gpvar_pymc.support.interrupts import listening
from gpvar_pymc.support.machine.threads import default_cores, single_blas_thread
from gpvar_pymc.support.notices import notify

_STRONGEST = 15
_PRIOR_DRAWS = 1000


def run(arguments: Namespace) -> int:
    matplotlib.use("agg")
    with default_cores(arguments.cores), single_blas_thread():
        return _checked_and_run(arguments)


def _checked_and_run(arguments: Namespace) -> int:
    if arguments.command == "demo":
        run_demo(writable_folder(arguments.out), arguments.draws, arguments.seed)
        return 0
    files = arguments.files if "files" in arguments else [arguments.file]
    if getattr(arguments, "instrument", None):
        files = [*files, Path(arguments.instrument[0])]
    kind = arguments.command if arguments.command in ("fit", "report") else "table"
    if arguments.command == "extend":
        kind, arguments.out = "fit", arguments.out or _beside(arguments.file)
    check(arguments.out, files, kind)
    check(getattr(arguments, "drivers", None), files, "table")
    check(getattr(arguments, "plot", None), files, "figure")
    with pd.option_context(
        "display.max_rows", None, "display.max_columns", None, "display.width", 110
    ):
        return _COMMANDS[arguments.command](arguments) or 0


def _fit(arguments: Namespace) -> int:
    data, options = inputs.data_and_options(arguments)
    model = gv.GPVAR(data, **options)
    print(model, flush=True)
    if arguments.prior:
        prior = partial(model.prior, arguments.draws or _PRIOR_DRAWS, random_seed=arguments.seed)
        return _sample_and_save(prior, arguments.out)
    options = chosen_options(arguments, "draws", "tune", "chains", "thin")
    return _sample_and_save(partial(model.fit, **options), arguments.out)


def _extend(arguments: Namespace) -> int:
    fit = gv.load(arguments.file)
    extend = partial(fit.extend, arguments.draws, progressbar=not arguments.quiet)
    return _sample_and_save(extend, arguments.out)


def _beside(file: Path) -> Path:
    """Name the longer fit after its input. The user did not choose that, so it replaces nothing."""
    out = file.parent / f"{file.stem}-extended.nc"
    if out.expanduser().exists():
        raise ValueError(f"{out} exists, and would be lost. Name the longer fit with --out.")
    return out


def _sample_and_save(sample: Callable[[], "gv.Fit"], out: Path) -> int:
    with listening() as interrupt:
        fit = sample()
        somewhere(fit.save, out)
        print(fit, f"Saved as {out}", sep="\n")
    return 130 if interrupt.pressed or "interrupted" in fit.idata.posterior.attrs else 0


def _summary(arguments: Namespace) -> None:
    fit = gv.load(arguments.file)
    table = fit.summary(arguments.parameters)
    if arguments.out:
        write_table(table.rename_axis("parameter").reset_index(), arguments.out)
    print(fit, table, sep="\n\n")
    print(f"\n{fit._trouble() or 'Every equation has converged.'}")


def _check(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    result = fit.check(**chosen_options(arguments, "samples"))
    if arguments.out:
        write_table(result.summary(), arguments.out)
    if arguments.plot:
        write_figure(result.plot(variables), arguments.plot)
    print(result)


def _forecast(arguments: Namespace) -> None:
    paths: dict[str, Any] = {
        key: inputs.paths(getattr(arguments, key)) for key in ("given", "exog")
    }
    fit, variables = open_fit(arguments)
    if arguments.levels and paths["given"]:
        for name in fit._panel.choose(list(paths["given"])):
            if name in (fit._panel.originals or {}):
                notify(
                    f"--given is read as {name} was fitted ({fit._panel.units.get(name)}). "
                    "--levels changes only the result."
                )
    paths["through"] = chosen_shock(arguments, "through", fit)
    ahead = fit.nowcast if arguments.command == "nowcast" else fit.forecast
    forecast = ahead(**paths, **chosen_options(arguments, "horizon", "samples", "particles"))
    forecast = forecast.levels() if arguments.levels else forecast
    if arguments.out:
        # A level moves in its last digits, and a known value must come back as it was.
        exact = forecast._digits > 4 or forecast._nowcast
        write_table(forecast.summary(), arguments.out, 13 if exact else 6)
    if arguments.plot:
        write_figure(forecast.plot(variables), arguments.plot)
    print(forecast)


def _nonlinearities(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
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
    fit, variables = open_fit(arguments)
    options = chosen_options(arguments, "size", "horizon", "replications", "draws", "tune")
    shock = chosen_shock(arguments, "shock", fit)
    with _cluster(arguments.scheduler) as executor:
        result = fit.placebo(shock, executor=executor, **options)
    try:
        if arguments.out:
            somewhere(partial(write_table, result.summary()), arguments.out)
    finally:
        print(result)
    if arguments.plot:
        write_figure(result.plot(variables), arguments.plot)


def _report(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    shock = chosen_shock(arguments, "shock", fit)
    options = chosen_options(arguments, "title")
    path = fit.report(arguments.out, shock, variables=variables, **options)
    print(f"Wrote {path}")


def _backtest(arguments: Namespace) -> int:
    data, options = inputs.data_and_options(arguments)
    if arguments.checkpoint and arguments.checkpoint in (arguments.out, arguments.plot):
        raise ValueError(f"--checkpoint needs a folder of its own, not {arguments.checkpoint}.")
    if arguments.linear or arguments.gp not in (None, "paper"):
        raise ValueError("In a backtest, --models takes the place of --linear and --gp.")
    chosen = arguments.models or _models_of(arguments.checkpoint) or _usual_models(arguments)
    models = {name: _preset(name, options) for name in chosen}
    if arguments.plot and len(models) < 2:
        raise ValueError("--plot compares models, so name at least two with --models.")
    order = data.attrs["date_order"]
    with _cluster(arguments.scheduler) as executor, _saving_what_finished(arguments.out):
        result = gv.backtest(
            data,
            models,
            start=dates.typed("first_origin", arguments.first_origin, data.index, order),
            end=dates.typed("last_origin", arguments.last_origin, data.index, order),
            horizons=arguments.horizons or (1, 4),
            focus=names(arguments.focus, list(data)),
            executor=executor,
            every=arguments.every,
            run_length=arguments.run_length,
            trust_checkpoint=arguments.trust_checkpoint,
            **chosen_options(arguments, "window", "checkpoint", "draws", "tune", "chains"),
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
    return 0 if result.failures.empty else 1


@contextmanager
def _saving_what_finished(out: Path | None) -> Iterator[None]:
    """After Ctrl-C, show and write a backtest's scores so far. They replace no earlier run's."""
    try:
        yield
    except KeyboardInterrupt as interrupt:
        result = getattr(interrupt, "result", None)
        if result is not None and len(result.scores):
            if out:
                out = out.with_stem(f"{out.stem}-unfinished") if out.expanduser().exists() else out
                somewhere(partial(write_table, result.scores), out)
                print(f"The scores of the fits that had finished are in {out}")
            print(result)
        raise


def _models_of(checkpoint: Path | None) -> list[str]:
    """The models of the backtest that this folder holds; none unless the command could make it."""
    settings = Checkpoint(checkpoint).settings() if checkpoint else None
    found = list(settings["models"]) if settings else []
    return found if set(found) <= set(PRESETS) else []


def _usual_models(arguments: Namespace) -> list[str]:
    unseen = arguments.floor or arguments.quarterly or "impute" in (arguments.missing or ())
    left_out = {"paper": arguments.levels is not None or unseen, "own-gp": unseen}
    left_out["sparse"] = arguments.gp == "paper"
    return [name for name in USUAL_PRESETS if not left_out.get(name)]


def _preset(name: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return ``GPVAR``'s keyword arguments for one of ``--models``, given the other flags'."""
    model = options | PRESETS[name]
    if model["gp"] is not True:
        model |= {"grid": None, "kernels": None, "lag_decay": None}
        if not model["gp"]:
            model["persistence"] = None
    elif model.get("levels") and not model["linear"]:
        raise ValueError(
            f"--levels needs a linear part, which the model {name} lacks. Choose own-gp or sparse."
        )
    return model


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
    "extend": _extend,
    "summary": _summary,
    "check": _check,
    "forecast": _forecast,
    "nowcast": _forecast,
    "girf": shock_commands.girf,
    "risk": shock_commands.risk,
    "fevd": shock_commands.fevd,
    "shocks": shock_commands.shocks,
    "history": shock_commands.history,
    "counterfactual": shock_commands.counterfactual,
    "nonlinearities": _nonlinearities,
    "uncertainty": state_commands.uncertainty,
    "local-means": state_commands.local_means,
    "latent": state_commands.latent,
    "placebo": _placebo,
    "report": _report,
    "backtest": _backtest,
}
