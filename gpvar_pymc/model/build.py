"""Declare the GP-VAR as a ``pm.Model``.

On standardised data, equation j of the paper's model (Hauzenberger, Huber, Marcellino and Petz,
2021) is

    y_j = sum_{k<j} Q_jk y_k + f_j + g_j + e_j,    e_j ~ N(0, diag(exp h_j)),

where f_j is a Gaussian process on the equation's own lags, g_j is one on all the other lags, and
the log-volatility h_j is an AR(1). Q is strictly lower triangular, so the likelihood is the product
of the M equations' likelihoods.

A variant adds terms to that mean, or takes some away; the folder ``terms`` declares them. The
sparse model has a linear VAR and a few curves in place of f and g, and the linear VAR has no
curves.
"""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.dates import coordinate
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.compat import protect_from_posterior_predictive
from gpvar_pymc.model.dims import ENDOGENOUS, INCLUDED, KERNEL, REGRESSOR, SERIES, TIME, VARIABLE
from gpvar_pymc.model.distributions import (
    GridPoint,
    RescaledNormal,
    ScaledGP,
    ShiftedGamma,
    StationaryAR1,
    SymmetricBeta,
    in_data_units,
)
from gpvar_pymc.model.priors import Priors
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.model.stored import Model
from gpvar_pymc.model.terms import linear, long_run, minnesota, sparse
from gpvar_pymc.model.terms.kernels import report_candidates
from gpvar_pymc.model.terms.user_mean import declare_mean
from gpvar_pymc.numerics.curves.basis import TermTable, build_terms
from gpvar_pymc.numerics.processes.tables import KernelTable, build_tables

_DATA_NAMES = {"y", "series", "observed", "anchor", "exog_values", linear.SATURATED}
_Q_NAMES = {"Q", "Q_free", "Q_local", "Q_global"}
_LINEAR_NAMES = {"B", "B_free", "own_tightness", "cross_tightness", "intercept", "exog"}
_PROCESS_NAMES = {"f", "g", "u", "trend", "kappa", "xi", "r"}
_GRID_NAMES = {"grid_own", "grid_other", "grid_exog", "grid_persistence"}
_ERROR_NAMES = {"h", "h_mean", "rho", "sigma2", "nu", "omega"}
# A user's variable must not take one of these names, even in a variant that does not use it.
RESERVED = {
    *_DATA_NAMES,
    *_Q_NAMES,
    *_LINEAR_NAMES,
    *_PROCESS_NAMES,
    *_GRID_NAMES,
    *_ERROR_NAMES,
    *sparse.NAMES,
    *long_run.NAMES,
}

# The shapes of the Beta prior on (rho + 1) / 2. Under the paper's, a calm or a turbulent spell is
# forecast to end too soon, so the sparse model has a more persistent one.
_PAPER_RHO_SHAPES = (25, 5)
_SPARSE_RHO_SHAPES = (60.0, 1.5)
# The lower bound of nu. Above 2 the errors have a variance. Above 4, as in a bounded model, they
# have a fourth moment, so that a few simulated paths cannot rule a forecast's sd.
_LEAST_NU = 2.0
_LEAST_BOUNDED_NU = 4.0


def build_model(
    panel: Panel, spec: Specification
) -> tuple[pm.Model, tuple[KernelTable, ...], TermTable | None]:
    """Declare the joint distribution of the data and all unknowns, for one variant of the model.

    Returns the PyMC model, and the tables that were computed from the data for it: one for each of
    the paper's Gaussian processes, and that of the sparse model's terms, or None in other models.
    """
    coords: dict[str, Any] = dict.fromkeys([ENDOGENOUS, VARIABLE, REGRESSOR], panel.names)
    coords[TIME] = coordinate(panel.dates)
    priors = Priors(spec.priors)
    # With model=None it is not nested in whatever model the caller has open.
    with Model(coords=coords, model=None) as model:
        mean_terms = _declare_parametric_terms(panel, spec, priors)
        h = _declare_log_volatility(panel, spec, priors)
        term_table = build_terms(panel, spec.stochastic) if spec.sparse else None
        if term_table is not None and term_table.ceilings:
            sd = sparse.bounded_error_scale(term_table, h)
        else:
            sd = pt.exp(h / 2)
        if spec.student:
            sd *= pt.sqrt(_declare_student_mixture(panel, spec, priors))
        if term_table is not None:
            mean_terms.append(sparse.declare_nonlinear_term(term_table, h, spec.stochastic, priors))
        priors.refuse_unused()
        refuse_reserved(priors.added, "priors")
        # The eigendecompositions come last, so that a mistake above is reported without the wait.
        kernel_tables = build_tables(panel, spec.components, spec.grid)
        first, *others = mean_terms + _declare_processes(h, kernel_tables)
        report_candidates(panel, kernel_tables)
        _declare_likelihood(panel, sum(others, start=first), sd)
    protect_from_posterior_predictive(model)
    return model, kernel_tables, term_table


def refuse_reserved(names: Iterable[str], where: str) -> None:
    """Raise if a variable that the user declared in ``where`` has one of the model's names."""
    taken = sorted(RESERVED.intersection(names))
    if taken:
        raise ValueError(f"The model keeps the name {taken[0]!r} for itself. Rename it in {where}.")


