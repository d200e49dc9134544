"""The commands that show what a model infers: its uncertainty, local means and unseen values."""

from argparse import Namespace

import gpvar_pymc as gv
from gpvar_pymc.cli.outputs import write_figure, write_table
from gpvar_pymc.cli.saved import open_fit

_SUREST = 15


def uncertainty(arguments: Namespace) -> None:
    if (
        arguments.out
        and arguments.drivers
        and arguments.out.resolve() == arguments.drivers.resolve()
    ):
        raise ValueError("--out and --drivers name one file, which holds one table. Name two.")
    fit = gv.load(arguments.file)
    index, drivers = fit.uncertainty(), fit.volatility_drivers()
    if arguments.out:
        write_table(index.summary(), arguments.out)
    if arguments.drivers:
        write_table(drivers, arguments.drivers)
    if arguments.plot:
        write_figure(index.plot(), arguments.plot)
    print(
        "The percent change in each shock's sd, as a driver's last value goes from its 10% to its "
        "90% quantile; the surest first:"
    )
    print(drivers.head(_SUREST).round(2).to_string(index=False), index, sep="\n\n")


def local_means(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    means = fit.local_means()
    if arguments.out:
        write_table(means.summary(), arguments.out)
    if arguments.plot:
        write_figure(means.plot(variables), arguments.plot)
    print(means)


def latent(arguments: Namespace) -> None:
    fit, variables = open_fit(arguments)
    values = fit.latent()
    if arguments.out:
        write_table(values.summary(), arguments.out, 13)  # A seen value comes back as it was.
    if arguments.plot:
        write_figure(values.plot(variables), arguments.plot)
    print(values)
