"""The group of a trace from which its chains go on: the run's settings, and each chain's state.

A state is a tree of plain values (see ``steps/state.py``). Its arrays lie end to end in one row of
``numbers``, and ``tree`` has the rest as JSON. Users slice and edit traces, so a ``digest`` ties
each state to the draw at which its chain stopped.
"""

import hashlib
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.model.compat import Trace, group, groups, make_trace

SAMPLER_STATE = "sampler_state"
# This attribute of a posterior says that the model which was sampled is not the declared one.
OTHER_MODEL = "other_model"
_ARRAY = "__array__"


class Settings(NamedTuple):
    """How a fit was run."""

    tune: int
    thin: int
    whole_path: bool
    target_accept: float | None
    stepped: list[str]  # The variables that had steps of the user's.
    model: dict[str, Any]  # What the posterior depends on, besides the data.


def with_state(trace: Trace, settings: Settings, states: Sequence[Any], model: pm.Model) -> Trace:
    """Return the trace with the group. ``states`` has one for each chain, or is empty."""
    found = groups(trace)
    dataset = xr.Dataset(attrs={"settings": json.dumps(settings._asdict(), default=float)})
    if states:
        posterior = found["posterior"]
        trees, rows = zip(*map(_packed, states), strict=True)
        numbers = np.zeros((len(rows), max(map(len, rows))))
        for padded, row in zip(numbers, rows, strict=True):
            padded[: len(row)] = row
        digests = [_digest(posterior, model, i, tree) for i, tree in enumerate(trees)]
        dataset = dataset.assign_coords(chain=posterior["chain"].values).assign(
            numbers=(("chain", "position"), numbers),
            tree=("chain", np.array(trees, object)),
            digest=("chain", np.array(digests, object)),
        )
    return make_trace(found | {SAMPLER_STATE: dataset})


def read_settings(trace: Trace) -> Settings | None:
    """Return the settings of the run that made a trace, if it has them."""
    dataset = group(trace, SAMPLER_STATE)
    text = None if dataset is None else dataset.attrs.get("settings")
    return Settings(**json.loads(text)) if isinstance(text, str) else None


def read_states(trace: Trace, model: pm.Model) -> list[Any]:
    """Return each chain's state at its last draw, or an empty list if any has none."""
    dataset, posterior = group(trace, SAMPLER_STATE), groups(trace)["posterior"]
    if dataset is None or "digest" not in dataset or dataset["digest"].dims != ("chain",):
        return []
    labels, states = dataset["chain"].values.tolist(), []
    for i, label in enumerate(posterior["chain"].values.tolist()):
        if label not in labels:
            return []
        row = dataset.isel(chain=labels.index(label))
        tree = row["tree"].item()
        if row["digest"].item() != _digest(posterior, model, i, tree):
            return []
        states.append(_unpacked(tree, row["numbers"].values))
    return states


def _digest(posterior: xr.Dataset, model: pm.Model, chain: int, tree: str) -> str:
    """Hash one chain's last draw, and the text of its state, which has no checksum in a file."""
    digest = hashlib.sha256(tree.encode())
    for name in sorted(rv.name for rv in model.free_RVs):
        digest.update(np.asarray(posterior.variables[name].values[chain, -1], "<f8").tobytes())
    return digest.hexdigest()


def _packed(state: Any) -> tuple[str, np.ndarray]:
    """Return a state as JSON, and the elements of the arrays to which that refers."""
    arrays = [np.empty(0)]

    def describe(array: np.ndarray) -> dict[str, Any]:
        if array.dtype.kind == "f":
            held: Any = sum(map(len, arrays))
            arrays.append(array.ravel())
        else:  # A float cannot hold every integer.
            held = array.ravel().tolist()
        return {_ARRAY: held, "dtype": array.dtype.name, "shape": array.shape}

    return json.dumps(state, default=describe, separators=(",", ":")), np.concatenate(arrays)


def _unpacked(tree: str, numbers: np.ndarray) -> Any:
    """Undo ``_packed``."""

    def rebuild(node: dict[str, Any]) -> Any:
        if _ARRAY not in node:
            return node
        held, shape = node[_ARRAY], node["shape"]
        if isinstance(held, int):
            held = numbers[held : held + int(np.prod(shape))]
        return np.array(held, node["dtype"]).reshape(shape)

    return json.loads(tree, object_hook=rebuild)
