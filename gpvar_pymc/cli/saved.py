"""What the commands start from: a saved fit, and the options to pass on."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import gpvar_pymc as gv
from gpvar_pymc.cli.per_series import split

if TYPE_CHECKING:
    from gpvar_pymc import Fit


def chosen_options(arguments: Namespace, *keys: str) -> dict[str, Any]:
    """These arguments, with the seed and whether to show progress."""
    options = {key: getattr(arguments, key) for key in keys}
    return options | {"random_seed": arguments.seed, "progressbar": not arguments.quiet}


def open_fit(arguments: Namespace) -> tuple["Fit", list[str] | None]:
    fit = gv.load(arguments.file)
    words = split(arguments.variables, [*fit._panel.names, *fit._panel.exog.names])
    return fit, words and fit._panel.choose(words)