def _declare_parametric_terms(panel: Panel, spec: Specification, priors: Priors) -> list[Tensor]:
    """Declare Q y, and any of the user's term, the linear VAR, exog and the intercept.

    Each of the returned terms of the mean is (M, T), or broadcasts to that.
    """
    terms = []
    # The user's comes first, so that it cannot use a variable in which a step takes the mean to be
    # linear.
    if spec.mean is not None:
        terms.append(declare_mean(spec.mean, linear.declare_lags(panel), panel.names))
        refuse_reserved(pm.modelcontext(None).named_vars, "mean")
    series = pm.Data("series", panel.observed, dims=SERIES)
    q = linear.declare_q(panel, priors, spec.sparse)
    terms.append(q @ series)
    if spec.linear:
        terms.append(minnesota.declare_autoregression(panel, spec.linear, q, priors, spec.sparse))
    if spec.linear_exog:
        terms.append(linear.declare_exog(panel, priors))
    if spec.levels:
        terms.append(long_run.declare_intercept(panel, priors))
    elif spec.intercept:
        terms.append(linear.declare_intercept(panel, priors, spec.sparse))
    return terms


def _declare_log_volatility(panel: Panel, spec: Specification, priors: Priors) -> Tensor:
    """Declare the (M, T) log-volatilities h. In each equation they are a stationary AR(1),

        h_t = h_mean + rho (h_{t-1} - h_mean) + N(0, sigma2),

    with h_mean ~ N(0, variance 10), (rho + 1) / 2 ~ Beta, and sigma2 ~ InverseGamma(3, 0.2). Under
    constant volatility h equals h_mean at every date, and there is no rho or sigma2.
    """
    n_series, n_dates = len(panel.names), len(panel.dates)
    dims = (ENDOGENOUS,)
    h_mean = priors.declare("h_mean", dims, partial(pm.Normal, mu=0.0, sigma=math.sqrt(10)))
    if not spec.stochastic:
        return pm.Deterministic("h", h_mean[:, None] + np.zeros((n_series, n_dates)), dims=SERIES)
    ones = np.ones(n_series)
    alpha, beta = np.outer(_SPARSE_RHO_SHAPES if spec.sparse else _PAPER_RHO_SHAPES, ones)
    rho = priors.declare("rho", dims, partial(SymmetricBeta, alpha=alpha, beta=beta))
    sigma2 = priors.declare("sigma2", dims, partial(pm.InverseGamma, alpha=3 * ones, beta=ones / 5))
    return StationaryAR1("h", h_mean, rho, sigma2, n_dates, shape=(n_series, n_dates), dims=SERIES)


def _declare_student_mixture(panel: Panel, spec: Specification, priors: Priors) -> Tensor:
    """Declare Student-t errors as a scale mixture of normals (Geweke, 1993), and return omega.

    The (M, T) omega multiplies the errors' variance, and

        omega_jt ~ InverseGamma(nu_j / 2, nu_j / 2),    nu_j - its lower bound ~ Gamma(2, rate 0.2).
    """
    ones = np.ones(len(panel.names))
    lower = _LEAST_BOUNDED_NU if spec.bounded else _LEAST_NU
    default = partial(ShiftedGamma, alpha=2 * ones, beta=ones / 5, lower=lower * ones)
    nu = priors.declare("nu", (ENDOGENOUS,), default)
    half_nu = nu[:, None] / 2
    return pm.InverseGamma("omega", half_nu, half_nu, shape=panel.observed.shape, dims=SERIES)


def _declare_processes(h: Tensor, tables: Sequence[KernelTable]) -> list[Tensor]:
    """Declare a Gaussian process and its grid point for each table; return the (M, T) processes.

    Each has the prior N(0, W^1/2 xi (K + nugget I) W^1/2) with W = diag(exp h), where the grid
    point sets xi and the kappa of K. The deterministics ``kappa`` and ``xi`` only report those
    values. The random walk has no kappa, and its xi is reported as ``r``.
    """
    processes = []
    kappa_by_role, xi_by_role = {}, {}
    for position, table in enumerate(tables):
        n_series, n_kappa, n_xi = table.log_prior.shape
        component = table.component
        points = GridPoint(component.grid_name, table.log_prior, shape=n_series, dims=ENDOGENOUS)
        processes.append(
            ScaledGP(component.name, h, points, table, position, shape=h.type.shape, dims=SERIES)
        )
        xi = pt.constant(table.xi)[points % n_xi]
        if component.kernel is None:
            pm.Deterministic("r", xi, dims=ENDOGENOUS)
        else:
            # Each equation has its own row of values of kappa.
            flat_index = n_kappa * np.arange(n_series) + points // n_xi
            kappa_by_role[component.role] = pt.constant(table.kappa.ravel())[flat_index]
            xi_by_role[component.role] = xi
    if kappa_by_role:
        pm.modelcontext(None).add_coord(KERNEL, list(kappa_by_role))
        dims = (ENDOGENOUS, KERNEL)
        pm.Deterministic("kappa", pt.stack(list(kappa_by_role.values()), axis=1), dims=dims)
        pm.Deterministic("xi", pt.stack(list(xi_by_role.values()), axis=1), dims=dims)
    return processes


def _declare_likelihood(panel: Panel, mean: Tensor, sd: Tensor) -> None:
    """Declare the observed y, which is normal given its (M, T) standardised ``mean`` and ``sd``.

    It is in the data's own units, and leaves out the dates that are excluded.
    """
    model = pm.modelcontext(None)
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
