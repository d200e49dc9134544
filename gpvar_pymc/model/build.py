"""Declare the GP-VAR as a ``pm.Model``, from its parts.

On standardised data, equation j is

    y_j = the sum of the terms of the mean + scale(h_j) z_j,    z_j ~ N(shift_j, variance_j).

The volatility law gives the log-volatilities h, and the error law each date's shift and variance.
In the paper's model (Hauzenberger, Huber, Marcellino and Petz, 2021) the terms are
sum_{k<j} Q_jk y_k and two Gaussian processes, h is an AR(1), the scale is exp(h / 2), and z is
standard normal. Q is strictly lower triangular, so the likelihood is the product of the M
equations' likelihoods. Values that are not seen are further variables (see ``latent``).
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model import names
from gpvar_pymc.model.compat import protect_from_posterior_predictive
from gpvar_pymc.model.dims import ENDOGENOUS, INCLUDED, REGRESSOR, SERIES, TIME, VARIABLE
from gpvar_pymc.model.distributions import RescaledNormal, in_data_units
from gpvar_pymc.model.interface.error_check import check_errors
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Variables
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.interface.scales import Scale
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.interface.transition import Transition
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.model.interface.volatility_check import check_volatility
from gpvar_pymc.model.latent.density import declare_partly_seen
from gpvar_pymc.model.priors import Priors
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.model.stored import Model


def build_model(
    panel: Panel,
    spec: Specification,
    terms: Sequence[Any],
    errors: Errors,
    volatility: Volatility,
    scale: Scale,
) -> tuple[pm.Model, Parts]:
    """Declare the joint distribution of the data and all unknowns, and check the user's laws."""
    coords: dict[str, Any] = dict.fromkeys([ENDOGENOUS, VARIABLE, REGRESSOR], panel.names)
    coords[TIME] = coordinate(panel.dates)
    users_errors = isinstance(spec.errors, Errors)
    users_volatility = isinstance(spec.volatility, Volatility)

    def declare_h(setup: Setup) -> Tensor:
        before = setup.declared()
        volatility.declare(setup)
        declared = {*setup.declared()} - {*before} - setup.priors.added
        if users_volatility:
            names.refuse_reserved(declared - names.VOLATILITY_NAMES, "volatility")
        return volatility._path(setup)

    # With model=None it is not nested in whatever model the caller has open.
    with Model(coords=coords, model=None) as model:
        setup = Setup(panel, Priors(spec.priors), spec.sparse, declare_h)
        means = [x for term in terms if not term.scaled_by_h for x in term.declare(setup)]
        h = setup.h
        variables = _variables(setup, [x for x in setup.of_volatility if x != "h"], volatility)
        transition = Transition(volatility, variables, model, panel)
        transition.declare_data(model)
        shift, variance, error_variables = _declare_errors(setup, errors)
        means += [x for term in terms if term.scaled_by_h for x in term.declare(setup)]
        setup.check_priors()

        completed, added = setup.completed, setup.moving and setup.moving.saturated[1]
        mean, error_scale = sum(means[1:], start=means[0]), scale.declare(h, added)
        _declare_likelihood(setup, mean, error_scale, shift, variance)
        explained = model["series"] if completed is None else completed.shadow[panel.lags :].T
        shocks = (explained - mean) / error_scale * panel.included
        shocks.name = names.SHOCKS
        if users_volatility:
            log_density = transition.log_density(model, h, shocks)
            pm.Potential(names.TRANSITION, log_density)
            pm.Deterministic(names.USER_VOLATILITY, pt.identity(log_density))
        if users_errors:
            normal = pm.Normal.dist(_or(shift, 0.0), pt.sqrt(_or(variance, 1.0)))
            pm.Deterministic(names.USER_ERRORS, (pm.logp(normal, shocks) * panel.included).sum())

    protect_from_posterior_predictive(model)
    readers = frozenset(setup.readers_of_h)
    parts = Parts(tuple(terms), errors, error_variables, transition, scale, readers)
    parts.mark(model)
    if users_errors:
        check_errors(model, errors, error_variables, _or(shift, 0.0), _or(variance, 1.0))
    if users_volatility:
        check_volatility(model, transition)
    return model, parts


