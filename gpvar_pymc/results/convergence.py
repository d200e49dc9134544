"""Has each equation converged? They share little or nothing, so each has its own answer."""

import math
from collections.abc import Iterable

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
_SHARED = -1
_VALUES_AT_ONCE = 2**17
# The screen for slow quantities cuts each chain into batches, and keeps a few of each variable.
_BATCHES, _FEWEST_SUSPECTS, _SUSPECT_SHARE = 10, 8, 0.02


class ConvergenceWarning(UserWarning):
    """The chains of at least one equation disagree, or hold too few effective draws."""


class TooFewDraws(ValueError):
    """The chains are too short for R-hat and ESS to be defined."""


def convergence_table(posterior: xr.Dataset, panel: Panel, h_is_free: bool) -> pd.DataFrame:
    """Return each equation's worst R-hat and bulk ESS, and the quantities they belong to."""
    if posterior.sizes["draw"] < MIN_DRAWS:
        raise TooFewDraws(
            f"Convergence cannot be judged from {posterior.sizes['draw']} draws per chain. "
            f"Fit again with the default {option('draws')}."
        )
    unknowns, judged = kinds(panel), _judged(posterior, panel, h_is_free)
    r_hat, ess = _diagnostics(map(_by_element, judged))
    starts = np.cumsum([0, *(math.prod(x.shape[2:]) for x in judged)])
    equations = np.concatenate(
        [panel.unknowns.series[positions] for positions in unknowns.values()]
        + [_equations(x) for x in judged[len(unknowns) :]]
    )
    if h_is_free:
        # A parameter may be fixed or rest on a grid point, but a date whose h never moves is stuck.
        stuck = starts[-2] + np.flatnonzero(np.isnan(r_hat[starts[-2] :]))
        r_hat[stuck], ess[stuck] = np.inf, 0.0

    def name_of(quantity: int) -> str:
        block = np.searchsorted(starts, quantity, side="right") - 1
        return _label(judged[block], quantity - starts[block], panel.dates)

    def judge(j: int) -> dict[str, object]:
        # A parameter that belongs to no one equation counts against them all.
        own = np.flatnonzero(np.isin(equations, (j, _SHARED)) & ~np.isnan(r_hat))
        if not len(own):
            return {"converged": True}
        worst, fewest = own[r_hat[own].argmax()], own[ess[own].argmin()]
        return {
            "converged": r_hat[worst] <= MAX_R_HAT and ess[fewest] >= MIN_ESS,
            "r_hat": r_hat[worst],
            "r_hat_of": name_of(worst),
            "ess_bulk": ess[fewest],
            "ess_bulk_of": name_of(fewest),
        }

    rows = list(map(judge, range(len(panel.names))))
    return pd.DataFrame(rows, pd.Index(panel.names, name=VARIABLE), _COLUMNS)


def worst_of_suspects(posterior: xr.Dataset, panel: Panel, h_is_free: bool) -> tuple[float, float]:
    """Return the worst R-hat and bulk ESS of the quantities that seem to mix most slowly.

    It takes a fraction of the table's time. The table's worst figures are often these very ones,
    and are never better. So it can show that the chains are too short, but not that they are not.
    """
    variables = [_by_element(x) for x in _judged(posterior, panel, h_is_free)]
    suspects = thread_map(_suspects, variables)
    r_hat, ess = _diagnostics(suspects)
    return np.fmax.reduce(r_hat, initial=np.nan), np.fmin.reduce(ess, initial=np.nan)


def _suspects(draws: np.ndarray) -> np.ndarray:
    """Keep the few of (chains, draws, elements) whose batch means hold most of their variance."""
    chains, length, elements = draws.shape
    count = _FEWEST_SUSPECTS + int(_SUSPECT_SHARE * elements)
    if elements <= count or length < _BATCHES:
        return draws
    batches = draws[:, : length - length % _BATCHES].reshape(chains, _BATCHES, -1, elements)
    means = batches.mean(axis=2)
    squares = np.einsum("cbde,cbde->e", batches, batches, dtype=float) / batches[..., 0].size
    with np.errstate(divide="ignore", invalid="ignore"):
        share = means.var(axis=(0, 1)) / (squares - means.mean(axis=(0, 1)) ** 2)
    return draws[:, :, np.argsort(-share)[:count]]


def _judged(posterior: xr.Dataset, panel: Panel, h_is_free: bool) -> list[xr.DataArray]:
    """Return the variables that must converge. The unseen values come first, and any h last."""
    names = [*kinds(panel), *parameter_names(posterior, with_lags=True)]
    names += [name for name in ("s", DRIFT, FACTOR) if name in posterior]
    if h_is_free:
        names.append("h")
    return [posterior[name] for name in names]


def _by_element(variable: xr.DataArray) -> np.ndarray:
    chains, draws, *shape = variable.shape
    return variable.values.reshape(chains, draws, math.prod(shape))


def _diagnostics(variables: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Return R-hat and the ESS of each element of these (chains, draws, elements), end to end.

    The draws are copied a few elements at a time, which keeps the work in the processor's cache.
    """
    pieces = []
    for variable in variables:
        chains, draws, elements = variable.shape
        step = max(1, _VALUES_AT_ONCE // (chains * draws))
        pieces += [
            variable[:, :, i : i + step].transpose(2, 0, 1) for i in range(0, elements, step)
        ]
    r_hat, ess = np.hstack([np.empty((2, 0)), *thread_map(r_hat_and_ess, pieces)])
    return r_hat, ess


def _equations(variable: xr.DataArray) -> np.ndarray:
    """Return the equation to which each element of a variable belongs, or else ``_SHARED``."""
    shape, dims = variable.shape[2:], variable.dims[2:]
    if ENDOGENOUS not in dims:
        return np.full(math.prod(shape), _SHARED)
    return np.indices(shape)[dims.index(ENDOGENOUS)].ravel()


def parameter_names(posterior: xr.Dataset, with_lags: bool) -> list[str]:
    """The model's parameters and the user's: no series, and nothing that another stands for."""
    names = map(str, posterior.data_vars)
    hidden = {*_PARAMETERS, *_STOOD_FOR}
    found = [name for name in _PARAMETERS if name in posterior]
    found += [x for x in names if x not in hidden and TIME not in posterior[x].dims]
    return [x for x in found if with_lags or x not in _OF_LAGS]


def _label(variable: xr.DataArray, element: int, dates: pd.Index) -> str:
    """Name one element of a variable in words, without its equation."""
    position = np.unravel_index(element, variable.shape[2:])
    words = [
        _PHRASES.get(dim, "at {}").format(
            label(dates[i]) if dim == TIME else variable[dim].values[i]
        )
        for dim, i in zip(map(str, variable.dims[2:]), position, strict=True)
        if dim != ENDOGENOUS
    ]
    return " ".join([str(variable.name), *words])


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
        more = 100 * math.ceil((longer - 1) * draws / 100)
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
