"""Whether a trace's chains can go on, where they start, and how new draws join the old."""

import hashlib
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from gpvar_pymc.api.attaching.trace import fixed_variables, names_in
from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.model.compat import Trace, groups, make_trace
from gpvar_pymc.model.names import PRIOR
from gpvar_pymc.steps.record import COPIED_MODEL
from gpvar_pymc.storage.netcdf import OWN
from gpvar_pymc.storage.sampler_state import OTHER_MODEL, SAMPLER_STATE, read_settings
from gpvar_pymc.support.wording import either, listed

_SAMPLE_DIMS = ("chain", "draw")


def fingerprint(model: Declaration) -> dict[str, Any]:
    """Return what shows, without evaluating a density, that two models have other posteriors."""
    record, pymc_model = model._record, model.pymc_model
    return record["options"] | {
        "variables": sorted(str(x.name) for x in (*pymc_model.basic_RVs, *pymc_model.potentials)),
        "code of yours": [x for x in record["user_parts"] if not x.endswith(" in pymc_model")],
    }


def obstacle(trace: Trace, model: Declaration) -> str:
    """Say why new draws of the model cannot join those of a trace; empty if they can."""
    attrs = groups(trace)["posterior"].attrs
    if attrs.get(PRIOR):
        return "These draws are of the prior, and have no chain. For more, call model.prior(n)."
    again = f"Fit it again with more draws: {either('model.fit(draws)', '`gpvar-pymc fit`')}."
    mixed = "so new draws of this model would be of another posterior."
    if OTHER_MODEL in attrs:
        return f"These draws were made {attrs[OTHER_MODEL]}, {mixed} {again}"
    if COPIED_MODEL in names_in(trace, "sample_stats") or fixed_variables(trace, model.pymc_model):
        return (
            "These draws are of a copy of the model, in which priors may differ or variables be "
            "fixed. Call pm.sample on that copy with more draws, and attach those."
        )
    settings = read_settings(trace)
    if settings is not None:
        now = fingerprint(model)
        changed = [key for key in now if settings.model.get(key, now[key]) != now[key]]
        if changed:
            return f"The model that made these draws differed in {listed(changed)}, {mixed} {again}"
    drawn = names_in(trace, "posterior")
    missing = [rv.name for rv in model.pymc_model.free_RVs if rv.name not in drawn]
    if missing:
        return f"The posterior lacks {listed(missing)}, so its chains cannot go on. {again}"
    return ""


def last_draws(posterior: xr.Dataset, model: pm.Model) -> list[dict[str, np.ndarray]]:
    """Return each chain's last values of the free variables, on their own scales."""
    return [
        {rv.name: np.array(posterior[rv.name].values[chain, -1], rv.dtype) for rv in model.free_RVs}
        for chain in range(posterior.sizes["chain"])
    ]


def generator_from(starts: list[dict[str, np.ndarray]]) -> np.random.Generator:
    """Seed a generator with the last draws, so that extending the same fit repeats its result."""
    content = b"".join(start[name].tobytes() for start in starts for name in sorted(start))
    return np.random.default_rng(int.from_bytes(hashlib.sha256(content).digest()))


def draw_spacing(posterior: xr.Dataset) -> int:
    """Return n if the user has kept every n-th draw, which their labels show, and otherwise 1."""
    labels = posterior["draw"].values
    if labels.dtype.kind != "i":
        return 1
    gaps = np.unique(np.diff(labels))
    return int(gaps[0]) if len(gaps) == 1 and gaps[0] > 0 else 1


def joined(old: Trace, new: Trace, chains: list[int]) -> Trace:
    """Return a trace of the ``old`` draws and then the ``new``, with no state of the sampler.

    Whatever was computed from the old draws alone is left out, be it a group or a variable.
    ``chains`` has the positions of the old chains that went on.
    """
    before, after = groups(old), groups(new)
    if len(chains) < before["posterior"].sizes["chain"]:
        for name in {"posterior", "sample_stats"}.intersection(before):
            before[name] = before[name].isel(chain=chains)
    posterior, added = before["posterior"], after["posterior"]
    labels = posterior["draw"].values
    if labels.dtype.kind != "i":
        labels = np.arange(len(labels))
    following = labels.max() + draw_spacing(posterior) * np.arange(1, added.sizes["draw"] + 1)
    coords = {"chain": posterior["chain"].values, "draw": np.concatenate([labels, following])}

    found: dict[str, xr.Dataset] = {}
    for name in ("posterior", "sample_stats"):
        if name in before and name in after:
            found[name] = _end_to_end(before[name], after[name], coords)
    found["posterior"].attrs = _attributes(posterior.attrs, added.attrs)
    for name, dataset in (before | after).items():
        is_current = "draw" not in dataset.dims or name.startswith(("prior", "warmup_"))
        if is_current and name not in (OWN, SAMPLER_STATE):
            found[name] = dataset
    return make_trace({name: dataset for name, dataset in found.items() if dataset.data_vars})


def _end_to_end(old: xr.Dataset, new: xr.Dataset, coords: dict[str, np.ndarray]) -> xr.Dataset:
    """Join the variables that both have at every draw. Another sampler has other statistics."""
    samples = (len(coords["chain"]), len(coords["draw"]) - new.sizes["draw"])
    arrays = {
        name: (x.dims, np.concatenate([old[name].values, x.values], axis=1), x.attrs)
        for name, x in new.data_vars.items()
        if name in old and old[name].shape == (*samples, *x.shape[2:])
    }
    labels = {name: x.variable for name, x in new.coords.items() if name not in _SAMPLE_DIMS}
    return xr.Dataset(arrays, coords | labels, new.attrs)


def _attributes(old: dict, new: dict) -> dict:
    """Return the attributes of the whole run. It is interrupted only if its last part was."""
    attrs = new | {key: value for key, value in old.items() if key != "interrupted"}
    if "sampling_time" in old and "sampling_time" in new:
        attrs["sampling_time"] = old["sampling_time"] + new["sampling_time"]
    return attrs
