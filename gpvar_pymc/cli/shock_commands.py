"""The commands that trace a shock, or tell what it did in the sample."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import pandas as pd

import gpvar_pymc as gv
from gpvar_pymc.cli import dates
from gpvar_pymc.cli.outputs import write_figure, write_table
from gpvar_pymc.cli.saved import chosen_options, open_fit
from gpvar_pymc.cli.schemes import chosen_shock
from gpvar_pymc.data.dates import from_to, indicator

if TYPE_CHECKING:
    from gpvar_pymc import Fit

_LARGEST = 10


def _dates(arguments: Namespace, flag: str, fit: "Fit") -> Any:
    panel = fit._panel
    return dates.typed_ranges(flag, getattr(arguments, flag), panel.dates, panel.date_order)


def _write(arguments: Namespace, result: Any, variables: list[str] | None, **shown: Any) -> None:
    if arguments.out:
        # The parts of a level must add up in its last digits too.
        write_table(result.summary(), arguments.out, 10)
    if arguments.plot:
        write_figure(result.plot(variables, **shown), arguments.plot)
    print(result)


def fevd(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    shock, histories = chosen_shock(arguments, "shock", fit), _dates(arguments, "histories", fit)
    options = chosen_options(arguments, "horizon", "samples", "paths")
    _write(arguments, fit.fevd(shock=shock, histories=histories, **options), variables)


def shocks(arguments: Namespace) -> None:
    from gpvar_pymc.results.past.in_sample import dated_summary  # xarray is slow to import

    fit = gv.load(arguments.file)
    options = chosen_options(arguments, "scale", "samples")
    draws = fit.shocks(chosen_shock(arguments, "shock", fit), **options)
    table = dated_summary(draws.rename(variable="shock"), fit._panel.dates, "shock")
    if arguments.out:
        write_table(table, arguments.out)
    largest = table.loc[table["median"].abs().nlargest(_LARGEST).index]
    print(f"The largest shocks, on the {arguments.scale} scale:")
    print(largest.to_string(index=False, float_format="{:.3g}".format))
    account = draws.attrs.get("identification")
    if account:
        print(account)


def history(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    shock, (during, shown) = chosen_shock(arguments, "shock", fit), _replayed(arguments, fit)
    result = fit.history(shock, during=during, **chosen_options(arguments, "samples", "orders"))
    _write(arguments, result, variables, dates=shown)


def counterfactual(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    off, (during, shown) = chosen_shock(arguments, "off", fit), _replayed(arguments, fit)
    result = fit.counterfactual(off, during, **chosen_options(arguments, "samples"))
    _write(arguments, result, variables, dates=shown)


def _replayed(arguments: Namespace, fit: "Fit") -> tuple[Any, Any]:
    during, shown = (_dates(arguments, flag, fit) for flag in ("during", "plot_dates"))
    fit._during(shown)  # A mistake shows now, and not after the work.
    return during, shown


def girf(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    shock, histories = chosen_shock(arguments, "shock", fit), _dates(arguments, "histories", fit)
    by = _groups(arguments.by, fit._panel.dates[fit._panel.histories(histories)])
    options = chosen_options(arguments, "scale", "horizon", "samples", "paths")
    responses = fit.girf(shock, arguments.size or 1, histories=histories, **options)
    responses = responses.levels() if arguments.levels else responses
    responses = responses.cumulative() if arguments.cumulative else responses
    if arguments.out:
        write_table(responses.summary(by), arguments.out)
    if arguments.plot:
        write_figure(responses.plot(variables, by=by), arguments.plot)
    print(responses)
    if by is not None and not (arguments.out or arguments.plot):
        peaks = responses.peaks(by).drop(columns=["shock", "scale"])
        print(peaks.to_string(index=False, float_format="{:.3g}".format))
    if arguments.sensitivity:
        print(f"\n{responses.sensitivity()}")


def risk(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    shock, histories = chosen_shock(arguments, "shock", fit), _dates(arguments, "histories", fit)
    options = chosen_options(arguments, "size", "scale", "horizon", "samples", "paths")
    if arguments.quantiles:
        options["quantiles"] = arguments.quantiles
    _write(arguments, fit.risk(shock, histories=histories, **options), variables)


def _groups(by: str | None, histories: pd.Index) -> Any:
    """What ``--by`` means to the library. Found out before the responses are simulated."""
    if by in ("year", "recession") and histories.dtype.kind == "i":
        raise ValueError(f"The data has no dates, so no {by}s. Choose rows with --histories.")
    if by != "recession":
        return by
    flags = gv.datasets.recessions("Q" if histories.dtype == "period[Q-DEC]" else "M")
    known = indicator(histories, flags)
    if known is None or not (0 in known and 1 in known):
        raise ValueError(
            "--by recession needs shocks both in and out of a US recession, and those from "
            f"{from_to(histories)} are all of one kind, or outside the record of "
            f"{from_to(flags.index)}. Leave it out, or widen --histories."
        )
    return flags
