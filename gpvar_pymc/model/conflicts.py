"""Refuse options of ``GPVAR`` that contradict one another, with a message that names the cure."""

from collections.abc import Callable, Sequence
from typing import Any

from gpvar_pymc.data import trends
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.kernels.choice import LAG_ROLES
from gpvar_pymc.numerics.processes.components import Component
from gpvar_pymc.support.wording import either, option


def check_sparse_options(panel: Panel, grid: Any, kernels: Any) -> None:
    """Raise if the sparse model has no lags, or is given an option of the paper's processes."""
    is_given = {
        _grid_option(): grid is not None,
        option("kernels"): kernels is not None,
        option("lag_decay"): bool(panel.lag_decay),
    }
    given = [name for name in is_given if is_given[name]]
    if given:
        raise ValueError(
            f"{given[0]} describes the paper's processes, which {option('gp', 'sparse')} does not "
            "have: it learns each curve's lag, length scale and size. Drop one or the other."
        )
    if not panel.lags:
        raise ValueError(
            f"The sparse model bends the effects of lags, so {option('lags')} must be 1 or more. "
            + either(
                "For a regression on exog or a trend, add kernels={'exog': ...} or "
                "persistence=True.",
                "For a trend alone, add --persistence.",
            )
        )


def check_linear_options(grid: Any, kernels: Any, persistence: bool) -> None:
    """Raise if the linear VAR is given an option of the paper's processes."""
    if grid is not None or kernels is not None:
        raise ValueError(
            f"{option('gp', False)} leaves no Gaussian process for {_grid_option()} or "
            f"{option('kernels')} to describe. Drop one or the other."
        )
    if persistence:
        raise ValueError(
            f"{option('gp', False)} leaves no Gaussian process for {option('persistence')}, and "
            f"its intercepts do not drift. Drop it, or pass {option('gp', 'sparse')}."
        )


def check_lags(
    panel: Panel, linear: str | None, mean: Callable | None, components: Sequence[Component]
) -> None:
    """Raise if the model needs lags and has none, or has a ``lag_decay`` that nothing would use."""
    if not panel.lags and (linear or mean or not components):
        raise ValueError(
            f"{option('lags')} must be a whole number, 1 or more, unless the model is "
            + either(
                "a regression on exog or a trend alone: lags=0 with kernels={'exog': ...} or "
                "persistence=True.",
                "a trend alone: --lags 0 with --persistence.",
            )
        )
    if panel.lag_decay and not _has_kernel_on_lags(components):
        raise ValueError(
            f"{option('lag_decay')} weighs the lags inside the paper's kernels, and this model "
            "has no kernel on lags. Drop it."
        )


def check_levels(
    panel: Panel, linear: str | None, sparse: bool, components: Sequence[Component]
) -> None:
    """Raise if a model with series in levels has no linear part, or too few lags.

    Nonlinear terms are functions of such a series' changes, and one change takes two lags.
    """
    if not panel.levels:
        return
    if not linear:
        undo = either("forecast.levels()", "`gpvar-pymc forecast --levels`")
        raise ValueError(
            f"{option('levels')} needs a linear part to carry the trend, and the paper's model has "
            f"none: its processes return to the sample mean. Add {option('linear', 'own')}, which "
            f"keeps them, or choose {option('gp', 'sparse')}. Or fit the paper's model to changes "
            f"({trends.changes()}), and undo that with {undo}."
        )
    if panel.lags < 2 and (sparse or _has_kernel_on_lags(components)):
        raise ValueError(
            "The processes see the changes of a series in levels, and one lag holds no change. "
            f"Pass {option('lags', 2)} or more, or {option('gp', False)}."
        )


def check_responsive(panel: Panel) -> None:
    """Raise unless each series has a first lag for the volatilities to respond to, or a change."""
    fewest = 2 if panel.levels else 1
    if panel.lags < fewest:
        needs = "the last change of a series in levels" if panel.levels else "the first lags"
        raise ValueError(
            f"Responsive volatility is a function of {needs}. Pass {option('lags', fewest)} or "
            f"more, or {option('volatility', 'stochastic')}."
        )


def check_unseen(panel: Panel, linear: str | None, components: Sequence[Component]) -> None:
    """Raise if the paper's model is asked for values that are not seen."""
    is_given = {
        option("quarterly"): bool(panel.quarters),
        option("missing", "impute"): panel.missing == "impute",
        option("floor"): bool(panel.floors),
    }
    given = [name for name in is_given if is_given[name]]
    if given and (components or not linear):
        skip = f" For gaps, it takes {option('missing', 'skip')}." * (panel.missing == "impute")
        raise ValueError(
            f"{given[0]} makes some lags unknown, and the paper's model cannot have that: its "
            "kernel matrices are factorised once, at fixed lags. Choose "
            f"{option('gp', 'sparse')} or {option('gp', False)}.{skip}"
        )


def check_bounded(bounded: bool, sparse: bool) -> None:
    """Raise if bounds are asked of another model than the sparse one."""
    if bounded and not sparse:
        raise ValueError(
            "Only the sparse model is bounded: the paper's stays as published, and "
            f"{option('gp', False)} exactly linear. Drop bounded, or pass {option('gp', 'sparse')}."
        )


def _has_kernel_on_lags(components: Sequence[Component]) -> bool:
    return any(component.role in LAG_ROLES for component in components)


def _grid_option() -> str:
    return either("grid", "--grid or --n-kappa")
