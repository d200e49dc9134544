"""The lags of some lanes, and the parts of the model's transition that depend on them."""

import numpy as np

from gpvar_pymc.numerics.curves.basis import RANK
from gpvar_pymc.numerics.depths import felt
from gpvar_pymc.numerics.linalg.aligned import aligned_zeros
from gpvar_pymc.simulate.lanes.system import System
from gpvar_pymc.simulate.loops.lanes import (
    add_curves,
    copy_lags,
    fill_scales,
    fill_signals,
    saturate_pending,
)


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
        # One block of memory is quicker to get than several.
        ring, saturated, work = np.split(aligned_zeros((2 * order + 6, *shape)), [order, 2 * order])
        # The lags stay where they are, and each period's values replace the oldest.
        self._ring = ring
        self._ring[:] = lags.transpose(2, 0, 1, 3)
        self._orders = (np.arange(order) - np.arange(order)[:, None]) % order
        self._phase, self._order, self._new_lags = 0, self._orders[0], order
        self._saturated = saturated.reshape(lags.shape)
        self._flat_lags = self._saturated.reshape(groups, -1, lanes)
        self._pending = aligned_zeros(shape, np.int32)
        self._odd_lanes, self._scratch = np.empty(lanes, np.uintp), aligned_zeros((4, lanes))
        self._signals, self._offsets, self._means, self._scales, self._added, self._zeros = work
        self._lag_coefficients = self._by_phase(system.lag_coefficients)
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
            self._curves = (slots, terms, coefficients, self._scratch)
            self._is_scaled = system.curves.gamma[draw].any()
            self._cross = self._by_phase(system.curves.cross) if self._is_scaled else None

    def _own(self, of_draws: np.ndarray | None) -> np.ndarray | None:
        return None if of_draws is None else of_draws[self.draw]

    def _by_phase(self, coefficients: np.ndarray | None) -> np.ndarray | None:
        """Arrange (D, M, M p) coefficients for each turn of the ring, as (p, G, M, M p)."""
        if coefficients is None or not coefficients.size:
            return None
        own = coefficients[self.draw]
        by_lag = own.reshape(-1, len(self._orders))
        return by_lag[:, np.argsort(self._orders)].swapaxes(0, 1).copy().reshape(-1, *own.shape)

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
        """Compute the terms of mu that depend on the lags, which this saturates first."""
        system, panel, means = self.system, self.system.panel, self._means
        lags, pending, ring, order = self._saturated, self._pending, self._ring, self._order
        bounds = (system.ranges, panel.levels.mask, panel.drift)
        copy_lags(lags, pending, ring, order, self._new_lags, *bounds)
        if panel.ranges is not None:
            saturate_pending(
                lags, pending, self._added, ring, order, *bounds, self._odd_lanes, self._scratch
            )
        if self._lag_coefficients is None:
            means.fill(0.0)
        else:
            np.matmul(self._lag_coefficients[self._phase], self._flat_lags, out=means)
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
        lags = (self._saturated, self._order)
        add_curves(out, *lags, system.bases, system.curve_inputs, *self._curves)

    def _scaled_term(self, h: np.ndarray) -> np.ndarray:
        """Return v s + (v - 1) b'x, which the sparse model adds to the linear VAR."""
        curves, ceilings = self.system.curves, self.system.curve_ceilings
        assert curves is not None
        assert ceilings is not None
        v, term = ceilings.scaling(curves.gamma[self.draw], h), np.zeros(self._means.shape)
        self._add_curves(term)
        term *= v
        if self._cross is not None:
            term += (v - 1) * (self._cross[self._phase] @ self._flat_lags)
        return term

    def scales(self, h: np.ndarray, as_first_lane: bool = False) -> np.ndarray:
        """Compute the errors' scales at these log-volatilities.

        With ``as_first_lane``, all of a group have the variance that its first lane's lags add.
        """
        ceilings, added = self.system.ceilings, self._added
        if ceilings is None:
            fill_scales(self._scales, h, np.zeros(h.shape[1]), self._zeros)
            return self._scales
        if as_first_lane:
            added = added[..., :1].repeat(added.shape[2], axis=2)
        fill_scales(self._scales, h, ceilings.inverse_variance_ceiling, added)
        return self._scales

    def solve(self, structural: np.ndarray) -> np.ndarray:
        """Make y = (I - Q)^-1 ``structural`` the newest lag, and return it."""
        self._phase = (self._phase + 1) % len(self._orders)
        self._order, self._new_lags = self._orders[self._phase], 1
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
