"""Has each equation converged? They share little or nothing, so each has its own answer."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.data.dates import label
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import (
    ENDOGENOUS,
    EXOGENOUS,
    KERNEL,
    LAG,
    LATER_LAG,
    REGRESSOR,
    TIME,
    VARIABLE,
)
from gpvar_pymc.model.kernels.choice import KERNEL_ROLES
from gpvar_pymc.model.latent.variables import kinds
from gpvar_pymc.model.names import (
    B_SHADOW,
    DRIFT,
    FACTOR,
    LATENT_NAMES,
    MIXTURE_NAMES,
    SLOPES,
    SLOT_NAMES,
    USER_ERRORS,
    USER_VOLATILITY,
)
from gpvar_pymc.numerics.monte_carlo.diagnostics import MIN_DRAWS, r_hat_and_ess
from gpvar_pymc.steps.general.user import MOVED_SUFFIX
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.wording import either, option

# The worst of some hundreds of quantities per equation must pass.
MAX_R_HAT = 1.05
MIN_ESS = 100
MAX_DIVERGING = 0.01
_EQUATIONS_NAMED = 8
_PARAMETERS = (
    *("Q", "B", "exog", "intercept", "own_tightness", "cross_tightness"),
    *("kappa", "xi", "r", "h_mean", "rho", "sigma2"),
)
_STOOD_FOR = (
    *("Q_free", "Q_local", "Q_global", "B_free"),
    *("grid_own", "grid_other", "grid_exog", "grid_persistence", "grid_gamma"),
    *SLOT_NAMES,
    *MIXTURE_NAMES,
    *(*LATENT_NAMES, B_SHADOW),
    *(USER_ERRORS, USER_VOLATILITY),
)
_OF_LAGS = (
    *("B", "block_scale", SLOPES),
    # These are judged too, but a summary would be of labels and of structural zeros.
    *(f"{name}_{role}" for name in ("kernel", "ls_inv") for role in KERNEL_ROLES),
)
_PHRASES = {
    REGRESSOR: "on {}",
    EXOGENOUS: "on {}",
    LAG: "lag {}",
    LATER_LAG: "lag {}",
    KERNEL: "of the {} kernel",
}
_COLUMNS = ["converged", "r_hat", "r_hat_of", "ess_bulk", "ess_bulk_of"]


class ConvergenceWarning(UserWarning):
    """The chains of at least one equation disagree, or hold too few effective draws."""


class TooFewDraws(ValueError):
    """The chains are too short for R-hat and ESS to be defined."""


def convergence_table(posterior: xr.Dataset, panel: Panel, h_is_free: bool) -> pd.DataFrame:
    if posterior.sizes["draw"] < MIN_DRAWS:
        raise TooFewDraws(
            f"Convergence cannot be judged from {posterior.sizes['draw']} draws per chain. "
            f"Fit again with the default {option('draws')}."
        )
    judged = [posterior[name] for name in parameter_names(posterior, with_lags=True)]
    judged += [posterior[name] for name in ("s", DRIFT, FACTOR) if name in posterior]
    if h_is_free:
        judged.append(posterior["h"])
    dates = [label(date) for date in panel.dates]

    def judge(j: int) -> dict[str, object]:
        # A parameter that belongs to no one equation counts against them all.
        blocks = [x.isel({ENDOGENOUS: j}, missing_dims="ignore") for x in judged]
        blocks[:0] = [
            posterior[name][:, :, panel.unknowns.series[positions] == j]
            for name, positions in kinds(panel).items()
        ]
        names = [name for block in blocks for name in _labels(block, dates)]
        flat = [block.values.reshape(*block.shape[:2], -1) for block in blocks if block.size]
        draws = np.ascontiguousarray(np.concatenate(flat, axis=2).transpose(2, 0, 1), float)
        r_hat, ess = r_hat_and_ess(draws)
        # A parameter may be fixed or rest on a grid point, but a date whose h never moves is stuck.
        stuck = np.isnan(r_hat) & (np.arange(len(names)) >= len(names) - len(dates) * h_is_free)
        r_hat[stuck], ess[stuck] = np.inf, 0.0
        if np.isnan(r_hat).all():
            return {"converged": True}
        worst, fewest = np.nanargmax(r_hat), np.nanargmin(ess)
        return {
            "converged": r_hat[worst] <= MAX_R_HAT and ess[fewest] >= MIN_ESS,
            "r_hat": r_hat[worst],
            "r_hat_of": names[worst],
            "ess_bulk": ess[fewest],
            "ess_bulk_of": names[fewest],
        }

    rows = thread_map(judge, range(len(panel.names)))
    return pd.DataFrame(rows, pd.Index(panel.names, name=VARIABLE), _COLUMNS)


def parameter_names(posterior: xr.Dataset, with_lags: bool) -> list[str]:
    """The model's parameters and the user's: no series, and nothing that another stands for."""
    names = map(str, posterior.data_vars)
    hidden = {*_PARAMETERS, *_STOOD_FOR}
    found = [name for name in _PARAMETERS if name in posterior]
    found += [x for x in names if x not in hidden and TIME not in posterior[x].dims]
    return [x for x in found if with_lags or x not in _OF_LAGS]


def _labels(block: xr.DataArray, dates: Sequence[str]) -> list[str]:
    """A name in words for each element of one equation's parameter."""
    axes = [
        [
            _PHRASES.get(dim, "at {}").format(x)
            for x in (dates if dim == TIME else block[dim].values)
        ]
        for dim in map(str, block.dims[2:])
    ]
    return [" ".join([str(block.name), *words]) for words in product(*axes)]


