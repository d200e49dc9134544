"""A term of the mean that the user writes in PyMC, as a function of the lags, the time and h.

The term is declared on the sample. Forecasts and responses then evaluate the same graph on their
own paths.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import TypeCastingOp
from pytensor.graph import Apply
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import SERIES
from gpvar_pymc.model.graph import USER_MEAN, DrawFunction
from gpvar_pymc.model.interface.lags import Lags
from gpvar_pymc.model.interface.setup import Setup, declare_row_numbers
from gpvar_pymc.model.names import KNOWN, LATENT_NAMES, refuse_reserved
from gpvar_pymc.parts.terms.mean_check import USAGE, check_mean
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline
from gpvar_pymc.support.arguments import position


class UserMean(Term):
    """The term that the user's function ``mean`` returns.

    The function declares its own parameters and priors. It returns a (T, M) tensor, or a dict of
    terms by series, in which a series left out has none.

    Attributes
    ----------
    function : DrawFunction
        The (n, M) term under one draw, at any (n, M, p) lags, (n,) times and (n, M) h.
    """

    linear = False

    def __init__(self, mean: Callable) -> None:
        self.mean = mean

    def declare(self, setup: Setup) -> list[Tensor]:
        panel, model = setup.panel, pm.modelcontext(None)
        lagged = setup.lags() if setup.moving is None else _AnyNumberOfRows()(setup.lags())
        _, n_series, n_lags = panel.windows.shape
        inputs = {"lags": lagged, "time": pt.lvector(), "h": pt.matrix(shape=(None, n_series))}

        # The number of dates is left open, since the simulator will give the graph other rows.
        @cache
        def time() -> Tensor:
            inputs["time"] = declare_row_numbers(panel).astype("int64")
            return inputs["time"]

        @cache
        def h() -> Tensor:
            inputs["h"] = _AnyNumberOfRows()(setup.h.T)
            return inputs["h"]

        tensor = pt.specify_shape(lagged, (None, n_series, n_lags))
        terms = self.mean(Lags(tensor, panel.names, len(panel.frame), time, h))
        term = pm.Deterministic(USER_MEAN, _as_matrix(terms, tensor, panel.names).T, dims=SERIES)
        declared = set(setup.declared()) - {*setup.of_volatility}
        refuse_reserved(declared, "mean")
        if setup.of_volatility:
            setup.readers_of_h = declared - {*LATENT_NAMES, KNOWN}

        self.function = DrawFunction(model, [term.T], list(inputs.values()))
        self.needs = tuple(self.function.names)
        check_mean(self.function, panel.windows[:-1], panel.lags + np.arange(len(panel.dates)))
        return [term]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {USER_MEAN: draws[USER_MEAN].copy()}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(draws, self.function)


class _OnPaths(TermOnPaths):
    def __init__(self, draws: Draws, function: DrawFunction) -> None:
        self.draws = draws
        self.function = function

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        # The function takes one draw of its parameters, so the paths are grouped by draw.
        draw, scenarios = period.draw, means.shape[1]
        order = np.argsort(draw, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(draw[order])) + 1):
            # Unlike the other terms, this one sees the lags without their saturation.
            lags = period.lags[rows].reshape(-1, *period.lags.shape[2:])
            time = (period.date[rows] + self.draws.panel.lags).repeat(scenarios)
            h = period.h[rows].repeat(scenarios, axis=0)
            [term] = self.function(self.draws, draw[rows[0]], lags, time, h)
            means[rows] += term.reshape(len(rows), *means.shape[1:])


class _AnyNumberOfRows(TypeCastingOp):
    """The identity, with a result whose type does not say how many rows it has."""

    __props__ = ()

    def make_node(self, x: Tensor) -> Apply:
        return Apply(self, [x], [x.type.clone(shape=(None, *x.type.shape[1:]))()])

    def infer_shape(self, *arguments: Any) -> list[tuple]:
        return arguments[-1]

    def pullback(self, inputs: list, outputs: list, cotangents: list) -> list:
        return [pt.specify_shape(cotangents[0], inputs[0].type.shape)]

    L_op = pullback  # Its name in PyTensor 2.


def _as_matrix(terms: Any, lags: Tensor, names: list[str]) -> Tensor:
    """Return what the user's function gave as a (dates, M) tensor, or say what is wrong with it."""
    zeros = pt.zeros_like(lags[:, :, 0])
    if isinstance(terms, Mapping) and terms:
        columns = [zeros[:, 0]] * len(names)
        for name, term in terms.items():
            if pt.as_tensor(term).ndim > 1:
                raise ValueError(f"mean's term for {name} has more than one dimension. {USAGE}")
            columns[position(name, names)] = zeros[:, 0] + term
        terms = pt.stack(columns, axis=1)
    if not isinstance(terms, Tensor):
        raise ValueError(f"mean returned {terms!r}. {USAGE}")
    if terms.ndim != 2 or terms.type.shape[1] not in (None, len(names)):
        raise ValueError(f"mean returned a tensor of shape {terms.type.shape}. {USAGE}")
    return zeros + terms
