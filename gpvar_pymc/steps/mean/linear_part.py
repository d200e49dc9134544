"""The part of step 1 that treats the linear coefficients b, and the tightness of their prior."""

import numpy as np
import pytensor.tensor as pt

from gpvar_pymc.model.graph import Point, PointFunction, log_density
from gpvar_pymc.model.regressors import design, has_cross_lags
from gpvar_pymc.model.structure import Structure
from gpvar_pymc.model.structure.coefficients import deviation_sd_and_mean
from gpvar_pymc.numerics.shrinkage.regression import MarginalRegression, marginalise
from gpvar_pymc.steps.base import Values

# The best acceptance rate of a random walk in one dimension, and the sd that tuning starts from.
TARGET_ACCEPTANCE = 0.44
INITIAL_STEP_SIZE = 0.7
# The Robbins-Monro gain after n tuning sweeps is (n + _GAIN_OFFSET) ** -_GAIN_DECAY.
_GAIN_OFFSET = 4
_GAIN_DECAY = 0.6


class LinearPart:
    """The coefficients b of the lags, the exogenous series and the intercept, as one vector.

    It covers those that have normal priors and are left to the sweep, K in each equation. Its
    methods treat b as its deviation from its prior mean.

    Attributes
    ----------
    design : (M, K, T)
        Each equation's regressors X. Where they are unknowns, ``design_at`` updates them in place.
    tightness
        The keys in a point of the hyperparameters that set b's prior sd.
    """

    chain_state = ("step_sizes",)

    def __init__(self, structure: Structure) -> None:
        model = structure.model
        self.variables, self._sample = structure.coefficients.linear, structure.sample
        designs = [design(model, rv) for rv in self.variables]
        self.design = np.concatenate(designs, axis=1)
        self._splits = np.cumsum([block.shape[1] for block in designs])[:-1]
        tightness = structure.coefficients.tightness
        self.tightness = [model.rvs_to_values[rv].name for rv in tightness]

        # One (3, M, K) array: b less its prior mean, its prior sd, and that mean.
        blocks = [deviation_sd_and_mean(rv, *_shape(structure, rv.name)) for rv in self.variables]
        joined = pt.concatenate([x.reshape((3, structure.n_series, -1)) for x in blocks], axis=2)
        self._read = PointFunction(model, [joined])
        if self.tightness:
            priors = [log_density(model, [rv], summed=False) for rv in tightness]
            self._read_log_priors = PointFunction(model, priors)

    def start_chain(self) -> None:
        """Reset the step sizes of the tightnesses' random walks."""
        self.tuning_sweeps = 0
        self.step_sizes: dict[str, float | np.ndarray] = dict.fromkeys(
            self.tightness, INITIAL_STEP_SIZE
        )

    def design_at(self, point: Point) -> np.ndarray:
        """Return the regressors at this point."""
        sample, first = self._sample, self.variables[0]
        if sample.completed is None or first.name != "B_free":
            return self.design
        lags = sample.lag_regressors(point).transpose(1, 2, 0)
        n_series, n_lags, n_dates = lags.shape
        if has_cross_lags(first):
            self.design[:, : n_series * n_lags] = lags.reshape(-1, n_dates)
        else:
            self.design[:, :n_lags] = lags
        for k, own in zip(
            sample.shadowed, sample.shadow_regressors(point).T.swapaxes(0, 1), strict=True
        ):
            start = k * n_lags * has_cross_lags(first)
            self.design[k, start : start + n_lags] = own
        return self.design

    def fitted(self, point: Point) -> np.ndarray:
        """Return the (M, T) product of the latest X and b's deviation from its prior mean."""
        [(deviation, _, _)] = self._read(point)
        return (deviation[:, None] @ self.design)[:, 0]

    def integrate_out(self, point: Point, grams: np.ndarray) -> MarginalRegression:
        """Integrate b out of the whitened ``grams``, under the prior sds at this point."""
        [(_, sd, _)] = self._read(point)
        return marginalise(grams, sd)

    def update_tightness(
        self,
        rng: np.random.Generator,
        point: Point,
        grams: np.ndarray,
        weights: np.ndarray,
        tune: bool,
    ) -> tuple[Values, MarginalRegression]:
        """Move each tightness by random-walk Metropolis, with b integrated out.

        Given b, the tightness of hundreds of weakly identified coefficients could hardly move. With
        r_j the whitened residual after Q, X_j the whitened regressors and D_j their prior sds, the
        target is

            p(tightness) times the product over the equations of N(r_j | 0, I + X_j D_j^2 X_j').

        The walk is on the scale on which PyMC keeps the variable. A tightness with a value for each
        equation is accepted or rejected in each. Step sizes adapt only while tuning.

        ``grams`` is (M, K + M, K + M), and ``weights`` is I - Q. Returns the new tightnesses, and
        the regressions with b integrated out under them.
        """
        marginal = self.integrate_out(point, grams)
        if not self.tightness:
            return {}, marginal
        proposed = dict(point)
        log_uniforms = []
        for key, step_size in self.step_sizes.items():
            shape = np.shape(point[key])
            proposed[key] = np.asarray(point[key] + step_size * rng.standard_normal(shape))
            log_uniforms.append(np.log(rng.random(shape)))
        # No tightness is in another's prior, so two evaluations of the priors serve all the moves.
        old_priors, new_priors = self._read_log_priors(point), self._read_log_priors(proposed)
        if tune:
            self.tuning_sweeps += 1

        for i, key in enumerate(self.tightness):
            trial = self.integrate_out({**point, key: proposed[key]}, grams)
            log_ratio = trial.log_likelihood(weights) - marginal.log_likelihood(weights)
            if np.ndim(point[key]) == 0:  # All the equations share this one.
                log_ratio = log_ratio.sum()
            accept = log_uniforms[i] < log_ratio + new_priors[i] - old_priors[i]
            point = {**point, key: np.where(accept, proposed[key], point[key])}
            if accept.all():
                marginal = trial
            elif accept.any():
                marginal = marginal.replace_equations(trial, accept)
            if tune:
                gain = (self.tuning_sweeps + _GAIN_OFFSET) ** -_GAIN_DECAY
                self.step_sizes[key] *= np.exp((accept - TARGET_ACCEPTANCE) * gain)
        return {key: point[key] for key in self.tightness}, marginal

    def values(self, point: Point, drawn: np.ndarray, equations: np.ndarray) -> Values:
        """Turn the (M, K) ``drawn`` deviations into the model's variables.

        Only these ``equations`` take the drawn values. The others keep those of the point.
        """
        [(deviation, _, mean)] = self._read(point)
        deviation[equations] = drawn[equations]
        blocks = np.split(mean + deviation, self._splits, axis=1)
        pairs = zip(self.variables, blocks, strict=True)
        return {rv: block.reshape(point[rv.name].shape) for rv, block in pairs}


def _shape(structure: Structure, name: str) -> list[int]:
    model = structure.model
    return [len(model.coords[dim]) for dim in model.named_vars_to_dims[name]]