def complaint(
    table: pd.DataFrame, sweeps: int, tune: int, chains: int, draws: int | None
) -> str | None:
    """In plain words, which equations have not converged after ``sweeps`` per chain.

    ``draws`` is the length of the chains, or None if they cannot be run on.
    """
    failed = table[~table["converged"]].sort_values("ess_bulk")
    if failed.empty:
        return None
    lines, who = [], "chains" if chains > 1 else "chain's two halves"
    for name, row in failed.head(_EQUATIONS_NAMED).iterrows():
        faults = []
        if row["r_hat"] > MAX_R_HAT:
            faults.append(f"the {who} disagree about {row['r_hat_of']} (R-hat {row['r_hat']:.2f})")
        if row["ess_bulk"] < MIN_ESS:
            faults.append(f"{row['ess_bulk_of']} has only {row['ess_bulk']:.0f} effective draws")
        lines.append(f"The {name} equation has not converged: {', and '.join(faults)}.")
    others = failed.index[_EQUATIONS_NAMED:].tolist()
    if others:
        lines.append(f"Nor have these: {', '.join(others)}.")
    longer = np.clip(2 * MIN_ESS / max(failed["ess_bulk"].iloc[0], 1), 2, 10)
    thin = max(2, math.ceil(longer * sweeps / 1000))
    tune = max(1000, 2 * tune)
    run = either(
        f"fit(draws=1000, tune={tune}, thin={thin})",
        f"give `gpvar-pymc fit` the options --draws 1000 --tune {tune} --thin {thin}",
    )
    cure = f"Run longer chains: {run}."
    # An infinite R-hat is of a chain that is stuck, and would stay so.
    if draws is not None and np.isfinite(failed["r_hat"]).all():
        more = 1000 * math.ceil((longer - 1) * draws / 1000)
        extend = either(f"fit = fit.extend({more})", f"`gpvar-pymc extend FILE --draws {more}`")
        cure = f"Run the chains on: {extend}. Or start again, with more tuning: {run}."
    lines.append(
        f"{cure} If that is not enough, look in the series for a trend (use "
        f"{option('levels')} or growth rates), an extreme outlier or a long run of equal values. "
        f"{either('fit.convergence()', '`gpvar-pymc report`')} has the figures for every equation."
    )
    return "\n".join(lines)


def divergences(statistics: xr.Dataset | None) -> str | None:
    """In plain words, whether NUTS diverged often enough to bias the draws."""
    if statistics is None or "diverging" not in statistics:
        return None
    share = float(statistics["diverging"].mean())
    if share <= MAX_DIVERGING:
        return None
    return (
        f"NUTS, which samples your own priors and terms, diverged in {share:.0%} of the draws. "
        "Raise target_accept to 0.95 or more, give those parameters tighter priors, or write a "
        "hierarchical one in non-centred form."
    )


def idle_steps(statistics: xr.Dataset | None) -> str | None:
    """In plain words, which steps of the user's never moved their variable in some chain."""
    if statistics is None or statistics.sizes.get("draw", 0) < MIN_DRAWS:
        return None
    names = [str(name) for name in statistics.data_vars if str(name).endswith(MOVED_SUFFIX)]
    idle = [
        name.removesuffix(MOVED_SUFFIX) for name in names if not statistics[name].any("draw").all()
    ]
    if not idle:
        return None
    return (
        f"Your step for {', '.join(idle)} never moved it, and no other step does. Check the step, "
        "or make its proposals smaller. To fix a parameter, give a number in priors."
    )
