"""Check that a trace belongs to a model, label its statistics, and lay its draws out as arrays."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import Trace, group, set_group
from gpvar_pymc.model.dims import VARIABLE
from gpvar_pymc.numerics.tables import KernelTable
from gpvar_pymc.predict.draws import Draws
from gpvar_pymc.steps.volatility import VolatilityStep

_PARAMETERS = ("Q", "h", "h_mean", "rho", "sigma2")
_CURE = "Attach the result of pm.sample() inside this model's `with model.pymc_model:`."


def checked_posterior(trace: Trace, panel: Panel, tables: Sequence[KernelTable]) -> xr.Dataset:
    posterior = group(trace, "posterior")
    if posterior is None:
        raise TypeError(f"This {type(trace).__name__} has no posterior group. {_CURE}")
    needed = [*_PARAMETERS, "kappa", "xi"]
    needed += [name for t in tables for name in (t.component.name, t.component.grid_name)]
    if missing := [name for name in needed if name not in posterior]:
        raise ValueError(f"The posterior lacks {', '.join(missing)}; keep every variable. {_CURE}")
    if posterior["h"].dims[:2] != ("chain", "draw") or not posterior["h"].size:
        raise ValueError(f"The posterior needs draws along `chain` and `draw`. {_CURE}")

    observed = group(trace, "observed_data")
    if (
        posterior[VARIABLE].values.tolist() != panel.names
        or posterior["h"].shape[2:] != panel.observed.shape
        or (observed is not None and not np.allclose(observed["y"], panel.observed))
    ):
        raise ValueError(f"These draws were made with other data or other lags. {_CURE}")
    for c, table in enumerate(tables):
        points = posterior[table.component.grid_name].values
        recorded = [posterior[name].values[..., c] for name in ("kappa", "xi")]
        fits = points.max() < table.size
        if not (fits and np.allclose(table.hyperparameters(points), recorded)):
            raise ValueError(f"These draws were made with another grid or other lags. {_CURE}")
    return posterior


def label_statistics(trace: Trace, names: Sequence[str]) -> None:
    """Give the per-equation sampler statistics the ``variable`` dimension."""
    for name in ("sample_stats", "warmup_sample_stats"):
        stats = group(trace, name)
        if stats is None:
            continue
        for stat in set(VolatilityStep.stat_names) & set(stats.data_vars):
            if VARIABLE not in stats[stat].dims:
                values = stats[stat].values.reshape(*stats[stat].shape[:2], -1)
                stats = stats.drop_dims(stats[stat].dims[2:]).assign_coords({VARIABLE: names})
                stats[stat] = (("chain", "draw", VARIABLE), values)
        set_group(trace, name, stats)


def as_draws(posterior: xr.Dataset, tables: Sequence[KernelTable]) -> Draws:
    def flat(name: str) -> np.ndarray:
        return posterior[name].values.reshape(-1, *posterior[name].shape[2:])

    components = tuple(flat(table.component.name) for table in tables)
    points = tuple(flat(table.component.grid_name) for table in tables)
    return Draws._make([*map(flat, _PARAMETERS), components, points])
