"""Decide which variables of a model the Gibbs sweep may update, once the user has altered it.

A step's full conditional is right only if the variable has the prior that the step expects, and no
*children* but those that it expects. A child is a term of the joint density, or a formula of the
user's, in which the variable appears. A parameter that fails this test is left to NUTS, and one for
which the user has given a step is left to that. But NUTS cannot take over a latent series or a grid
point, so a model in which one of those fails the test is refused.
"""

from collections.abc import Collection, Sequence

import pymc as pm
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.alterations import (
    changed_regressors,
    parents,
    self_references,
    users_formulas,
)
from gpvar_pymc.model.graph import children_of, named_node
from gpvar_pymc.model.interface.parts import parts_of
from gpvar_pymc.model.names import LATENT_DENSITY, SHOCKS, TRANSITION
from gpvar_pymc.model.structure.transforms import forward_map

_USAGE = "Call it inside `with model.pymc_model:`, where model = gv.GPVAR(data)."


def checked_model(model: pm.Model | None) -> pm.Model:
    """Return ``model``, or for None the open one, if it is a GP-VAR that the sweep can sample."""
    if model is None:
        model = pm.Model.get_context(error_if_none=False)
    if not isinstance(model, pm.Model):
        raise TypeError(f"gv.sweep() needs a PyMC model. {_USAGE}")
    if not {"y", "h", "series"} <= set(model.named_vars):
        raise ValueError(f"This PyMC model is not a GP-VAR. {_USAGE}")
    if model["y"] not in model.observed_RVs:
        raise ValueError(
            "y is not observed in this model, so the GP-VAR sweep has nothing to fit. Use "
            "pm.observe on it, not pm.do; or draw from the prior."
        )
    if parts_of(model) is None:
        raise ValueError(f"This PyMC model is not a GP-VAR. {_USAGE}")
    circular = self_references(model)
    if circular:
        raise ValueError(
            f"The GP-VAR sweep cannot follow a pm.do that makes {circular[0]} a function of "
            "itself. Fix it at constants, or declare the formula through GPVAR's priors or mean."
        )
    changed = changed_regressors(model)
    if changed:
        raise ValueError(
            f"The GP-VAR sweep cannot run with {', '.join(changed)} changed: the linear part's "
            "arrays are worked out from one another. For other data, declare another GPVAR."
        )
    return model


class UpdateRules:
    """The tests of whether a step of the sweep may update a variable of this model.

    ``user_stepped`` names the variables, or their value variables, that have steps of the user's.
    In each test, ``children`` are the terms of the joint density that the step takes into account.
    """

    def __init__(self, model: pm.Model, user_stepped: Collection[str]) -> None:
        self.model = model
        self.user_stepped = {
            rv
            for rv in model.free_RVs
            if rv.name in user_stepped or model.rvs_to_values[rv].name in user_stepped
        }
        self._parents_of_formulas = {x: parents(model, [x]) for x in users_formulas(model)}
        # A volatility law may depend on the mean through the shocks. The steps allow for that in
        # their ``Noise``, so the law is a child only of what it reads directly.
        self._transition = model.named_vars.get(TRANSITION)
        self._read_by_transition = set()
        if self._transition is not None:
            shocks = named_node(model, [self._transition], SHOCKS)
            self._read_by_transition = set(
                ancestors([self._transition], [*model.basic_RVs, shocks])
            )

    def is_free(self, rv: Tensor | None) -> bool:
        """Return whether this is an unknown of the model for which the user has given no step."""
        return rv in self.model.free_RVs and rv not in self.user_stepped

    def is_random_formula(self, variable: Tensor) -> bool:
        """Return whether the user has replaced this by a formula of random variables."""
        return bool(self._parents_of_formulas.get(variable))

    def may_update(self, rv: Tensor | None, *children: Tensor) -> bool:
        """Return whether a step that works with any prior, such as Metropolis, may update ``rv``.

        The answer is False for None, which stands for a variable that the model does not have.
        """
        return self.is_free(rv) and not self._other_children(rv, children)

    def may_draw(self, rv: Tensor | None, prior: type, *children: Tensor) -> bool:
        """Return whether a step that is derived for this family of ``prior`` may update ``rv``."""
        return self.may_update(rv, *children) and self._has_expected_prior(rv, prior)

    def require(
        self, rv: Tensor, prior: type, *children: Tensor, allow_user_step: bool = False
    ) -> None:
        """Raise a ValueError unless ``rv`` is free, with this ``prior`` and no other children.

        This is for a variable that NUTS cannot take over. A step of the user's for it is refused
        too, unless ``allow_user_step`` says that the sweep is exact without its own.
        """
        if rv in self.user_stepped and not allow_user_step:
            raise ValueError(
                f"{rv.name!r} cannot have a step of yours: the GP-VAR sweep integrates it out in "
                "some steps, and is exact only if it then draws it afresh. Leave it to the sweep, "
                "or give every variable of the model a step of yours in pm.sample."
            )
        other_children = self._other_children(rv, children)
        if other_children:
            cause = f"{', '.join(other_children)} depends on it"
        elif rv not in self.model.free_RVs:
            cause = "it has been fixed"
        elif not self._has_expected_prior(rv, prior):
            cause = "its prior has been changed"
        else:
            return
        raise ValueError(
            f"The GP-VAR sweep cannot update {rv.name!r}: {cause}, which the sweep's "
            f"conditional distributions would ignore. Leave {rv.name!r} as GPVAR declared it."
        )

    def _has_expected_prior(self, rv: Tensor, prior: type) -> bool:
        """Test the prior's family, and that a step could store a draw under its transform."""
        return has_prior(rv, prior) and forward_map(self.model.rvs_to_transforms[rv]) is not None

    def _other_children(self, rv: Tensor, expected: Sequence[Tensor]) -> list[str]:
        """Return the names of the children of ``rv`` that are not among those ``expected``."""
        formulas = {formula for formula, used in self._parents_of_formulas.items() if rv in used}
        children = (formulas | children_of(self.model, rv)).difference(expected)
        if rv not in self._read_by_transition:
            children.discard(self._transition)
        if self.model["y"] in expected:  # The steps take the values that are not seen along with y.
            children.discard(self.model.named_vars.get(LATENT_DENSITY))
        return sorted(child.name for child in children)


def has_prior(rv: Tensor, family: type | tuple[type, ...]) -> bool:
    """Return whether a random variable is of this family, such as ``pm.Normal``, or of these."""
    return isinstance(rv.owner.op, family)
