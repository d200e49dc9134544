"""Gaussian-process vector autoregressions with stochastic volatility, in PyMC.

The names in ``__all__`` are the public API. The subpackages are internal.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from gpvar_pymc.support.caches import rehouse_caches as _rehouse_caches

if TYPE_CHECKING:
    from gpvar_pymc import datasets
    from gpvar_pymc.api.convergence import ConvergenceWarning
    from gpvar_pymc.api.fit import Fit
    from gpvar_pymc.api.gpvar import GPVAR
    from gpvar_pymc.api.loading import load
    from gpvar_pymc.data.reading import read_data
    from gpvar_pymc.data.transforms import transform
    from gpvar_pymc.evaluate.backtest import backtest
    from gpvar_pymc.evaluate.forecasters import Forecaster
    from gpvar_pymc.evaluate.grid_choice import GridChoice, choose_grid
    from gpvar_pymc.evaluate.orderings import OrderingStudy, ordering_study
    from gpvar_pymc.evaluate.results import Backtest
    from gpvar_pymc.identify.choice import IdentificationWarning
    from gpvar_pymc.identify.instrument import Instrument
    from gpvar_pymc.identify.max_share import MaxShare
    from gpvar_pymc.identify.signs import Signs
    from gpvar_pymc.model.user_mean import Lags
    from gpvar_pymc.numerics.grid import Grid
    from gpvar_pymc.predict.contrast import Contrast
    from gpvar_pymc.predict.forecast import Forecast
    from gpvar_pymc.predict.lag_function import LagFunction
    from gpvar_pymc.predict.overlay import plot_responses
    from gpvar_pymc.predict.responses import Responses
    from gpvar_pymc.predict.variance_shares import VarianceShares
    from gpvar_pymc.results.counterfactual import Counterfactual
    from gpvar_pymc.results.findings import compare_findings
    from gpvar_pymc.results.history import History
    from gpvar_pymc.results.placebo import Placebo
    from gpvar_pymc.steps.sweep import sweep
    from gpvar_pymc.steps.user import Step

__version__ = "0.5.0"

_rehouse_caches()

__all__ = [
    "GPVAR",
    "Backtest",
    "Contrast",
    "ConvergenceWarning",
    "Counterfactual",
    "Fit",
    "Forecast",
    "Forecaster",
    "Grid",
    "GridChoice",
    "History",
    "IdentificationWarning",
    "Instrument",
    "LagFunction",
    "Lags",
    "MaxShare",
    "OrderingStudy",
    "Placebo",
    "Responses",
    "Signs",
    "Step",
    "VarianceShares",
    "backtest",
    "choose_grid",
    "compare_findings",
    "datasets",
    "load",
    "ordering_study",
    "plot_responses",
    "read_data",
    "sweep",
    "transform",
]

# Imported on first use, since PyMC takes seconds to load and the command's --help should not.
_HOMES = {
    "Backtest": "evaluate.results",
    "Contrast": "predict.contrast",
    "ConvergenceWarning": "api.convergence",
    "Counterfactual": "results.counterfactual",
    "Fit": "api.fit",
    "Forecast": "predict.forecast",
    "Forecaster": "evaluate.forecasters",
    "GPVAR": "api.gpvar",
    "Grid": "numerics.grid",
    "GridChoice": "evaluate.grid_choice",
    "History": "results.history",
    "IdentificationWarning": "identify.choice",
    "Instrument": "identify.instrument",
    "LagFunction": "predict.lag_function",
    "Lags": "model.user_mean",
    "MaxShare": "identify.max_share",
    "OrderingStudy": "evaluate.orderings",
    "Placebo": "results.placebo",
    "Responses": "predict.responses",
    "Signs": "identify.signs",
    "Step": "steps.user",
    "VarianceShares": "predict.variance_shares",
    "backtest": "evaluate.backtest",
    "choose_grid": "evaluate.grid_choice",
    "compare_findings": "results.findings",
    "load": "api.loading",
    "ordering_study": "evaluate.orderings",
    "plot_responses": "predict.overlay",
    "read_data": "data.reading",
    "sweep": "steps.sweep",
    "transform": "data.transforms",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name == "datasets":
            return _import_module("gpvar_pymc.datasets")
        if name in _HOMES:
            return getattr(_import_module(f"gpvar_pymc.{_HOMES[name]}"), name)
        raise AttributeError(f"module 'gpvar_pymc' has no attribute {name!r}")
