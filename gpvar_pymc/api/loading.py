"""Opening what was saved."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.api.gpvar import GPVAR
from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.gaps import RowsLeftOut
from gpvar_pymc.data.unseen.floors import FloorWarning
from gpvar_pymc.model.compat import Trace, groups
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.names import TRANSITION
from gpvar_pymc.storage.fit_file import Saved, densities, read_fit
from gpvar_pymc.storage.upgrading import changed_terms, is_outdated, upgraded, with_new_names
from gpvar_pymc.support.files import readable_file
from gpvar_pymc.support.wording import either


def load(path: str | os.PathLike, model: GPVAR | None = None) -> Fit[GPVAR]:
    """Open a file written by ``Fit.save``.

    A file holds no code. If the model had your own mean, kernel, law or prior distributions,
    declare it again and pass it as ``model``. It is checked against the file.
    """
    file = Path(path).expanduser()
    if file.is_dir():
        cure = either("For a backtest's, use gv.Backtest.load.", "Name the file of a fit.")
        raise IsADirectoryError(f"{file} is a folder. {cure}")
    readable_file(file)
    if not isinstance(model, GPVAR | None):
        raise TypeError(f"model must be a gv.GPVAR; got {model!r}.")
    saved = read_fit(file, model and model.data.index)
    if model is not None:
        model = model._as_sampled(saved.record["lags"], "levels" in saved.options)
        model = model._with_parts_of(groups(saved.trace)["posterior"].data_vars)
        if model._specification.bounded and saved.options.get("bounded") is False:
            model = model._without_bounds()
        model = model._as_observed(saved.trace)
        return model._attached(_checked(model, saved, file))
    parts = saved.record["user_parts"]
    if parts:
        raise ValueError(
            f"{file} was fitted with code of yours, which a file cannot hold: {'; '.join(parts)}. "
            + either(
                "Declare the same gv.GPVAR in Python, and call gv.load(path, model=that).",
                "The command cannot open it: only a script that declares the same model can.",
            )
        )
    with warnings.catch_warnings():
        for said_when_fitted in (RowsLeftOut, FloorWarning):
            warnings.simplefilter("ignore", said_when_fitted)
        # A file names its series in levels only if it has any.
        options: dict[str, Any] = {"levels": False, **saved.options}
        model = GPVAR(saved.data, **options)._as_observed(saved.trace)
    return model._attached(upgraded(saved.trace, saved.version, model._panel, model._specification))


def _checked(model: GPVAR, saved: Saved, file: Path) -> Trace:
    """The file's draws, if they are this model's."""
    record, stored = model._record, saved.record
    if model._specification.sparse and "gp" not in stored["options"]:
        gp = "paper" if any(stored["options"]["kernels"].values()) else False
        raise ValueError(
            f"This model is the sparse one, and {file} was not fitted with that. Declare it with "
            f"gp={gp!r}."
        )
    outdated = is_outdated(saved.version, model._specification)
    apart = ("options", "user_parts")
    differs = [key for key in record if key not in apart and record[key] != stored[key]]
    if _kinds_of_code(record) != _kinds_of_code(stored):
        differs.append("user_parts")
    posterior = groups(saved.trace)["posterior"]
    if not np.array_equal(coordinate(model._panel.dates), posterior[TIME]):
        differs.append("dates")
    ours, theirs = record["options"], stored["options"]
    gained = {"intercept"} if outdated and ours["intercept"] and not theirs["intercept"] else set()
    differs += [key for key in ours | theirs if ours.get(key) != theirs.get(key)]
    # A linear VAR used to record a grid that it was given and did not use.
    unused = set() if model._parts.tables else {"grid"}
    differs = [key for key in differs if key not in gained | unused]
    if not differs and not _same(model.data, saved.data.iloc[: len(model.data)]):
        differs = ["data"]
    if not differs and record["exog"]:
        dates = model._panel.dates
        if not _same(
            model._panel.exog.frame.reindex(dates), saved.options["exog"].iloc[: len(dates)]
        ):
            differs = ["exog"]
    _refuse(differs, file)
    trace = upgraded(saved.trace, saved.version, model._panel, model._specification)
    if record["user_parts"]:
        terms = [*model.pymc_model.basic_RVs, *model.pymc_model.potentials]
        declared = [term.name for term in terms if term.name not in gained]
        trace, then = with_new_names(trace, stored["densities"], declared, model.pymc_model)
        _refuse(sorted(set(declared) ^ set(then)), file)
        now = densities(model.pymc_model, groups(trace)["posterior"])
        compared = (k for k in then if not (outdated and k in changed_terms(record["user_parts"])))
        changed = (k for k in compared if not math.isclose(now[k], then[k], abs_tol=1e-3))
        words = {"y": "mean", TRANSITION: "volatility"}
        if "the law of the errors" in record["user_parts"]:
            words["y"] = "errors or mean"
        _refuse([words.get(name, f"prior of {name}") for name in changed], file)
    return trace


def _kinds_of_code(record: dict[str, Any]) -> list[str]:
    """List a model's user-written parts. Variables added by hand are compared by their density."""
    return ["added" if part.endswith(" in pymc_model") else part for part in record["user_parts"]]


def _refuse(differs: list[str], file: Path) -> None:
    if differs:
        raise ValueError(
            f"This model is not the one that {file} was fitted with. They differ in: "
            f"{', '.join(name.replace('_parts', '-written parts') for name in differs)}."
        )


def _same(first: object, second: object) -> bool:
    """Up to the rounding of a trip through a text file."""
    return np.allclose(np.asarray(first), np.asarray(second), rtol=1e-12, atol=0, equal_nan=True)
