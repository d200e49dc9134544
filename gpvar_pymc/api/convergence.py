"""Has each equation converged? They are independent a posteriori, so each has its own answer."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import KERNEL, VARIABLE
from gpvar_pymc.numerics.diagnostics import MIN_DRAWS, r_hat_and_ess
from gpvar_pymc.numerics.threads import thread_map

# The worst of some hundreds of quantities per equation must pass.
MAX_R_HAT = 1.05
MIN_ESS = 100
_EQUATIONS_NAMED = 8


class ConvergenceWarning(UserWarning):
    """The chains of at least one equation disagree, or hold too few effective draws."""


class TooFewDraws(ValueError):
    """The chains are too short for R-hat and ESS to be defined."""


def convergence_table(posterior: xr.Dataset, panel: Panel) -> pd.DataFrame:
    if posterior.sizes["draw"] < MIN_DRAWS:
        raise TooFewDraws(
            f"Convergence cannot be judged from {posterior.sizes['draw']} draws per chain. "
            "Fit again with the default draws."
        )
    dates = [label(date) for date in panel.dates]

    def judge(j: int) -> dict[str, object]:
        labels = {
            "Q": [f"Q on {name}" for name in panel.names[:j]],
            **{
                name: [f"{name} of {kernel} lags" for kernel in posterior[KERNEL].values]
                for name in ("kappa", "xi")
            },
            **{name: [name] for name in ("h_mean", "rho", "sigma2")},
            "h": [f"h at {date}" for date in dates],
        }
        blocks = [np.atleast_3d(posterior[name].values[:, :, j]) for name in labels]
        blocks[0] = blocks[0][:, :, :j]
        draws = np.ascontiguousarray(np.concatenate(blocks, axis=2).transpose(2, 0, 1))
        names = [name for block in labels.values() for name in block]
        r_hat, ess = r_hat_and_ess(draws)
        # A kernel may rest on one grid point, but a date whose h never moves is stuck.
        stuck = np.isnan(r_hat) & (np.arange(len(names)) >= len(names) - len(dates))
        r_hat[stuck], ess[stuck] = np.inf, 0.0
        worst, fewest = np.nanargmax(r_hat), np.nanargmin(ess)
        return {
            "converged": r_hat[worst] <= MAX_R_HAT and ess[fewest] >= MIN_ESS,
            "r_hat": r_hat[worst],
            "r_hat_of": names[worst],
            "ess_bulk": ess[fewest],
            "ess_bulk_of": names[fewest],
        }

    rows = thread_map(judge, range(len(panel.names)))
    return pd.DataFrame(rows, pd.Index(panel.names, name=VARIABLE))


def complaint(table: pd.DataFrame, sweeps: int, tune: int) -> str | None:
    """In plain words, which equations have not converged after ``sweeps`` per chain."""
    failed = table[~table["converged"]].sort_values("ess_bulk")
    if failed.empty:
        return None
    lines = []
    for name, row in failed.head(_EQUATIONS_NAMED).iterrows():
        faults = []
        if row["r_hat"] > MAX_R_HAT:
            faults.append(f"the chains disagree about {row['r_hat_of']} (R-hat {row['r_hat']:.2f})")
        if row["ess_bulk"] < MIN_ESS:
            faults.append(f"{row['ess_bulk_of']} has only {row['ess_bulk']:.0f} effective draws")
        lines.append(f"The {name} equation has not converged: {', and '.join(faults)}.")
    if others := failed.index[_EQUATIONS_NAMED:].tolist():
        lines.append(f"Nor have these: {', '.join(others)}.")
    longer = np.clip(2 * MIN_ESS / max(failed["ess_bulk"].iloc[0], 1), 2, 10)
    thin = max(2, math.ceil(longer * sweeps / 1000))
    lines.append(
        f"Run longer chains: fit(draws=1000, tune={max(1000, 2 * tune)}, thin={thin}). If that is "
        "not enough, look in the series for a trend (use growth rates), an extreme outlier or a "
        "long run of equal values. fit.convergence() has the figures for every equation."
    )
    return "\n".join(lines)
