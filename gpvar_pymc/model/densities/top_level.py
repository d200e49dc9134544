"""Find the priors at the top of a model's hierarchies, which are those that power-scaling varies.

Raising a lower level to a power as well would count a prior twice, and would change the model and
not only what is believed of it (Kallioinen, Paananen, Bürkner and Vehtari, 2024). So a variable's
density is left out if:

- its parameters depend on another unknown, as those of h and of the lags' coefficients do;
- it has an element for each date, slot or mixture component, as a latent series or an empty slot;
- it is a lower level in non-centred form, which the graph multiplies by a shared unknown. So are a
  horseshoe's local scales, and the z of ``mu + tau * z``.

A ``pm.Potential`` is a prior unless it depends on a latent series or on an observed variable.
"""

from collections.abc import Collection, Mapping
from itertools import permutations, product

import pymc as pm
import pytensor.scalar as ps
from pytensor.graph import Apply, Constant, Variable
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.math import Dot
from pytensor.tensor.random.basic import NormalRV

from gpvar_pymc.model.alterations import parents
from gpvar_pymc.model.dims import COMPONENT, INCLUDED, ROW, SLOT, TIME
from gpvar_pymc.model.graph import evaluate_constant, parameters
from gpvar_pymc.model.names import DECLARED_DENSITIES, LATENT_NAMES

_DATES = {TIME, INCLUDED, ROW, *(f"{name}_at" for name in LATENT_NAMES)}
_LATENT_DIMS = {*_DATES, SLOT, COMPONENT}


def top_level(
    model: pm.Model, sizes: Mapping[str, int], fixed: Collection[str], chosen: Collection[str]
) -> list[Tensor]:
    """Return the free variables and the Potentials whose densities are the top-level priors.

    Parameters
    ----------
    sizes
        The number of elements of each variable, by name. One that is missing is taken for a scalar.
    fixed
        The names of the variables that ``pm.do`` or ``pm.observe`` fixed, which count as constants.
    chosen
        The names of the variables to which the user gave a prior. None of these is non-centred.
    """
    unknowns = {rv for rv in model.free_RVs if rv.name not in fixed}
    non_centred = {rv for rv in _non_centred(model, unknowns, sizes) if rv.name not in chosen}
    variables = [
        rv
        for rv in model.free_RVs
        if rv in unknowns - non_centred
        and unknowns.isdisjoint(parents(model, rv.owner.inputs))
        and not _has_dims(model, rv, _LATENT_DIMS)
    ]
    not_parameters = {rv for rv in unknowns if _has_dims(model, rv, _DATES)} | {*model.observed_RVs}
    potentials = [
        potential
        for potential in model.potentials
        if potential.name not in DECLARED_DENSITIES
        and not_parameters.isdisjoint(parents(model, [potential]))
    ]
    return [*variables, *potentials]


def _has_dims(model: pm.Model, variable: Tensor, dims: set[str]) -> bool:
    return not dims.isdisjoint(model.named_vars_to_dims.get(variable.name, ()))


def _non_centred(model: pm.Model, unknowns: set[Tensor], sizes: Mapping[str, int]) -> set[Tensor]:
    """Return the unknowns that are scaled by a higher one before they meet any series."""
    series = {x for x in model.named_vars.values() if _has_dims(model, x, _DATES)}
    # Each node's unknowns, short of any random variable behind those; None if it has met a series.
    uses: dict[Variable, set[Tensor] | None] = {rv: {rv} & unknowns for rv in model.basic_RVs}
    uses |= dict.fromkeys(series)
    arguments = [x for rv in model.basic_RVs for x in rv.owner.inputs]
    arguments += [x for named in series if named.owner for x in named.owner.inputs]
    found = set()
    for node in toposort(arguments, list(uses)):
        of_inputs = [uses.get(x, set()) for x in node.inputs]
        factors = [x for x in of_inputs if x is not None]
        if _is_product(node):
            for first, second in permutations(factors, 2):
                found |= {x for x, other in product(first, second) if _is_below(x, other, sizes)}
        merged = set().union(*factors) if len(factors) == len(of_inputs) else None
        for output in node.outputs:
            uses.setdefault(output, merged)
    return found


def _is_product(node: Apply) -> bool:
    op = getattr(node.op, "core_op", node.op)
    return isinstance(op, Dot) or isinstance(getattr(op, "scalar_op", None), ps.Mul)


def _is_below(rv: Tensor, other: Tensor, sizes: Mapping[str, int]) -> bool:
    """Of two variables in a product, is the first the lower level?

    It is if its elements share those of the other. Of two that are equally large, it is if it is a
    standard normal and the other is no normal.
    """
    own, others = ((sizes.get(x.name, 1), x.ndim) for x in (rv, other))
    if own != others:
        return own > others
    return _is_standard_normal(rv) and not isinstance(other.owner.op, NormalRV)


def _is_standard_normal(rv: Tensor) -> bool:
    if not isinstance(rv.owner.op, NormalRV):
        return False
    mean, sd = parameters(rv)
    if not all(x.owner or isinstance(x, Constant) for x in ancestors([mean, sd])):
        return False
    return bool((evaluate_constant(mean) == 0).all() and (evaluate_constant(sd) == 1).all())