def _variables(setup: Setup, declared: Sequence[str], law: Any) -> Variables:
    """Sort the names that a law declared into its parameters and its random series.

    Hyperparameters that came in through ``priors`` are not the law's own.
    """
    model = pm.modelcontext(None)
    unknowns = {x.name for x in (*model.free_RVs, *model.deterministics)} - setup.priors.added
    parameters, series = [], []
    for name in declared:
        dims = tuple(model.named_vars_to_dims.get(name, ()))
        if name not in unknowns:
            continue
        if TIME not in dims:
            parameters.append(name)
        elif model[name] in model.free_RVs:
            if dims not in ((TIME,), (TIME, ENDOGENOUS), SERIES):
                raise ValueError(
                    f"{type(law).__name__} gives {name!r} the dimensions {dims}. A series has "
                    "dims=('time', 'endogenous'), or dims='time' if the equations share it."
                )
            series.append(name)
    return Variables(tuple(parameters), tuple(series))


def _declare_errors(setup: Setup, law: Errors) -> tuple[Tensor | None, Tensor | None, Variables]:
    """Declare the error law. Return its (M, T) shift and variance, or None for 0 and for 1."""
    before = setup.declared()
    returned = law.declare(setup)
    declared = [name for name in setup.declared() if name not in before]
    names.refuse_reserved(set(declared) - names.ERROR_NAMES - setup.priors.added, "errors")
    usage = (
        f"{type(law).__name__}.declare must return a shift and a variance that broadcast to "
        "(dates, variables). Give a mixing variable dims=('time', 'endogenous')."
    )
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise TypeError(f"{usage} It returned {returned!r}.")
    shape = (setup.n_dates, len(setup.names))
    moments: list[Tensor | None] = []
    for moment, neutral in zip(returned, (0, 1), strict=True):
        if isinstance(moment, Real) and moment == neutral:
            moments.append(None)
            continue
        moment = pt.as_tensor(moment).astype("float64")
        sizes = zip(moment.type.shape[::-1], shape[::-1], strict=False)
        if moment.ndim > 2 or any(size not in (None, 1, wanted) for size, wanted in sizes):
            raise ValueError(f"{usage} One has the shape {moment.type.shape}.")
        moments.append(pt.broadcast_to(moment, shape).T)
    shift, variance = moments
    return shift, variance, _variables(setup, declared, law)


def _or(moment: Tensor | None, neutral: float) -> Tensor:
    return pt.constant(neutral, dtype="float64") if moment is None else moment


def _declare_likelihood(
    setup: Setup, mean: Tensor, scale: Tensor, shift: Tensor | None, variance: Tensor | None
) -> None:
    """Declare the observed y, which is normal given these (M, T) arrays in standardised units.

    It is in the data's own units, and leaves out the dates that are excluded.
    """
    model, panel = pm.modelcontext(None), setup.panel
    sd = scale
    if shift is not None:
        offset = scale * shift
        offset.name = names.ERROR_OFFSET
        mean = mean + offset
    if variance is not None:
        root = pt.sqrt(variance)
        root.name = names.ERROR_ROOT
        sd = scale * root
    if setup.completed is not None:
        declare_partly_seen(setup.completed, mean, sd)
        return
    if panel.included.all():
        dims = SERIES
        standardised = model["series"]
    else:
        dims = (ENDOGENOUS, INCLUDED)
        included = np.flatnonzero(panel.included)
        model.add_coord(INCLUDED, coordinate(panel.dates[included]))
        standardised = pm.Data("observed", panel.observed[:, included], dims=dims)
        mean, sd = mean[:, included], sd[:, included]
    centre, spread = panel.mean[:, None], panel.sd[:, None]
    observed = in_data_units(standardised, centre, spread)
    RescaledNormal("y", mean, sd, centre, spread, observed=observed, dims=dims)
