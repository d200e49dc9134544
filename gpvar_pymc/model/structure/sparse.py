"""Find the sparse model's parts in its graph, and read its equations as weighted regressions.

The sparse model's mean has terms that volatility leaves alone, and a term v (b' x + s) that it
scales: the other series' lags x with their coefficients b, and the sum s of the curves. Given h,
the noise, gamma and the curves' terms, each equation is a Gaussian linear regression on P linear
regressors and the basis functions of its curves.
"""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.distributions import CurveTermsRV, GridPointRV
from gpvar_pymc.model.graph import Point, children_of, data_of, parameters, stack
from gpvar_pymc.model.names import DRIFT, START_TIGHTNESS, SUM_TIGHTNESS
from gpvar_pymc.model.regressors import (
    design,
    has_cross_lags,
    has_levels,
    level_mask,
)
from gpvar_pymc.model.structure.core import Structure
from gpvar_pymc.numerics.curves.basis import TermTable
from gpvar_pymc.numerics.curves.paths import basis_columns
from gpvar_pymc.numerics.curves.regressions import Regressions
from gpvar_pymc.numerics.shrinkage.scales import HALF_CAUCHY, LOG_NORMAL, Groups
from gpvar_pymc.numerics.volatility.ceilings import Ceilings

# The values of gamma on its grid.
GAMMAS = np.linspace(0, 1, 5)
# The coefficients whose prior sd a scale sets, for the scales where that is not B_free.
_CHILD_OF_SCALE = {"Q_scale": "Q_free", START_TIGHTNESS: "intercept"}
# The priors under which the sweep can slice-sample a scale, with their codes in the compiled loop.
_SCALE_FAMILIES = {pm.HalfCauchy: HALF_CAUCHY, pm.LogNormal: LOG_NORMAL}
# The rows of the array of scales: their logs, their priors' log medians, and for a log-normal prior
# the sd of the log.
_SCALE_ROWS = 3
_LOG_VALUE, _LOG_MEDIAN, _LOG_SD = range(_SCALE_ROWS)


class SparseState(NamedTuple):
    """What the draw of the sparse model's mean needs to know of the current point."""

    regressions: Regressions
    prior_mean: np.ndarray  # (M, P): of the linear coefficients
    deviations: np.ndarray  # (M, P): those coefficients less that mean
    gamma: np.ndarray  # (M,)
    share: np.ndarray  # (3,): curve_share, and the two shapes of its Beta prior
    scales: np.ndarray  # (3, n): the n scales' logs, and their priors' log medians and log sds


def split_residual(structure: Structure) -> list[Tensor]:
    """Return three graphs from which the errors can be computed for any h.

    The first is y less the terms that volatility leaves alone, and the second is b' x + s. The
    errors are the first less v times the second. Both are (M, T), and zero at excluded dates. The
    third is the (M,) gamma, or zeros if the model has none. Outside the sparse model the second is
    zero too.
    """
    scaled_term, zeros = structure.scaled_term, pt.zeros((structure.n_series, structure.n_dates))
    if scaled_term is None:
        return [structure.errors([]), zeros, zeros[:, 0]]
    v, multiplied = scaled_term.owner.inputs
    unscaled_residual = structure.errors_with({scaled_term: zeros})
    v_is_constant = v.owner is None  # As under constant volatility.
    gamma = pt.zeros(structure.n_series) if v_is_constant else structure.model["gamma"]
    return [unscaled_residual, multiplied * structure.included, gamma]


def drift_law(structure: Structure) -> Tensor:
    """Return the (M, 2) graph of the drift's persistence and innovation variance, or (M, 0)."""
    if DRIFT not in structure.model.named_vars:
        return pt.zeros((structure.n_series, 0))
    _mean, rho, sigma2, _offset = parameters(structure.model[DRIFT])
    return stack([rho, sigma2], structure.n_series).T


def row_weights(
    structure: Structure, ceilings: Ceilings, point: Point, h: np.ndarray
) -> np.ndarray:
    """Return one over each error's sd given the rest, as (M, T). At an excluded date it is zero."""
    weight = structure.included / np.sqrt(structure.sample.ceilings(ceilings, point).variance(h))
    if structure.noise.variance is not None:
        weight /= np.sqrt(structure.noise_variance(point))
    return weight


def term_table(graph: Tensor) -> TermTable:
    """Return the table of terms with which the curves in this graph were declared.

    If ``pm.do`` has fixed s the graph has no curves, and this raises a ValueError.
    """
    for node in ancestors([graph]):
        if hasattr(node.tag, "terms"):
            return node.tag.terms
    raise ValueError("The GP-VAR sweep cannot run with s fixed. For no curves, use gp=False.")


