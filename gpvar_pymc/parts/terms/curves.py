"""The sparse model's nonlinear term of the mean.

With x the lags of the other series and b_j their coefficients in ``B_free``, equation j has

    v_j (b_j' x + s_j)

in place of the linear VAR's b_j' x. The factor v_j grows as exp(gamma_j h_j / 2), in a bounded
model up to a ceiling. By default that model has gamma = 0, and so v = 1.

The function s_j is a sum over a few *slots*. A slot is empty, or holds a *curve*: a Gaussian
process of low rank on one *term*, which is a lag, a change, or a pair of first lags. This is a
spike-and-slab prior, so a curve for which the data does not ask is exactly zero. And the size of a
draw does not grow with the number of terms.
"""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import ENDOGENOUS, FUNCTION, SERIES, SLOT
from gpvar_pymc.model.distributions import CurveTerms, GridPoint, borrowed
from gpvar_pymc.model.interface.part import Values
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.model.latent.variables import Completed
from gpvar_pymc.model.names import SCALED_TERM
from gpvar_pymc.model.ops.curves import curve_sums
from gpvar_pymc.model.ops.lags import curves_at
from gpvar_pymc.model.priors import CURVE_SIZE, Priors, log_weights
from gpvar_pymc.model.regressors import has_cross_lags, has_levels, level_mask, regressors_name
from gpvar_pymc.model.structure.sparse import GAMMAS, SparseStructure
from gpvar_pymc.numerics.curves.basis import RANK, TermTable, build_terms
from gpvar_pymc.numerics.curves.paths import Curves, add_curves
from gpvar_pymc.parts.terms.grid_priors import curve_sizes, with_curve_sizes
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.simulate.draws import LINEAR, Draws
from gpvar_pymc.simulate.paths import Period, TermOnPaths, Timeline
from gpvar_pymc.steps.base import SweepStep
from gpvar_pymc.steps.mean.sparse import SparseMeanStep
from gpvar_pymc.steps.sampler import Sampler

# The most curves that one equation can have.
SLOTS = 5
# The shapes of the Beta prior on curve_share, the probability that a slot holds a curve.
SHARE_SHAPES = (5.0, 7.0)
# The total weight in the Polya urn of the terms. The smaller it is, the more likely is a term that
# enters one equation to enter others too.
CONCENTRATION = 1.0
# The prior probabilities of the values of gamma, in a model without bounds.
GAMMA_PRIOR = np.array([0.7, 0.16, 0.08, 0.04, 0.02])


class SparseCurves(Term):
    """The term v (b' x + s) - b' x, which the sparse model adds to the linear VAR."""

    scaled_by_h = True
    linear = False

    def __init__(self, stochastic: bool) -> None:
        self.stochastic = stochastic

    def declare(self, setup: Setup) -> list[Tensor]:
        priors = setup.priors
        table = build_terms(setup.panel, self.stochastic)
        if CURVE_SIZE in priors:
            sizes = curve_sizes(priors.take(CURVE_SIZE))
            table = with_curve_sizes(table, sizes)
            pm.Data(CURVE_SIZE, sizes)  # So that a trace shows what its grid points stand for.
        self.term_table = table
        self.users_b = "B" in priors
        return [declare_nonlinear_term(table, setup, self.stochastic)]

    def steps(self, sampler: Sampler) -> list[SweepStep]:
        """Bring the step that draws the whole mean, Q and the linear terms with the curves."""
        return [SparseMeanStep(SparseStructure(sampler.structure))]

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        assert self.term_table is not None
        v = self.term_table.ceilings.scaling(draws.gamma, draws["h"])
        values = {"s": v * draws["s"]}
        # B holds the coefficients at v = 1, and v multiplies those on other variables' lags.
        cross = _cross_coefficients(draws, self.users_b)
        if cross.size:
            values[LINEAR] = (v - 1) * draws.times_lags(cross)
        return values

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        assert self.term_table is not None
        return _OnPaths(draws, self.term_table, _cross_coefficients(draws, self.users_b))


