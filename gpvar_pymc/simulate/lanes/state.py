"""The lags of some lanes, and the parts of the model's transition that depend on them."""

import numpy as np

from gpvar_pymc.numerics.curves.basis import RANK
from gpvar_pymc.numerics.depths import felt
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.simulate.lanes.system import System
from gpvar_pymc.simulate.loops.lanes import add_curves, fill_scales, fill_signals, saturate_lags


class Lanes:
    """G groups of n paths, where the paths of a group share a posterior draw.

    A period calls ``offsets``, ``means``, ``scales`` and ``solve``, in that order. Each
    returns a (G, M, n) array that the caller may change, and that a later period overwrites.

    Parameters
    ----------
    draw : (G,), or (1,) if the groups share it
        The positions of the draws in the ``system``.
    lags : (G, M, p, n)
        The first lags, newest first.
    depths : (G, F, p, n)
        How far each shadow lay below its floor at those lags, in a model with floors.
    """

    def __init__(
        self, system: System, draw: np.ndarray, lags: np.ndarray, depths: np.ndarray | None
    ) -> None:
        self.system, self.draw = system, draw
        panel = system.panel
        groups, variables, order, lanes = lags.shape
        shape = (groups, variables, lanes)
        self.impact = system.impact[draw]
        # The lags stay where they are, and each period's values replace the oldest.
        self._ring = aligned_zeros((order, *shape))
        self._ring[:] = lags.transpose(2, 0, 1, 3)
        self._orders = (np.arange(order) - np.arange(order)[:, None]) % order
        self._period = 0
        self._saturated = aligned_zeros(lags.shape)
        self._flat_lags = self._saturated.reshape(groups, -1, lanes)
        work = aligned_zeros((6, *shape))
        self._signals, self._offsets, self._means, self._scales, self.added, self._zeros = work
        self._lag_coefficients = self._own(system.lag_coefficients)
        self._slopes = self._own(system.slopes)
        self._shadow_coefficients = self._own(system.shadow_coefficients)
        if depths is not None:
            self._felt = felt(panel, depths.swapaxes(1, 2), panel.floors.columns).swapaxes(1, 2)
            self._felt = self._felt.copy()
        if system.curves is not None:
            of_groups = np.broadcast_to(draw, groups)
            terms = system.curves.terms[of_groups].reshape(groups, -1)
            coefficients = system.curves.coefficients[of_groups].reshape(groups, -1, RANK)
            slots = np.argsort(terms, kind="stable")
            self._curves = (slots, terms, coefficients, aligned_zeros((3, lanes)))
            self._is_scaled = system.curves.gamma[draw].any()

    def _own(self, of_draws: np.ndarray | None) -> np.ndarray | None:
        return None if of_draws is None else of_draws[self.draw]

    @property
    def _order(self) -> np.ndarray:
        """The (p,) rows of the ring, from that of the newest lag to that of the oldest."""
        return self._orders[self._period % len(self._orders)]

    def recent_lags(self, count: int) -> np.ndarray:
        """Return a copy of at most so many of the newest lags, as (count, G, M, n)."""
        return self._ring[self._order[:count]]

    def offsets(self) -> np.ndarray:
        """Compute the part of h that responds to the lags."""
        if self._slopes is None:
            self._offsets.fill(0.0)
            return self._offsets
        order = self._order
        newest, second = self._ring[order[0]], self._ring[order[1 % len(order)]]
        fill_signals(self._signals, newest, second, self.system.signal_constants)
        return np.matmul(self._slopes, self._signals, out=self._offsets)

    def means(self, h: np.ndarray) -> np.ndarray:
        """Compute the terms of mu that depend on the lags, and fill in the variance ``added``."""
        system, panel, means = self.system, self.system.panel, self._means
        bounds = (system.ranges, panel.levels.mask, panel.drift)
        saturate_lags(self._ring, self._order, *bounds, self._saturated, self.added)
        if self._lag_coefficients is None:
            means.fill(0.0)
        else:
            np.matmul(self._lag_coefficients, self._flat_lags, out=means)
        if self._shadow_coefficients is not None:
            shadows = self._shadow_coefficients[:, :, None] @ self._felt
            means[:, panel.floors.columns] -= shadows[:, :, 0]
        if system.curves is not None:
            if self._is_scaled:
                means += self._scaled_term(h)
            else:
                self._add_curves(means)
        return means

    def _add_curves(self, out: np.ndarray) -> None:
        system = self.system
        assert system.bases is not None
        add_curves(out, self._saturated, system.bases, system.curve_inputs, *self._curves)

    def _scaled_term(self, h: np.ndarray) -> np.ndarray:
        """Return v s + (v - 1) b'x, which the sparse model adds to the linear VAR."""
        curves, ceilings = self.system.curves, self.system.curve_ceilings
        assert curves is not None
        assert ceilings is not None
        v, term = ceilings.scaling(curves.gamma[self.draw], h), np.zeros(self._means.shape)
        self._add_curves(term)
        term *= v
        if curves.cross.size:
            term += (v - 1) * (curves.cross[self.draw] @ self._flat_lags)
        return term

    def scales(self, h: np.ndarray) -> np.ndarray:
        """Compute the errors' scales at these log-volatilities."""
        ceilings = self.system.ceilings
        if ceilings is None:
            fill_scales(self._scales, h, np.zeros(h.shape[1]), self._zeros)
        else:
            fill_scales(self._scales, h, ceilings.inverse_variance_ceiling, self.added)
        return self._scales

    def solve(self, structural: np.ndarray) -> np.ndarray:
        """Make y = (I - Q)^-1 ``structural`` the newest lag, and return it."""
        self._period += 1
        return np.matmul(self.impact, structural, out=self._ring[self._order[0]])

    def raise_to_floors(self, floors: np.ndarray) -> None:
        """Raise the newest lag to the (F, n) or (F, 1) ``floors``, and record the depths.

        Later equations see the raised value, so they move by its column of the impact matrix.
        """
        panel, y = self.system.panel, self._ring[self._order[0]]
        self._felt[:, :, 1:] = self._felt[:, :, :-1]
        depths = self._felt[:, :, 0]
        for f, k in enumerate(panel.floors.columns):
            raised = np.maximum(y[:, k], floors[f])
            np.subtract(raised, y[:, k], out=depths[:, f])
            y[:, k] = raised
            y[:, k + 1 :] += self.impact[:, k + 1 :, k, None] * depths[:, f, None]
        depths[:] = felt(panel, depths, panel.floors.columns)
