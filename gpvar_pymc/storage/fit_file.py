"""What a saved fit holds: ArviZ's groups, a group with the data, and the options as JSON."""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from gpvar_pymc.data.dates import following
from gpvar_pymc.data.gaps import joined
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.transforms.originals import KEY, Original, Step
from gpvar_pymc.data.unseen import floors
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.graph import log_densities
from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.storage.dates import from_record, lacks_calendar, recovered, to_record
from gpvar_pymc.storage.netcdf import OWN, read_groups, write_groups
from gpvar_pymc.storage.units import log_jacobian
from gpvar_pymc.support.interrupts import uninterrupted

# Rows of exog after the sample that are kept, for forecasts.
_MOST_FUTURE_ROWS = 1000


class Saved(NamedTuple):
    """What a file holds."""

    data: pd.DataFrame  # with any ragged rows
    options: dict[str, Any]  # GPVAR's, as far as JSON can hold them
    record: dict[str, Any]  # as it was written, with the ``dates`` and the ``densities``
    trace: Trace
    version: int  # of the format


def densities(model: pm.Model, posterior: xr.Dataset) -> dict[str, float]:
    """Each term of the joint logp at the last draw, which tells one user's model from another."""
    found = log_densities(model, posterior.isel(chain=-1, draw=-1))
    return found | {"y": found["y"] + log_jacobian(model)}  # A file has it for the standardised y.


@uninterrupted()
def write_fit(
    path: str | os.PathLike, panel: Panel, record: dict[str, Any], model: pm.Model, trace: Trace
) -> Path:
    """``record`` has the rest of the declaration, as plain values."""
    found, record = groups(trace), dict(record)
    if record["user_parts"]:
        record["densities"] = densities(model, found["posterior"])
    record["units"] = {str(name): str(unit) for name, unit in panel.data_units.items()}
    record["dates"] = to_record(panel.frame.index)
    record["date_order"], record["gaps"] = panel.date_order, panel.frame.attrs.get("gaps")
    arrays = {"values": (("row", "column"), panel.frame.to_numpy())}
    if len(panel.ragged):
        arrays["ragged"] = (("ragged_row", "column"), panel.ragged.to_numpy())
    if panel.originals is not None:
        record["originals"], values = _original_values(panel)
        arrays |= {"originals": (("original_row", "column"), values)} if panel.originals else {}
    if panel.exog.names:
        arrays["exog"] = (("exog_row", "exog_column"), _exog_values(panel))
    found[OWN] = xr.Dataset(arrays, attrs={"specification": json.dumps(record)})
    write_groups(found, path)
    return Path(path).expanduser()


def read_fit(path: Path, dates: pd.Index | None = None) -> Saved:
    """``dates`` are those of the user's model, which spare an old file's being guessed."""
    found = read_groups(path)
    own = found.pop(OWN)
    record = json.loads(own.attrs["specification"])
    if record["options"].get("gp") == "sparse":
        record["options"].setdefault("bounded", False)  # Before format 7 it had no bounds.
    if not lacks_calendar(record["dates"]):
        dates = from_record(record["dates"])
    elif dates is None or len(dates) != record["dates"]["count"]:
        dates = recovered(record["dates"], found["posterior"][TIME].values)
    data = pd.DataFrame(own["values"].values, dates, record["columns"])
    if "ragged" in own:
        rows = own["ragged"].values
        data = joined(data, pd.DataFrame(rows, following(dates, len(rows)), data.columns))
    data.attrs["units"] = record["units"]
    if "originals" in record:
        data.attrs[KEY] = {
            name: Original(
                pd.Series(own["originals"].values[:, record["columns"].index(name)], data.index),
                tuple(Step(*step) for step in kept["steps"]),
                kept["units"],
            ).packed()
            for name, kept in record["originals"].items()
        }
    data.attrs |= {key: record[key] for key in ("date_order", "gaps") if record.get(key)}
    options = record["options"] | {"lags": record["lags"], "exclude": dates[record["exclude"]]}
    options.setdefault("gp", "paper")  # A linear VAR is recorded as that, with its kernels dropped.
    options["grid"] = options["grid"] and Grid(**options["grid"])
    if "floor" in options:
        options["floor"] = floors.from_record(options["floor"], dates)
    if record["exog"]:
        values, explained = own["exog"].values, dates[record["lags"] :]
        rows = explained.append(following(dates, len(values) - len(explained)))
        options["exog"] = pd.DataFrame(values, rows, record["exog"])
    return Saved(data, options, record, make_trace(found), int(own.attrs["format_version"]))


def _original_values(panel: Panel) -> tuple[dict[str, Any], np.ndarray]:
    """Each transformed series' steps and units, and its values. One changed since has none."""
    records: dict[str, Any] = {}
    values = np.full(panel.published.shape, np.nan)
    for name, original in (panel.originals or {}).items():
        records[name] = {"steps": (), "units": ""}
        if original:
            records[name] = {"steps": original.steps, "units": original.units}
            values[:, panel.names.index(name)] = original.values
    return records, values


def _exog_values(panel: Panel) -> np.ndarray:
    frame = panel.exog.frame
    later = min(int((frame.index > panel.dates[-1]).sum()), _MOST_FUTURE_ROWS)
    return frame.reindex(panel.dates.append(following(panel.dates, later))).to_numpy(float)