class _OnPaths(TermOnPaths):
    """The curves of some draws, laid out for the compiled loop."""

    def __init__(self, draws: Draws, table: TermTable, cross: np.ndarray) -> None:
        slots = draws["curve_term"]
        coefficients = table.coefficients(slots, draws["curve_grid"], draws["curve_weights"])
        self.bases, self.ceilings = table.bases, table.ceilings
        self.curves = Curves(
            np.ascontiguousarray(slots),
            np.ascontiguousarray(coefficients),
            np.ascontiguousarray(draws.gamma),
            cross,
            table.ceilings.reference,
            table.ceilings.inverse_squared_v_ceiling,
        )

    def add_mean(self, means: np.ndarray, period: Period) -> None:
        lags, inputs = period.saturated_lags, period.inputs
        add_curves(means, lags, inputs, period.draw, period.h, self.bases, self.curves)

    def _on_lanes(self, p: Values) -> dict[str, Any]:
        return {"bases": self.bases, "curves": self.curves, "curve_ceilings": self.ceilings}


def _cross_coefficients(draws: Draws, users_b: bool) -> np.ndarray:
    """Return the (draws, M, M p) part of B that v multiplies; it has no columns if none is.

    If B has the user's prior, every lag of a series in levels is a level, which v leaves alone.
    """
    variables, levels = len(draws.panel.names), draws.panel.levels
    # Without gamma v is 1, and with own lags alone B_free has no axis for the other variables.
    if "gamma" not in draws or draws["B_free"].ndim != 4:
        return np.empty((draws.size, variables, 0))
    others = draws["B_free"] * (1 - np.eye(variables))[:, :, None]
    if users_b:
        cross = others * ~levels.mask[:, None]
    else:
        cross = levels.on_lags(others * ~levels.slot(draws.panel.lags))
    return np.ascontiguousarray(cross.reshape(draws.size, variables, -1))


def declare_nonlinear_term(table: TermTable, setup: Setup, stochastic: bool) -> Tensor:
    """Declare the curves and gamma, and return the (M, T) term v (b' x + s) - b' x.

    That is what the sparse model adds to the linear VAR, whose ``B_free`` must be in the model
    already. Unless volatility is ``stochastic`` there is no gamma, and v is 1.
    """
    model, priors = pm.modelcontext(None), setup.priors
    regressors, inputs = model[regressors_name(model)], None
    if setup.moving is not None:
        regressors, inputs = _regressors_and_inputs(model, setup.moving)
    curves = _declare_curves(table, priors, inputs)
    v = pt.constant(np.ones((1, 1)))
    cross_lags = pt.constant(np.zeros((1, 1)))
    if stochastic:
        gamma = _declare_gamma(table, priors)
        v = table.ceilings.scaling(gamma, setup.h)
        if has_cross_lags(model["B_free"]):
            cross_lags = _cross_lag_term(model, regressors)
    scaled_term = v * (curves + cross_lags)
    scaled_term.name = SCALED_TERM
    return scaled_term - cross_lags


def _regressors_and_inputs(model: pm.Model, completed: Completed) -> tuple[Tensor, Tensor]:
    """Return the (T, M, p) regressors of ``B_free`` and inputs of the curves, for unknown lags."""
    panel, (lags, _added) = completed.panel, completed.saturated
    if not panel.levels:
        return lags, lags
    rearranged = (lags.transpose(1, 0, 2) @ panel.levels.basis(panel.lags).mT).transpose(1, 0, 2)
    inputs = (rearranged - panel.drift[:, None]) * ~panel.levels.slot(panel.lags)
    return rearranged if has_levels(model) else lags, inputs


