"""Find the coefficients that step 1 draws, and the scales of their priors, in a model's graph."""

from functools import cached_property

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.graph import PointFunction, children_of, data_of, parameters, stack
from gpvar_pymc.model.names import START_TIGHTNESS, SUM_TIGHTNESS
from gpvar_pymc.model.structure.rules import UpdateRules

_LINEAR_COEFFICIENTS = ("B_free", "exog", "intercept")
_TIGHTNESS = ("own_tightness", "cross_tightness", SUM_TIGHTNESS, START_TIGHTNESS)


class Coefficients:
    """The coefficients of a GP-VAR's mean, and which of them the sweep draws.

    Attributes
    ----------
    q_free, updates_q : tensor, bool
        The free elements of Q, and whether the sweep draws them.
    horseshoe_scales, updates_horseshoe : list, bool
        The local and the global scales of Q's horseshoe prior, and whether the sweep draws them.
    linear : list
        Those of ``B_free``, ``exog`` and ``intercept`` that the sweep draws.
    tightness : list
        The tightness parameters of their priors that the sweep may move.
    """

    def __init__(self, model: pm.Model, rules: UpdateRules) -> None:
        self.model = model
        self.rules = rules
        named = self.model.named_vars
        self.q_free = named.get("Q_free")
        self.updates_q = self._has_normal_conditional(self.q_free)
        self.horseshoe_scales = [named.get("Q_local"), named.get("Q_global")]
        self.updates_horseshoe = self.updates_q and all(
            self.rules.may_draw(scale, pm.HalfCauchy, self.q_free)
            for scale in self.horseshoe_scales
        )
        linear = [named.get(name) for name in _LINEAR_COEFFICIENTS]
        self.linear = [rv for rv in linear if self._has_normal_conditional(rv)]
        self.tightness = [named[name] for name in _TIGHTNESS if self._may_move_tightness(name)]

    def _has_normal_conditional(self, rv: Tensor | None) -> bool:
        """Return whether a coefficient has an unconstrained normal prior, and no child but y."""
        return (
            self.rules.may_draw(rv, pm.Normal, self.model["y"])
            and self.model.rvs_to_transforms[rv] is None
            and bool(children_of(self.model, rv))  # pm.do may have fixed Q or B itself.
        )

    def _may_move_tightness(self, name: str) -> bool:
        """Return whether the Metropolis move of the linear coefficients' step may update this.

        Any prior will do whose elements are independent, since each is accepted by itself. But the
        only child may be the coefficient whose prior sd this tightness was declared to set.
        """
        tightness = self.model.named_vars.get(name)
        child = "intercept" if name == START_TIGHTNESS else "B_free"
        children = [rv for rv in self.linear if rv.name == child]
        return (
            bool(self.linear)
            and self.rules.may_update(tightness, *children)
            and getattr(tightness.owner.op, "ndim_supp", 0) == 0
        )

    @cached_property
    def read_q_and_scales(self) -> PointFunction:
        """A function of a point that gives Q's free elements with their prior.

        Its first result has three rows: the elements less their prior mean, their prior sd, and
        that mean. If the sweep draws the horseshoe's scales, a result for the local and one for the
        global scales follow. Each has two rows: the scales, and those of their half-Cauchy priors.
        """
        n_series = len(data_of(self.model, "series"))
        n_free = n_series * (n_series - 1) // 2
        outputs = [deviation_sd_and_mean(self.q_free, n_free)]
        if self.updates_horseshoe:
            local_scales, global_scales = self.horseshoe_scales
            outputs.append(stack([local_scales, *parameters(local_scales)], n_free))
            outputs.append(stack([global_scales, *parameters(global_scales)], n_series - 1))
        return PointFunction(self.model, outputs)


def deviation_sd_and_mean(rv: Tensor, *shape: int) -> Tensor:
    """Stack a normal variable less its prior mean, its prior sd and that mean, as (3, *shape)."""
    mean, sd = parameters(rv)
    return stack([rv - mean, sd, mean], *shape)
