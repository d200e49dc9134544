"""Step 1 of the sparse model: all of the mean, given h."""

import numpy as np

from gpvar_pymc.model.graph import Point, constant, parameters
from gpvar_pymc.model.ops import curve_draw, gamma_draw, regression_draw
from gpvar_pymc.model.sparse import GAMMAS
from gpvar_pymc.model.sparse_structure import Reading, SparseStructure
from gpvar_pymc.numerics.processes.basis import EMPTY
from gpvar_pymc.numerics.processes.regressions import all_grams
from gpvar_pymc.numerics.shrinkage.scales import update_scales
from gpvar_pymc.steps.base import SweepStep, Update, Values

# About this many terms are offered to an equation in a sweep, the likelier ones more often.
OFFERED = 80
# The share of sweeps that draw gamma: it costs five regressions, and moves freely when it is drawn.
GAMMA_RATE = 0.5
# The coefficients and their scales hold each other back, and a round of both is cheap.
ROUNDS = 3


class SparseMeanStep(SweepStep):
    """Given gamma and the slots' terms and grid points, each equation is a Gaussian regression.

    Those are drawn first, with every coefficient integrated out: given its weights a curve could
    never leave its term. Then the coefficients are drawn jointly, in turn with their scales.
    """

    name = "gpvar_sparse_mean"

    def __init__(self, parts: SparseStructure) -> None:
        self.parts = parts
        optional = [rv for rv in (parts.gamma, parts.share) if rv is not None]
        slots = [parts.terms, parts.grid, parts.weights]
        super().__init__(parts.structure, [*optional, *slots, *parts.places, *parts.scales])
        self.urn = constant(parameters(parts.terms)[1])
        self.chance = (OFFERED * parts.table.prior).clip(max=1)
        if parts.gamma is not None:
            self.gamma_prior = constant(parameters(parts.gamma)[0])[:, 0]
        self.draw_gamma, self.draw_curves = gamma_draw.alone(), curve_draw.alone()
        self.draw_coefficients = regression_draw.alone()

    def update(self, point: Point) -> Update:
        parts, rng, reading = self.parts, self.rng, self.parts.read(point)
        slots = np.stack([point[parts.terms.name], point[parts.grid.name]], axis=2)
        gamma, arrays = reading.gamma, reading.regressions
        values: Values = {}
        if parts.gamma is not None and rng.random() < GAMMA_RATE:
            uniform = rng.random(len(slots))
            [index] = self.draw_gamma(uniform, GAMMAS, self.gamma_prior, slots, *arrays)
            values[parts.gamma], gamma = index, GAMMAS[index]

        # The slots are exchangeable, so shuffling them makes the scan a random one.
        slots = slots[:, rng.permutation(slots.shape[1])].copy()
        uniform = rng.random(slots.shape)
        offered = rng.random((len(slots), len(self.chance)))
        prior = (self.urn, reading.share[:1])
        [slots] = self.draw_curves(slots, uniform, offered, self.chance, *prior, gamma, *arrays)
        values[parts.terms], values[parts.grid] = slots[..., 0], slots[..., 1]
        if parts.share is not None:
            held = slots[..., 0] != EMPTY
            values[parts.share] = rng.beta(*np.add(reading.share[1:], [held.sum(), (~held).sum()]))

        grams = all_grams(arrays, gamma, slots)
        return values | self._coefficients(point, reading, grams), {}

    def _coefficients(self, point: Point, reading: Reading, grams: np.ndarray) -> Values:
        parts, rng, linear = self.parts, self.rng, reading.prior_mean.shape[1]
        sd, scales = np.ones((len(grams), grams.shape[1] - 1)), reading.scales
        sd[:, :linear] = reading.regressions.sd
        for _ in range(ROUNDS if parts.scales else 1):
            [drawn] = self.draw_coefficients(rng.standard_normal(sd.shape), sd, grams)
            update_scales(rng, parts.groups, scales, drawn, sd, grams)

        coefficients = (reading.prior_mean + drawn[:, :linear]).ravel()
        values: Values = {rv: coefficients[places] for rv, places in parts.places.items()}
        values[parts.weights] = drawn[:, linear:].reshape(point[parts.weights.name].shape)
        logs = scales[0]
        for rv in parts.scales:
            like = self.structure.logarithm(point, rv)
            values[rv], logs = np.exp(logs[: like.size]).reshape(like.shape), logs[like.size :]
        return values