def _declare_curves(table: TermTable, priors: Priors, inputs: Tensor | None) -> Tensor:
    """Declare the slots, and return the (M, T) sum s of their curves.

    A slot has a term, from the Polya urn; a grid point, which is uniform over the pairs of a length
    scale and a size; and standard normal weights. Its curve is the sum of the term's basis
    functions, each times its weight and times the prior sd that the grid point gives it. The
    table has those functions, unless their ``inputs`` depend on unknowns.
    """
    n_terms, n_grid_points, _ = table.sd.shape
    _, _, n_dates = table.columns.shape
    n_series = len(table.unit)
    pm.modelcontext(None).add_coords({SLOT: np.arange(SLOTS), FUNCTION: np.arange(RANK)})
    shape, dims = (n_series, SLOTS), (ENDOGENOUS, SLOT)

    alpha, beta = SHARE_SHAPES
    share = priors.declare("curve_share", (), partial(pm.Beta, alpha=alpha, beta=beta))
    urn = CONCENTRATION * table.prior
    terms = CurveTerms("curve_term", share, urn, shape, shape=shape, dims=dims)
    points = pm.DiscreteUniform("curve_grid", 0, n_grid_points - 1, shape=shape, dims=dims)
    weights = pm.Normal("curve_weights", 0.0, 1.0, shape=(*shape, RANK), dims=(*dims, FUNCTION))

    prior_sd = borrowed(table.sd)
    prior_sd.tag.terms = table  # So that the steps can find the table in any copy of the model.
    # The clipping keeps an index valid. The variables' own densities rule out what it changes.
    terms = pt.clip(terms, 0, n_terms - 1)
    points = pt.clip(points, 0, n_grid_points - 1)
    coefficients = weights * prior_sd[terms, points] * table.unit[:, None, None]
    if inputs is None:
        curves = curve_sums(coefficients, terms, borrowed(table.columns))
    else:
        curves = curves_at(coefficients, terms, inputs, *table.bases)
    return pm.Deterministic("s", pt.specify_shape(curves, (n_series, n_dates)), dims=SERIES)


def _cross_lag_term(model: pm.Model, regressors: Tensor) -> Tensor:
    """Return the (M, T) term b' x, of the other series' lags.

    The levels of series in levels are left out: scaled by v they would be trends that come and go.
    """
    n_series = len(model.coords[ENDOGENOUS])
    is_cross_lag = (1 - np.eye(n_series))[:, :, None] * ~level_mask(model)
    slopes = (model["B_free"] * is_cross_lag).reshape((n_series, -1))
    return slopes @ regressors.reshape((-1, slopes.shape[1])).T


def _declare_gamma(table: TermTable, priors: Priors) -> Tensor:
    """Declare the (M,) gamma. The user's weights put it on its grid, even in a bounded model."""
    if "grid_gamma" in priors and "gamma" not in priors:
        shape = (len(table.unit), len(GAMMAS))
        log_prior = log_weights("grid_gamma", priors.take("grid_gamma"), shape)
        return _gamma_from_weights("gamma", log_prior)
    default = _gamma_of_zero if table.ceilings else _gamma_on_its_grid
    return priors.declare("gamma", (ENDOGENOUS,), default)


def _gamma_of_zero(name: str, shape: tuple[int], dims: tuple[str]) -> Tensor:
    """Fix gamma at zero, as a bounded model does by default.

    A learned gamma says that an interest rate at its floor ignores the economy, and the forecasts
    then miss its lift-off.
    """
    return pm.Deterministic(name, pt.zeros(shape), dims=dims)


def _gamma_on_its_grid(name: str, shape: tuple[int], dims: tuple[str]) -> Tensor:
    """Give each equation's gamma the default weights on its grid."""
    return _gamma_from_weights(name, np.tile(np.log(GAMMA_PRIOR), (*shape, 1)))


def _gamma_from_weights(name: str, log_prior: np.ndarray) -> Tensor:
    """Declare gamma through its index ``grid_gamma``, which has these (M, 5) log probabilities."""
    points = GridPoint("grid_gamma", log_prior[:, None], shape=len(log_prior), dims=ENDOGENOUS)
    return pm.Deterministic(name, pt.constant(GAMMAS)[points], dims=ENDOGENOUS)
