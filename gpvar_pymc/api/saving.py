"""A fit as one netCDF file: ArviZ's groups, a group with the data, and the options as JSON."""

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Final, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc import __version__
from gpvar_pymc.data.dates import following, from_record, to_record
from gpvar_pymc.data.files import atomic_write
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.graph import log_densities
from gpvar_pymc.numerics.grid import Grid
from gpvar_pymc.numerics.memory import require_memory

if TYPE_CHECKING:
    from gpvar_pymc.api.gpvar import GPVAR

FORMAT, VERSION = "gpvar-pymc fit", 2
# A fit with none of these options is written as version 1, which older releases open too.
_SINCE_2 = {"gp", "errors", "lag_decay"}
_GROUP = "gpvar"
_ENGINE: Final = "h5netcdf"
# Rows of exog after the sample that are kept, for forecasts.
_MOST_FUTURE_ROWS = 1000


class Saved(NamedTuple):
    """What a file holds."""

    data: pd.DataFrame
    options: dict[str, Any]  # GPVAR's, as far as JSON can hold them
    record: dict[str, Any]  # as ``describe`` gives it, and the ``densities``
    trace: Trace


def describe(model: "GPVAR") -> dict[str, Any]:
    """All of a model but its data's values, as plain values. ``user_parts`` names what is lost."""
    panel = model._panel
    options, user_parts = model._specification.as_options(panel)
    if added := sorted(set(model.pymc_model.named_vars) - model._declared):
        user_parts.append(f"{', '.join(added)} in pymc_model")
    record = {
        "columns": panel.names,
        "dates": to_record(panel.frame.index),
        "lags": panel.lags,
        "exog": panel.exog.names,
        "exclude": np.flatnonzero(~panel.kept).tolist(),
        "options": options | {"grid": options["grid"] and asdict(options["grid"])},
        "user_parts": user_parts,
    }
    return json.loads(json.dumps(record))  # Tuples become lists, as they will in the file.


def densities(model: "GPVAR", posterior: xr.Dataset) -> dict[str, float]:
    """Each term of the joint logp at the last draw, which tells one user's model from another."""
    return log_densities(model.pymc_model, posterior.isel(chain=-1, draw=-1))


def save_fit(model: "GPVAR", trace: Trace, path: str | os.PathLike) -> Path:
    panel, found, record = model._panel, groups(trace), describe(model)
    if record["user_parts"]:
        record["densities"] = densities(model, found["posterior"])
    record["units"] = {str(name): str(unit) for name, unit in panel.units.items()}
    version = VERSION if _SINCE_2 & set(record["options"]) else 1
    attrs = {"format": FORMAT, "format_version": version, "written_by": __version__}
    arrays = {"values": (("row", "column"), panel.frame.to_numpy())}
    if panel.exog.names:
        arrays["exog"] = (("exog_row", "exog_column"), _exog_values(panel))
    found[_GROUP] = xr.Dataset(arrays, attrs=attrs | {"specification": json.dumps(record)})

    with atomic_write(path) as temporary:
        xr.Dataset(attrs=attrs).to_netcdf(temporary, engine=_ENGINE)
        for name, dataset in found.items():
            # Checksums make damage an error at loading, and not a wrong number.
            numeric = [k for k, x in dataset.items() if x.dtype.kind in "fi" and x.ndim and x.size]
            encoding = {key: {"fletcher32": True} for key in numeric}
            dataset = dataset.drop_encoding()
            dataset.to_netcdf(temporary, mode="a", group=name, engine=_ENGINE, encoding=encoding)
    return Path(path).expanduser()


def read_fit(path: Path) -> Saved:
    found = _read_groups(path)
    own = found.pop(_GROUP)
    record = json.loads(own.attrs["specification"])
    dates = from_record(record["dates"])
    data = pd.DataFrame(own["values"].values, dates, record["columns"])
    data.attrs["units"] = record["units"]
    options = record["options"] | {"lags": record["lags"], "exclude": dates[record["exclude"]]}
    options["grid"] = options["grid"] and Grid(**options["grid"])
    if record["exog"]:
        values, explained = own["exog"].values, dates[record["lags"] :]
        rows = explained.append(following(dates, len(values) - len(explained)))
        options["exog"] = pd.DataFrame(values, rows, record["exog"])
    return Saved(data, options, record, make_trace(found))


def _exog_values(panel: Panel) -> np.ndarray:
    frame = panel.exog.frame
    later = min(int((frame.index > panel.dates[-1]).sum()), _MOST_FUTURE_ROWS)
    return frame.reindex(panel.dates.append(following(panel.dates, later))).to_numpy(float)


def _read_groups(path: Path) -> dict[str, xr.Dataset]:
    with path.open("rb") as file:
        is_netcdf4 = file.read(8) == b"\x89HDF\r\n\x1a\n"
    foreign = ValueError(
        f"{path} is not a saved fit. Name a file written by fit.save or by `gpvar-pymc fit`."
    )
    if not is_netcdf4:
        raise foreign
    require_memory(path.stat().st_size, f"The draws in {path}", "Fit again with fewer draws.")
    try:
        with xr.open_datatree(path, engine=_ENGINE, phony_dims="sort") as tree:
            attrs = dict(tree[_GROUP].attrs) if _GROUP in tree.children else {}
            if attrs.get("format") == FORMAT and attrs["format_version"] <= VERSION:
                return {name: node.to_dataset().load() for name, node in tree.children.items()}
    except (OSError, KeyError, RuntimeError, ValueError) as error:
        raise ValueError(
            f"{path} is cut short or damaged, perhaps by an unfinished copy. Copy or fit it again."
        ) from error
    if attrs.get("format") != FORMAT:
        raise foreign
    raise ValueError(
        f"{path} has format version {attrs['format_version']}, and this gpvar-pymc reads up to "
        f"{VERSION}. Upgrade gpvar-pymc to {attrs.get('written_by')} or later."
    )