class SparseStructure:
    """The variables of the sparse model's mean that the sweep draws, laid out as regressions.

    All equations share P linear regressors. In order, they are the lags, any exog and intercept,
    the lags of any shadows, and the M regressors of Q. Their coefficients form an (M, P) matrix, in
    which a coefficient that is not drawn has a prior sd of zero. If the variables of the curves
    have been altered, or B has been fixed, the model is refused.

    Attributes
    ----------
    table : TermTable
    terms, grid, weights : tensor
        Each slot's term, grid point, and weights on its basis functions. Together they are
        the ``slot_variables``.
    gamma, share : tensor or None
        The grid point of gamma, and ``curve_share``; each only if the sweep draws it.
    positions : dict
        For each linear coefficient that the sweep draws, an array in its shape that holds each
        element's position in the flattened (M, P) matrix.
    is_drawn : (M, P) array
        Whether each position is among those.
    scales : dict
        The scales of those coefficients' priors that the sweep draws, each with its prior's family.
    groups : Groups
        The coefficients whose prior sd each element of those scales sets.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.table = term_table(structure.scaled_term)
        self._columns = self.table.columns.copy() if structure.sample.moves else self.table.columns
        self._find_curves()
        self._find_gamma()
        n_terms, n_grid_points, _ = self.table.sd.shape
        structure.index_ranges[self.terms.name] = n_terms
        structure.index_ranges[self.grid.name] = n_grid_points
        lag_positions, q_positions = self._lay_out_regressors()
        self._find_scales(self._coefficients_by_scale(lag_positions, q_positions))
        self._read = structure.reader(self._graphs())

    def _find_curves(self) -> None:
        """Find the variables of the slots, which must be as declared, and ``curve_share``."""
        model, rules, y = self.structure.model, self.structure.rules, self.structure.y
        self.terms = model["curve_term"]
        self.grid = model["curve_grid"]
        self.weights = model["curve_weights"]
        self.slot_variables = (self.terms, self.grid, self.weights)
        rules.require(self.terms, CurveTermsRV, y)
        rules.require(self.grid, pm.DiscreteUniform, y)
        rules.require(self.weights, pm.Normal, y)
        if model["B_free"] in model.free_RVs and model["B_free"] not in ancestors([model["B"]]):
            raise ValueError("The GP-VAR sweep cannot run a sparse model with B fixed. Fix B_free.")
        share = model["curve_share"]
        self.share = share if rules.may_draw(share, pm.Beta, self.terms) else None

    def _find_gamma(self) -> None:
        """Find gamma's grid point, unless the model has none or ``pm.do`` has fixed gamma."""
        structure, model = self.structure, self.structure.model
        points = model.named_vars.get("grid_gamma")
        self.gamma = None
        if points in model.free_RVs and children_of(model, points):
            structure.rules.require(points, GridPointRV, structure.y, allow_user_step=True)
            structure.index_ranges[points.name] = len(GAMMAS)
            if structure.rules.is_free(points):
                self.gamma = points

    def _lay_out_regressors(self) -> tuple[np.ndarray, np.ndarray]:
        """Give every linear coefficient its position in the flattened (M, P) matrix.

        Returns the (M, M, p) positions of the lags' coefficients, and the (M, M) positions of Q.
        """
        structure, model = self.structure, self.structure.model
        _, n_series, n_lags = data_of(model, "lagged").shape
        b_free = model["B_free"]
        exog_and_intercept = [rv for rv in structure.coefficients.linear if rv.name != "B_free"]
        # Every equation has the same design matrix for these, so the first stands for all.
        self._fixed_blocks = [design(model, rv)[0] for rv in exog_and_intercept]
        shadowed = structure.sample.shadowed
        sizes = [n_series * n_lags, *map(len, self._fixed_blocks), len(shadowed) * n_lags]

        n_regressors = sum(sizes) + n_series
        positions = np.arange(n_series * n_regressors).reshape(n_series, n_regressors)
        blocks = np.split(positions, np.cumsum(sizes), axis=1)
        flat_positions, *other_positions, shadow_positions, q_positions = blocks
        lag_positions = flat_positions.reshape(n_series, n_series, n_lags).copy()
        for f, k in enumerate(shadowed):
            lag_positions[k, k] = shadow_positions[k, f * n_lags : (f + 1) * n_lags]

        is_own = np.eye(n_series, dtype=bool)
        self.positions: dict[Tensor, np.ndarray] = {}
        for rv, block in zip(exog_and_intercept, other_positions, strict=True):
            self.positions[rv] = block[:, 0] if rv.name == "intercept" else block
        if b_free in structure.coefficients.linear:
            self.positions[b_free] = (
                lag_positions if has_cross_lags(b_free) else lag_positions[is_own]
            )
        if structure.coefficients.updates_q:
            q_free = structure.coefficients.q_free
            self.positions[q_free] = q_positions[np.tril_indices(n_series, -1)]
        self.is_drawn = np.zeros(positions.shape, bool)
        for drawn in self.positions.values():
            self.is_drawn.ravel()[drawn] = True
        # v multiplies the lags of the other series, but not their levels.
        scaled_by_v = lag_positions[~is_own[:, :, None] & ~level_mask(model)]
        self._is_scaled_by_v = np.isin(positions, scaled_by_v).astype(float)
        return lag_positions, q_positions

    def _coefficients_by_scale(
        self, lag_positions: np.ndarray, q_positions: np.ndarray
    ) -> dict[str, list[np.ndarray]]:
        """For each element of each scale, list the positions of the coefficients that it scales.

        This must agree with the priors as ``terms`` declares them. The Minnesota scales do not
        apply to the coefficients of levels, which have the sum-of-coefficients prior instead.
        """
        model = self.structure.model
        n_series, _, n_lags = lag_positions.shape
        is_level = np.broadcast_to(level_mask(model), lag_positions.shape)
        level_positions = lag_positions[is_level]
        is_level_position = np.isin(np.arange(self._is_scaled_by_v.size), level_positions)

        def without_levels(positions: np.ndarray) -> np.ndarray:
            return positions[~is_level_position[positions]]

        is_own = np.eye(n_series, dtype=bool)
        own_lags, cross_lags = lag_positions[is_own], lag_positions[~is_own]  # A column per lag.
        has_no_scale = np.diag(self.structure.sample.panel.is_quarterly).ravel()
        blocks = zip(lag_positions.reshape(-1, n_lags), has_no_scale, strict=True)
        members = {
            "own_tightness": [without_levels(own_lags)],
            "cross_tightness": [without_levels(cross_lags)],
            "own_lag_scale": [without_levels(own_lags[:, lag]) for lag in range(1, n_lags)],
            "cross_lag_scale": [without_levels(cross_lags[:, lag]) for lag in range(1, n_lags)],
            "block_scale": [without_levels(x[:0] if is_fixed else x) for x, is_fixed in blocks],
            "Q_scale": [q_positions[j, :j] for j in range(1, n_series)],
        }
        if has_levels(model):
            if not has_cross_lags(model["B_free"]):
                is_level = is_level & is_own[:, :, None]
            members[SUM_TIGHTNESS] = [lag_positions[j][is_level[j]] for j in range(n_series)]
        if START_TIGHTNESS in model.named_vars:
            members[START_TIGHTNESS] = [
                self.positions.get(model["intercept"], np.empty(0, np.int64))
            ]
        return members

    def _find_scales(self, members_by_scale: dict[str, list[np.ndarray]]) -> None:
        """Find the scales that the sweep can slice-sample, and leave any other to NUTS.

        Such a scale has a half-Cauchy or log-normal prior, and its one child is a coefficient that
        the sweep draws.
        """
        model, rules = self.structure.model, self.structure.rules
        self.scales: dict[Tensor, int] = {}
        members, powers, families = [], [], []
        for name, groups in members_by_scale.items():
            scale = model.named_vars.get(name)
            child = model.named_vars.get(_CHILD_OF_SCALE.get(name, "B_free"))
            if child not in self.positions:
                continue
            # A tightness is a variance, and any other scale multiplies the sd itself.
            power = 0.5 if name.endswith("tightness") else 1.0
            for prior, family in _SCALE_FAMILIES.items():
                if rules.may_draw(scale, prior, child) and children_of(model, scale):
                    self.scales[scale] = family
                    for group in groups:
                        members.append(group.ravel())
                        powers.append(power)
                        families.append(family)
        edges = np.cumsum([0, *map(len, members)])
        positions = np.concatenate([np.empty(0, np.int64), *members])
        _, n_regressors = self._is_scaled_by_v.shape
        equations, columns = np.divmod(positions, n_regressors)
        self.groups = Groups(
            edges, equations, columns, np.array(powers, float), np.array(families, np.int64)
        )

    def _graphs(self) -> list[Tensor]:
        """Return the graphs that ``read`` evaluates, in the order in which it unpacks them."""
        structure, model = self.structure, self.structure.model
        # Each coefficient's prior mean, stacked on its prior sd.
        priors = {
            rv: stack(parameters(rv), *positions.shape) for rv, positions in self.positions.items()
        }
        unscaled_errors, multiplied, gamma = split_residual(structure)
        unscaled_residual = structure.centred(unscaled_errors)
        # The regression has the curves among its columns.
        multiplied = graph_replace(multiplied, {model["s"]: pt.zeros(model["s"].type.shape)})
        # The regression explains what is left with its own coefficients at their prior means. It is
        # value variables that are replaced, since replacing random variables can copy one, which
        # would then be drawn afresh.
        unscaled_residual, multiplied, *prior_means = model.replace_rvs_by_values(
            [unscaled_residual, multiplied, *(mean_and_sd[0] for mean_and_sd in priors.values())]
        )
        # It integrates any drift out.
        centred_on_zero = [model[DRIFT]] if DRIFT in model.named_vars else []
        prior_means += [pt.zeros(rv.type.shape) for rv in centred_on_zero]
        values = [model.rvs_to_values[rv] for rv in (*priors, *centred_on_zero)]
        replacements = {
            value: value.type.filter_variable(mean)
            for value, mean in zip(values, prior_means, strict=True)
        }
        unscaled_residual, multiplied = graph_replace(
            [unscaled_residual, multiplied], replacements, strict=False
        )

        beta_shapes = [1.0, 1.0] if self.share is None else parameters(self.share)
        share = stack([model["curve_share"], *beta_shapes])
        outputs = [unscaled_residual, multiplied, gamma, structure.h, share, drift_law(structure)]
        outputs += priors.values()
        return outputs + [parameter for rv in self.scales for parameter in parameters(rv)]

    def read(self, point: Point) -> SparseState:
        """Return the regressions and the priors of their coefficients at this point."""
        structure, table = self.structure, self.table
        unscaled_residual, multiplied, gamma, h, share, drift, *priors = self._read(point)
        coefficient_priors, scale_priors = (
            priors[: len(self.positions)],
            priors[len(self.positions) :],
        )
        prior_mean, prior_sd, deviations = np.zeros((3, *self._is_scaled_by_v.shape))
        for (rv, positions), (mean, sd) in zip(
            self.positions.items(), coefficient_priors, strict=True
        ):
            prior_mean.ravel()[positions] = mean
            prior_sd.ravel()[positions] = sd
            deviations.ravel()[positions] = point[rv.name] - mean

        regressions = Regressions(
            self._design(point),
            prior_sd,
            self._is_scaled_by_v,
            unscaled_residual,
            multiplied,
            row_weights(structure, table.ceilings, point, h),
            h - table.ceilings.reference[:, None],
            np.array([table.ceilings.inverse_squared_v_ceiling]),
            self._columns,
            table.sd,
            table.unit,
            drift,
        )
        scales = self._read_scales(point, scale_priors)
        return SparseState(regressions, prior_mean, deviations, gamma, share, scales)

    def _design(self, point: Point) -> np.ndarray:
        """Return the (P, T) linear regressors."""
        sample, n_dates = self.structure.sample, self.structure.n_dates
        blocks = [sample.lag_regressors(point).reshape(n_dates, -1).T, *self._fixed_blocks]
        if len(sample.shadowed):
            blocks.append(sample.shadow_regressors(point).reshape(n_dates, -1).T)
        return np.ascontiguousarray(np.concatenate([*blocks, sample.q_regressors(point)]))

    def refresh_basis(self, point: Point, terms: np.ndarray) -> None:
        """Bring the basis functions of these ``terms`` up to date, if their inputs are unknowns.

        The regressions that ``read`` has returned share them.
        """
        sample = self.structure.sample
        if sample.moves:
            inputs = sample.panel.seen(sample.at(point).lags)
            basis_columns(self.table.bases, terms, inputs, self._columns)

    def _read_scales(self, point: Point, prior_parameters: list[np.ndarray]) -> np.ndarray:
        """Return the (3, n) array of the scales, given a flat list of their priors' parameters."""
        scales = np.ones((_SCALE_ROWS, len(self.groups.power)))
        remaining = iter(prior_parameters)
        start = 0
        for rv, family in self.scales.items():
            logs = self.structure.log_value(point, rv)
            view = scales[:, start : start + logs.size].reshape(_SCALE_ROWS, *logs.shape)
            view[_LOG_VALUE] = logs
            if family == HALF_CAUCHY:  # Its one parameter is its median.
                view[_LOG_MEDIAN] = np.log(next(remaining))
            else:
                view[_LOG_MEDIAN] = next(remaining)
                view[_LOG_SD] = next(remaining)
            start += logs.size
        return scales
