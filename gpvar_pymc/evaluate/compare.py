"""Leave-one-out comparison of fits, on the observations that they have in common."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.api.fit import Fit
from gpvar_pymc.data.dates import label
from gpvar_pymc.model.compat import make_trace
from gpvar_pymc.results.leave_one_out import leave_one_out
from gpvar_pymc.support.notices import notify


def compare_fits(
    fits: Mapping[str, Fit], *, cores: int | None = None, **kwargs: Any
) -> pd.DataFrame:
    """ArviZ's ``compare``, for fits of the same series that differ in lags, dates or column order.

    ArviZ pairs observations by position. This pairs them by date, and scores only the dates that
    are in every fit's likelihood, and the values that all of them see. An equation is conditional
    on the series before it, so if the orders differ, all the series of a date are left out
    together. Further arguments go to ``arviz.compare``.
    """
    import arviz as az  # PyMC 6 does not import it, and it takes a second.

    if not (isinstance(fits, Mapping) and all(isinstance(fit, Fit) for fit in fits.values())):
        raise TypeError("fits must be a dict of fits by name, such as {'a': fit, 'b': other}.")
    if len(fits) < 2:
        raise ValueError(f"A comparison needs two fits or more; got {len(fits)}.")
    explained = {name: _explained(fit) for name, fit in fits.items()}
    dates = _common_dates(explained)
    by_date = len({tuple(frame.columns) for frame in explained.values()}) > 1
    seen = [_seen(fit).loc[dates] for fit in fits.values()]
    is_shared = reduce(lambda x, y: x & y[x.columns], seen)
    if by_date:
        is_shared = is_shared.mul(is_shared.all(axis=1), axis=0)
    if not is_shared.any(axis=None):
        raise ValueError(
            "No date has all its values seen in these fits, whose columns differ in order. Fit "
            "them in one order, or compare them by gv.backtest."
        )
    traces = {}
    for name, fit in fits.items():
        log_density, _ = leave_one_out(fit._draws, np.random.default_rng(0), cores)
        values = log_density[:, :, explained[name].index.get_indexer(dates)]
        if by_date:
            values = values.sum(axis=1)[:, is_shared.all(axis=1)]
        else:
            values = values[:, is_shared.to_numpy().T]
        values = values.reshape(*fit._posterior["h"].shape[:2], -1)
        likelihood = xr.Dataset({"y": (("chain", "draw", "observation"), values)})
        found = {"posterior": fit._posterior, "log_likelihood": likelihood}
        traces[name] = make_trace(found)
    return az.compare(traces, **kwargs)


def _explained(fit: Fit) -> pd.DataFrame:
    """The data at the dates in the fit's likelihood."""
    return fit._panel.frame.loc[fit._panel.dates[fit._panel.included]]


def _seen(fit: Fit) -> pd.DataFrame:
    """Mark the values that the fit has as they are: neither missing, nor censored, nor a sum."""
    frame = fit._panel.frame
    return pd.DataFrame(~fit._panel.unknowns.unseen, frame.index, frame.columns)


def _common_dates(frames: Mapping[str, pd.DataFrame]) -> pd.Index:
    """The dates that all the frames have. They must have the same values there."""
    dates = reduce(lambda x, y: x[x.isin(y)], (frame.index for frame in frames.values()))
    if dates.empty:
        raise ValueError("These fits have no date in common. Fit them to the same dated table.")
    (first, reference), *others = frames.items()
    for name, frame in others:
        if set(frame.columns) != set(reference.columns):
            raise ValueError(
                f"{first!r} and {name!r} explain different series, so their likelihoods cannot be "
                "compared. Use gv.backtest to compare their forecasts of the series they share."
            )
        gaps = (frame.loc[dates] - reference.loc[dates]).abs() > 1e-6 * reference.std()
        if gaps.any(axis=None):
            date, column = gaps.stack().idxmax()
            raise ValueError(
                f"{first!r} and {name!r} have different values of {column} at {label(date)}, so "
                "their likelihoods cannot be compared. Fit both to the same data, in the same "
                "units; levels= models a series' changes without transforming it."
            )
    if any(len(frame) > len(dates) for frame in frames.values()):
        notify(f"The fits are compared on the {len(dates):,} dates that all of them explain.")
    return dates
