"""Draw h over the sample from a volatility law, which gives it one date at a time."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from gpvar_pymc.model.interface.part import Values, read_only
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.interface.volatility import drawn_series
from gpvar_pymc.model.names import PRIOR_SHOCKS


def simulate_volatility(
    parts: Parts, arrays: Mapping[str, np.ndarray], rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return n draws of the (M, T) h and of the law's own series, by name.

    ``arrays`` has n draws of the two laws' parameters, of the (M,) h at the first date, and of the
    law's series, of which only the first date is used. The law sees the data's lags, as every term
    of the prior does. If it reads the shocks, they are drawn from the error law, and returned too.
    """
    transition, panel = parts.transition, parts.transition.panel
    n, n_series = arrays["h"].shape
    n_dates = len(panel.dates)
    p = Values(arrays, np.arange(n))
    paths = {name: arrays[name].copy() for name in transition.variables.series}
    paths["h"] = np.repeat(arrays["h"][:, :, None], n_dates, axis=2)
    # These are views, with the dates along the second axis.
    by_date = {name: transition.by_date(name, paths[name]) for name in transition.variables.series}
    by_date["h"] = paths["h"].mT
    shocks = np.zeros((n, n_series, n_dates))
    if transition.reads_shocks:
        shocks = paths[PRIOR_SHOCKS] = parts.errors._sample(p, shocks.shape, rng) * panel.included

    for date in range(1, n_dates):
        last = {name: read_only(x[:, date - 1]) for name, x in by_date.items()}
        lags = np.broadcast_to(panel.windows[date], (n, *panel.windows.shape[1:]))
        last_shocks = partial(read_only, shocks[:, :, date - 1])
        past = transition.past(
            last.pop("h"), last, last_shocks, lags, np.full(n, panel.lags + date)
        )
        for name, values in drawn_series(transition.law.draw(p, past, rng)).items():
            by_date[name][:, date] = values
    return paths
