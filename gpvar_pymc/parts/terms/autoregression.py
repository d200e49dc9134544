"""The linear VAR term, sum_kl B_jkl y_{k,t-l}, under a Minnesota prior (Litterman, 1986).

The model's variable ``B_free`` is B less its prior mean. Its elements are independent normals with

    Var B_jjl = own_tightness / l^2,    Var B_jkl = cross_tightness eta_j^2 / (l^2 eta_k^2),

where eta_k is the residual sd of series k's own autoregression. The two tightnesses are log-normal,
and are shared by all equations.

The prior mean of the first own lag is delta_j: 0.8 for a persistent series, and otherwise 0. The
equations are structural, so with cross lags the first lags are centred on (I - Q) diag(delta). It
is then the reduced form that shrinks to separate autoregressions. In general the prior mean of B is
diag(delta) - Q A, for fixed reduced-form coefficients A. Equivalently, Q multiplies the series less
the forecast that A makes, which is the model's data ``anchor``.

The sparse model differs in three ways. Its delta_j is the series' autocorrelation, if positive. Its
A is a ridge estimate of the whole VAR, so Q multiplies forecast errors and ``B_free`` is nearly
that of the reduced form. And the prior sd has further scales, which are learned.

If its intercepts drift, all its own lags are centred on the series' own autoregression. A drift
takes up whatever persistence the lags leave unexplained, and no shock moves it. So with the later
lags shrunk to zero, responses would die away too soon.

For a series in levels, ``B_free`` is in the error-correction form of ``long_run``, and the prior is
centred on a random walk. The deterministic ``B`` always multiplies the lags themselves.

A prior of the user's on ``B`` replaces all of this. ``B_free`` then holds the lags' coefficients
themselves, with no centre, no anchor and no error-correction form.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.seasons import MAX_COEFFICIENTS
from gpvar_pymc.model.dims import ENDOGENOUS, IN_LEVELS, LAG, LATER_LAG, REGRESSOR, SERIES, TIME
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup, declare_lags
from gpvar_pymc.model.names import REGRESSORS, SATURATED
from gpvar_pymc.model.priors import LogNormalPrior, Priors
from gpvar_pymc.model.regressors import LAGS_IN_LEVELS
from gpvar_pymc.numerics.saturation import saturated_sample_lags
from gpvar_pymc.numerics.shrinkage.minnesota import (
    ar_residual_sd,
    own_autoregressions,
    own_lag_prior_mean,
    pilot_var,
    quiet_residual_sd,
)
from gpvar_pymc.parts.terms import long_run
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.loops.transition import add_linear_means
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.wording import option

# A tightness is the prior variance of the coefficient on a first lag.
TIGHTNESS_PRIORS = {
    "own_tightness": LogNormalPrior(median=0.2, log_sd=1.5),
    "cross_tightness": LogNormalPrior(median=0.01, log_sd=1.5),
}
# In a bounded model the prior sd is multiplied by this through the tightness, and from the second
# lag on once more. That is where quarterly data puts it, and fewer prior draws are explosive.
BOUNDED_SHRINKAGE = 0.5
# The sparse model's prior on the scale of a block: all lags of one series in one equation.
BLOCK_SCALE_PRIOR = LogNormalPrior(median=1.0, log_sd=0.9)

_B_DIMS = (ENDOGENOUS, REGRESSOR, LAG)
_LAG_DIMS = (TIME, REGRESSOR, LAG)


class Autoregression(Term):
    """The term B x in the lags x. ``kind`` is "minnesota" for all lags, or "own" for own lags."""

    def __init__(self, kind: str, beside_drift: bool) -> None:
        self.kind = kind
        self.beside_drift = beside_drift

    def declare(self, setup: Setup) -> list[Tensor]:
        panel, priors = setup.panel, setup.priors
        _, n_series, n_lags = panel.windows.shape
        lags = _declare_saturated_lags(panel)
        if setup.moving is not None:
            lags, _added = setup.moving.saturated
        if "B" in priors:
            coefficients = _with_users_prior(panel, self.kind, priors)
        else:
            own_mean = (
                own_autoregressions(panel)
                if self.beside_drift
                else own_lag_prior_mean(panel, setup.sparse)
            )
            coefficients, self.pilot = _with_minnesota_prior(
                panel, self.kind, own_mean, priors, setup.sparse
            )
        b = pm.Deterministic("B", coefficients, dims=_B_DIMS)
        return [b.reshape((n_series, -1)) @ lags.reshape((-1, n_series * n_lags)).T]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        return {LINEAR: draws.times_lags(_by_equation(draws))}

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        return _OnPaths(_by_equation(draws))


class _OnPaths(TermOnPaths):
    def __init__(self, coefficients: np.ndarray) -> None:
        self.coefficients = np.ascontiguousarray(coefficients)

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        add_linear_means(means, period.saturated_lags, period.draw, self.coefficients)

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"lag_coefficients": self.coefficients}


def _by_equation(draws: Draws) -> np.ndarray:
    """Return the draws of B as (draws, M, M p)."""
    return draws["B"].reshape(draws.size, len(draws.panel.names), -1)


def _with_users_prior(panel: Panel, kind: str, priors: Priors) -> Tensor:
    """Declare ``B_free`` with the user's prior on B, and return the (M, M, p) coefficients B.

    With own lags alone that prior is of the (M, p) own coefficients, and the others are zero.
    """
    if panel.levels:
        pm.modelcontext(None).add_coord(LAGS_IN_LEVELS, panel.levels.names)
    if kind == "own":
        own = priors.declare("B", (ENDOGENOUS, LAG), pm.Flat, name="B_free")
        return np.eye(len(panel.names))[:, :, None] * own[:, None]
    _refuse_too_large(panel)
    # B needs a node of its own, to be told from the user's variable.
    return pt.identity(priors.declare("B", _B_DIMS, pm.Flat, name="B_free"))


def _with_minnesota_prior(
    panel: Panel, kind: str, own_mean: np.ndarray, priors: Priors, sparse: bool
) -> tuple[Tensor, np.ndarray | None]:
    """Declare ``B_free`` and its prior's scales, and return the (M, M, p) coefficients B, and A.

    ``kind`` is "minnesota" for all lags in every equation, or "own" for each series' own lags
    alone. ``own_mean`` is the (M, p) centre of the own lags. Q must be in the model already, since
    the prior mean of B may depend on it.
    """
    _, n_series, n_lags = panel.windows.shape
    q = pm.modelcontext(None)["Q"]
    regressors = _declare_regressors(panel)
    diagonal = np.eye(n_series)[:, :, None]
    diagonal_mean = diagonal * own_mean  # (M, M, p)

    if kind == "own" or n_series == 1:
        sd = _sd_of_own_lags(panel, priors, sparse)
        free = pm.Normal("B_free", 0.0, sd, shape=(n_series, n_lags), dims=(ENDOGENOUS, LAG))
        coefficients = diagonal * (free + own_mean)[:, None]
        reduced_form = None
        if panel.levels and n_series > 1:
            # Q must multiply the change of a series in levels, as no own lag could undo its trend.
            reduced_form = diagonal_mean * panel.levels.slot(n_lags)
    else:
        _refuse_too_large(panel)
        sd = _sd_of_all_lags(panel, priors, sparse)
        free = pm.Normal("B_free", 0.0, sd, shape=(n_series, n_series, n_lags), dims=_B_DIMS)
        coefficients = free + diagonal_mean
        reduced_form = pilot_var(panel) if sparse else diagonal_mean

    if reduced_form is not None:
        coefficients -= (q @ reduced_form.reshape(n_series, -1)).reshape(reduced_form.shape)
        pm.Data("anchor", np.einsum("jkl,tkl->jt", reduced_form, regressors).copy(), dims=SERIES)
    if panel.levels:  # From the error-correction form back to the lags.
        coefficients = (coefficients[..., None] * panel.levels.basis(n_lags)).sum(axis=2)
    return coefficients, reduced_form


def _declare_saturated_lags(panel: Panel) -> Tensor:
    """Declare the (T, M, p) lags that ``B`` multiplies. They saturate only in a bounded model."""
    lags = declare_lags(panel)
    if _is_bounded(panel):
        return pm.Data(SATURATED, saturated_sample_lags(panel), dims=_LAG_DIMS)
    return lags


def _declare_regressors(panel: Panel) -> np.ndarray:
    """Return the (T, M, p) regressors of ``B_free``, and declare them if they are not the lags."""
    regressors = panel.levels.regressors(saturated_sample_lags(panel))
    if panel.levels:
        pm.Data(REGRESSORS, regressors, dims=_LAG_DIMS)
        pm.modelcontext(None).add_coord(IN_LEVELS, panel.levels.names)
    return regressors


def _sd_of_own_lags(panel: Panel, priors: Priors, sparse: bool) -> Tensor:
    """Return the prior sd of ``B_free`` in a model with own lags alone, for the shape (M, p).

    It is sqrt(own_tightness) / l, and in the sparse model that times the scale of lag l.
    """
    _, n_series, n_lags = panel.windows.shape
    first_lag_sd = pt.sqrt(_declare_tightness("own_tightness", panel, priors))
    lag_scales = _declare_lag_scales("own_lag_scale", panel, priors) if sparse else 1.0
    sd = first_lag_sd * (_harmonic_decay(n_lags) * lag_scales * panel.regressor_scale[:, None])
    if panel.levels:
        own_level_sd = (long_run.level_sd(panel, priors) * np.eye(n_series)).sum(axis=1)
        sd = pt.switch(panel.levels.slot(n_lags), own_level_sd[:, None], sd)
    return sd


def _sd_of_all_lags(panel: Panel, priors: Priors, sparse: bool) -> Tensor:
    """Return the (M, M, p) prior sd of ``B_free`` in a model with cross lags.

    In the sparse model the Minnesota sd is multiplied by a ``block_scale`` for each series in each
    equation, and by a scale for each lag, own and cross apart. Its eta_j in the numerator is the
    residual sd in quiet times, since those dates decide what the data can say of a coefficient.
    """
    _, n_series, n_lags = panel.windows.shape
    is_own = np.eye(n_series)
    residual_sd = ar_residual_sd(panel)
    equation_sd = quiet_residual_sd(panel) if sparse else residual_sd
    sd_ratios = (1 - is_own) * equation_sd[:, None] / residual_sd

    own_sd = pt.sqrt(_declare_tightness("own_tightness", panel, priors))
    cross_sd = pt.sqrt(_declare_tightness("cross_tightness", panel, priors)) * sd_ratios
    sd = (own_sd * is_own + cross_sd)[:, :, None] * np.outer(
        panel.regressor_scale, _harmonic_decay(n_lags)
    )
    if sparse:
        blocks = priors.declare("block_scale", (ENDOGENOUS, REGRESSOR), BLOCK_SCALE_PRIOR.declare)
        own_lags = _declare_lag_scales("own_lag_scale", panel, priors)
        cross_lags = _declare_lag_scales("cross_lag_scale", panel, priors)
        if panel.quarters:  # Quarters cannot tell how large the own lags of their months are.
            blocks = pt.switch(np.diag(panel.is_quarterly), 1.0, blocks)
        sd *= blocks[:, :, None]
        sd *= pt.switch(is_own[:, :, None], own_lags, cross_lags)
    if panel.levels:
        sd = pt.switch(panel.levels.slot(n_lags), long_run.level_sd(panel, priors)[:, :, None], sd)
    return sd


def _declare_tightness(key: str, panel: Panel, priors: Priors) -> Tensor:
    """Declare the scalar ``own_tightness`` or ``cross_tightness``, with its log-normal prior."""
    prior = TIGHTNESS_PRIORS[key]
    if _is_bounded(panel):
        prior = prior._replace(median=BOUNDED_SHRINKAGE**2 * prior.median)
    return priors.declare(key, (), prior.declare)


def _declare_lag_scales(key: str, panel: Panel, priors: Priors) -> Tensor | float:
    """Declare a half-Cauchy scale for each lag after the first; return all p, with 1 for that."""
    _, _, n_lags = panel.windows.shape
    if n_lags == 1:
        return 1.0
    pm.modelcontext(None).add_coord(LATER_LAG, np.arange(2, n_lags + 1))
    median = BOUNDED_SHRINKAGE if _is_bounded(panel) else 1.0
    later_lags = priors.declare(key, (LATER_LAG,), partial(pm.HalfCauchy, beta=median))
    return pt.concatenate([np.ones(1), later_lags])


def _harmonic_decay(n_lags: int) -> np.ndarray:
    return 1 / np.arange(1.0, n_lags + 1)


def _is_bounded(panel: Panel) -> bool:
    """Tell a bounded model by its data, which has the ranges beyond which the lags saturate."""
    return panel.ranges is not None


def _refuse_too_large(panel: Panel) -> None:
    """Raise if a VAR with all cross lags would have too many coefficients, or exhaust memory."""
    _, n_series, n_lags = panel.windows.shape
    description = f"A linear VAR of {n_series} variables and {n_lags} lags"
    cure = f"Use fewer columns or lags, or {option('linear', 'own')}."
    if n_series * n_lags > MAX_COEFFICIENTS:
        raise ValueError(
            f"{description} has {n_series * n_lags:,} coefficients in each equation; the limit is "
            f"{MAX_COEFFICIENTS}. {cure}"
        )
    # Each equation needs a few Gram matrices of all its regressors, and a design matrix.
    gram_bytes = 32.0 * n_series**3 * (n_lags + 1) ** 2
    design_bytes = 8.0 * n_series * panel.windows.size
    require_memory(gram_bytes + design_bytes, description, cure)
