"""The graphs of a volatility law's transition, in the sample or at any past."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pymc.logprob.abstract import MeasurableOp
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.distributions.base import LOG_ROOT_2PI
from gpvar_pymc.model.graph import DrawFunction
from gpvar_pymc.model.interface.lags import Lags
from gpvar_pymc.model.interface.part import Variables
from gpvar_pymc.model.interface.setup import declare_lags, declare_row_numbers
from gpvar_pymc.model.interface.volatility import Past, Volatility
from gpvar_pymc.model.latent.variables import Completed


class Inputs(NamedTuple):
    """All that n transitions depend on but the parameters, as graphs or as arrays."""

    h: Any  # (n, M): the last log-volatilities
    shocks: Any  # (n, M): the last errors over their scale
    lags: Any  # (n, M, p)
    time: Any  # (n,)
    last: dict[str, Any]  # (n, 1) or (n, M): each latent series at the last date
    now: dict[str, Any]  # and at the next

    def flat(self) -> list[Any]:
        """Return the same as a list."""
        return [self.h, self.shocks, self.lags, self.time, *self.last.values(), *self.now.values()]


class Transition:
    """A volatility law in a model, with what its transition was found to read.

    Attributes
    ----------
    inputs : Inputs
        Placeholders for any number of rows.
    distribution : tensor
        The next h's distribution at those, under the declared model's parameters.
    reads_shocks, reads_lags : bool
    """

    def __init__(
        self, law: Volatility, variables: Variables, model: pm.Model, panel: Panel
    ) -> None:
        self.law = law
        self.variables = variables
        self.panel = panel
        _, n_series, n_lags = panel.windows.shape
        self._dims = {name: tuple(model.named_vars_to_dims[name]) for name in variables.series}
        widths = {name: n_series if len(dims) == 2 else 1 for name, dims in self._dims.items()}
        self.inputs = Inputs(
            pt.matrix("last h", shape=(None, n_series)),
            pt.matrix("last shocks", shape=(None, n_series)),
            pt.tensor3("lags", shape=(None, n_series, n_lags)),
            pt.lvector("time"),
            {name: pt.matrix(shape=(None, k)) for name, k in widths.items()},
            {name: pt.matrix(shape=(None, k)) for name, k in widths.items()},
        )
        self.distribution = self._at(model, self.inputs)
        used = set(ancestors([self.distribution]))
        self.reads_shocks = self.inputs.shocks in used
        self._reads_time = self.inputs.time in used
        self.reads_lags = self.inputs.lags in used or self._reads_time
        self._moments: DrawFunction | None = None

    @property
    def responds(self) -> bool:
        """Whether a shock can change the volatilities that follow it."""
        return self.reads_past or self.law._has_offset

    @property
    def reads_past(self) -> bool:
        """Whether it can do so through the transition, and not only through an offset."""
        return self.reads_shocks or self.reads_lags

    @property
    def needs(self) -> list[str]:
        """The names of the variables whose draws the simulator needs for this law."""
        return [*self.variables.names, *(self._moments.names if self._moments else ())]

    def by_date(self, name: str, values: Any) -> Any:
        """Lay out a latent series with its last two axes as (T, 1) or (T, M)."""
        dims = self._dims[name]
        if len(dims) == 1:
            return values[..., None]
        return values if dims[0] == TIME else values.swapaxes(-1, -2)

    def declare_data(self, model: pm.Model) -> None:
        """Add to the open model what the law reads, and prepare for ``location_and_scale``."""
        if self.reads_lags:
            declare_lags(self.panel)
        if self._reads_time:
            declare_row_numbers(self.panel)
        if self.reads_past:
            outputs = location_and_scale(self.distribution)
            self._moments = DrawFunction(model, outputs, self.inputs.flat())

    def past(self, h: Any, series: dict, shocks: Callable, lags: Any, time: Any) -> Past:
        """Return what the law's methods are given, from graphs or from arrays."""
        panel = self.panel

        def as_lags() -> Lags:
            return Lags(lags, panel.names, len(panel.frame), lambda: time)

        return Past(h, panel.names, series, shocks, as_lags)

    def in_sample(
        self, model: pm.Model, h: Tensor, shocks: Tensor, completed: Completed | None = None
    ) -> tuple[Tensor, Tensor]:
        """Return the distributions of the first date's h, (M,), and of the later ones, (T - 1, M).

        ``h`` and ``shocks`` are (M, T), and ``model`` may be a copy of the declared one. Any lags
        that are not known are those of ``completed``, or else of the model's own unknowns.
        """
        series = {name: self.by_date(name, model[name]) for name in self.variables.series}
        windows = self.panel.windows[:-1]
        lags = model["lagged"] if self.reads_lags else pt.constant(windows)
        if self.reads_lags and self.panel.unknowns.move_the_lags:
            lags = Completed(model, self.panel).windows if completed is None else completed.windows
        inputs = Inputs(
            h.T[:-1],
            shocks.T[:-1],
            pt.specify_shape(lags, (None, *windows.shape[1:]))[1:],
            pt.constant(self.panel.lags + np.arange(1, len(windows))),
            {name: values[:-1] for name, values in series.items()},
            {name: values[1:] for name, values in series.items()},
        )
        first = {name: values[0] for name, values in series.items()}
        initial = self.law.initial(self._parameters(model) | first)
        return _checked(initial, self.law, "initial"), self._at(model, inputs)

    def log_density(self, model: pm.Model, h: Tensor, shocks: Tensor) -> Tensor:
        """Return the graph of log p(h), the sum over all dates and equations."""
        initial, later = self.in_sample(model, h, shocks)
        return pm.logp(initial, h[:, 0]).sum() + pm.logp(later, h.T[1:]).sum()

    def location_and_scale(self, draws: Any, draw: int, inputs: Inputs) -> list[np.ndarray]:
        """Evaluate the next h's location and scale at arrays of ``inputs``, under one draw."""
        assert self._moments is not None
        return self._moments(draws, draw, *inputs.flat())

    def _parameters(self, model: pm.Model) -> dict[str, Tensor]:
        return {name: model[name] for name in self.variables.parameters}

    def _at(self, model: pm.Model, inputs: Inputs) -> Tensor:
        past = self.past(inputs.h, inputs.last, lambda: inputs.shocks, inputs.lags, inputs.time)
        try:
            found = self.law.transition(self._parameters(model) | inputs.now, past)
        except KeyError as error:
            raise ValueError(
                f"{type(self.law).__name__}.transition asks for {error}, and the law has declared "
                f"only {list(self.variables.names)}. For h_mean, rho and sigma2, begin declare "
                "with super().declare(setup)."
            ) from error
        return _checked(found, self.law, "transition")


def location_and_scale(distribution: Tensor) -> list[Tensor]:
    """Return the mean and sd of the normal with a distribution's centre, and its density there.

    They are a normal distribution's own. In any other location-scale family they are its location,
    and a multiple of its scale.
    """
    op = distribution.owner.op
    if isinstance(op, pm.Normal):  # The same, in a shorter graph.
        return list(op.dist_params(distribution.owner))
    centre = support_point(distribution)
    return [centre, pt.exp(-pm.logp(distribution, centre) - LOG_ROOT_2PI)]


def _checked(found: Any, law: Volatility, method: str) -> Tensor:
    """Return what a law's method gave, if that is an unnamed, continuous, univariate law."""
    op = getattr(getattr(found, "owner", None), "op", None)
    where = f"{type(law).__name__}.{method}"
    if not isinstance(op, RandomVariable | MeasurableOp) or found.name or found.dtype != "float64":
        raise TypeError(
            f"{where} must return an unnamed continuous distribution, such as "
            f"pm.Normal.dist(mean, sd); got {found!r}."
        )
    if op.ndim_supp:
        raise TypeError(
            f"{where} must return a univariate distribution. To make the volatilities move "
            "together, declare a latent series with dims='time', and put it in their means."
        )
    return found
