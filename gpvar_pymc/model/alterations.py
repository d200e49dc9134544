"""Find what a user has changed in a declared model, by ``pm.do``, by ``priors`` or by adding terms.

The sampler needs to know, since a change can make one of its conditional distributions wrong. So
does a ``Fit``, whose forecasts simulate the declared dynamics and no others.

A user's formula can enter the declared graph only through a named variable. So every deterministic
is taken for the user's, except the few whose formula ``mark_declared`` has tagged as built in.
"""

from collections.abc import Iterable

import numpy as np
import pymc as pm
from pytensor.compile.ops import ViewOp
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.graph import USER_MEAN, data_of
from gpvar_pymc.model.interface.parts import parts_of
from gpvar_pymc.model.names import B_SHADOW, DECLARED_DENSITIES, DRIFT, REGRESSORS, RESERVED
from gpvar_pymc.model.regressors import lags_name

# The latent series that are not those of a law.
_LATENT_SERIES = ("h", "f", "g", "u", "trend", "s", DRIFT)
# The variables that hold the left-hand side y, in the data's units or standardised.
_OBSERVED_SERIES = ("y", "series", "observed")


def mark_declared(model: pm.Model) -> None:
    """Tag the built-in formulas of a model that has just been built.

    PyMC's copies of a model keep a node's tag, and a formula put in by ``pm.do`` has none. B's tag
    also records the data that it was declared with, for ``changed_regressors``.
    """
    built_in = {"Q", "B", B_SHADOW, "h", "s"}
    if "grid_gamma" in model.named_vars:  # Otherwise gamma is fixed, or is the user's.
        built_in.add("gamma")
    for variable in model.deterministics:
        node = _without_aliases(variable).owner
        if variable.name in built_in and node is not None:
            node.tag.declares = variable.name
    derived = {"anchor", REGRESSORS}.intersection(model.named_vars)
    if derived:
        data = {name: data_of(model, name) for name in (lags_name(model), *derived)}
        _without_aliases(model["B"]).owner.tag.data = data


def changed_regressors(model: pm.Model) -> list[str]:
    """Return the names of the linear part's data that have changed since the model was declared.

    The steps regress on arrays that were computed from the lags that B multiplies, so none of them
    may change alone. The list is empty if the model has no such arrays, or if B has been replaced.
    """
    if "B" not in model.named_vars:
        return []
    node = _without_aliases(model["B"]).owner
    declared = {} if node is None else getattr(node.tag, "data", {})
    return sorted(
        name
        for name, values in declared.items()
        if not np.array_equal(data_of(model, name), values, equal_nan=True)
    )


def users_formulas(model: pm.Model) -> list[Tensor]:
    """Return the deterministics that are not built in, and on which a random variable depends."""
    arguments = [argument for rv in model.basic_RVs for argument in rv.owner.inputs]
    used = set(ancestors(arguments, model.basic_RVs))

    def is_used(variable: Tensor) -> bool:
        # If pm.do has made one of the model's variables an alias of a random variable, the graph
        # of y may refer to that directly.
        return variable in used or (
            variable.name in RESERVED and _without_aliases(variable) in used
        )

    return [x for x in model.deterministics if is_used(x) and not _is_built_in(x)]


def parents(model: pm.Model, graphs: Iterable[Tensor]) -> set[Tensor]:
    """Return the random variables that these graphs use directly, or whose values they use."""
    used = set(ancestors(list(graphs), model.basic_RVs))
    return {rv for rv in model.basic_RVs if rv in used or model.rvs_to_values[rv] in used}


def self_references(model: pm.Model) -> list[str]:
    """Return the names of the model's variables that ``pm.do`` has made functions of themselves.

    PyMC then keeps the original under its name, and calls the replacement ``do_`` and that name.
    """
    names = {*RESERVED, USER_MEAN}.intersection(model.named_vars)
    return sorted(name for name in names if f"do_{name}" in model.named_vars)


def other_dynamics(model: pm.Model) -> list[str]:
    """Describe each change that forecasts and responses could not follow; none gives an empty list.

    Such a change is a variable made a function of itself, a latent series that is fixed or replaced
    by a formula, or a ``pm.Potential`` on a latent series or on y. Other priors and further
    observed variables are not: they change what is believed of the parameters and of the past, and
    not how the future follows from those.
    """
    latent = [model[name] for name in latent_series(model)]
    changes = [f"{name} is replaced by a function of itself" for name in self_references(model)]
    changes += [
        f"{variable.name} is replaced by a formula"
        for variable in users_formulas(model)
        if variable in latent
    ]
    # A fixed h can be held at its last value. The others have no value beyond the sample.
    can_continue = {*model.basic_RVs, *model.deterministics, model["h"]}
    changes += [f"{variable.name} is fixed" for variable in latent if variable not in can_continue]

    # A Potential may refer to a series by its random variable or by its value variable.
    series_names = {variable: variable.name for variable in latent if variable in model.free_RVs}
    series_names |= {model.rvs_to_values[rv]: name for rv, name in series_names.items()}
    series_names |= {model[name]: "y" for name in _OBSERVED_SERIES if name in model.named_vars}
    for potential in model.potentials:
        if potential.name in DECLARED_DENSITIES:
            continue
        used = set(ancestors([potential], model.basic_RVs))
        names = sorted({name for variable, name in series_names.items() if variable in used})
        if names:
            changes.append(f"the Potential {potential.name!r} depends on {' and '.join(names)}")
    return changes


def refuse_other_dynamics(model: pm.Model) -> None:
    """Raise a ValueError for a model whose draws a ``Fit`` would simulate under the wrong law."""
    changes = other_dynamics(model)
    if changes:
        raise ValueError(
            f"A Fit cannot hold this model, in which {'; '.join(changes)}. Its forecasts and "
            "responses would ignore that. Analyse such draws with PyMC and ArviZ alone. If the "
            "term is a prior or further data, write it in priors or as an observed variable."
        )


def latent_series(model: pm.Model) -> list[str]:
    """Return the names of the unknowns that have a value at each date, which forecasts continue."""
    parts = parts_of(model)
    of_laws = (
        () if parts is None else parts.error_variables.series + parts.transition.variables.series
    )
    names = dict.fromkeys([*_LATENT_SERIES, *of_laws])
    return [name for name in names if TIME in model.named_vars_to_dims.get(name, ())]


def _is_built_in(variable: Tensor) -> bool:
    """Return whether this deterministic still has the formula that ``mark_declared`` tagged."""
    node = _without_aliases(variable).owner
    return node is not None and getattr(node.tag, "declares", None) == variable.name


def _without_aliases(variable: Tensor) -> Tensor:
    """Return the node behind a variable, past the views by which PyMC only gives it a name."""
    while variable.owner is not None and isinstance(variable.owner.op, ViewOp):
        [variable] = variable.owner.inputs
    return variable
