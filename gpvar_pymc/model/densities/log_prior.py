"""The log densities of a model's top-level priors, under each posterior draw.

They are on the variables' own scales, with no Jacobian of the sampler's transforms. A density that
is the same in every draw, such as a uniform one, is left out: no power changes it.
"""

from collections.abc import Collection
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph import clone_replace
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.alterations import parents
from gpvar_pymc.model.densities.top_level import top_level
from gpvar_pymc.model.graph import function_of
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.wording import listed

_SAMPLE_DIMS = ("chain", "draw")
# A log density that varies by less than this over the draws is flat, but for rounding.
_FLAT = 1e-9


class LogPrior:
    """The top-level priors of a ``model``, which are evaluated when they are first needed.

    Every set of responses has one of these. So it keeps only the priors' own graphs and draws, and
    neither the model nor the latent series. ``fixed`` and ``chosen`` are as in ``top_level``.
    If the draws may have been made under other priors than the model's, ``refusal`` says so.
    """

    def __init__(
        self,
        model: pm.Model,
        posterior: xr.Dataset,
        fixed: Collection[str],
        chosen: Collection[str],
        refusal: str = "",
    ) -> None:
        self.refusal = refusal
        sizes = {str(name): int(np.prod(x.shape[2:])) for name, x in posterior.items()}
        self._terms: list[Tensor] = []
        self._lacking: list[str] = []
        needed: set[Tensor] = set()
        for term in top_level(model, sizes, fixed, chosen):
            is_variable = term in model.free_RVs
            used = parents(model, [term, *term.owner.inputs] if is_variable else [term])
            if all(rv.name in posterior for rv in used):
                self._terms.append(term)
                needed |= used
            else:
                self._lacking.append(term.name)
        self._variables = [rv for rv in model.free_RVs if rv in needed]
        # A Potential may refer to a variable by its value on the sampler's scale.
        self._values = {
            rv: (model.rvs_to_values[rv], model.rvs_to_transforms[rv]) for rv in self._variables
        }
        self._posterior = posterior[[rv.name for rv in self._variables]]

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the numbers, since only cloudpickle could carry the graphs."""
        return {"_evaluated": self._evaluated, "_lacking": self._lacking, "refusal": self.refusal}

    def densities(self) -> xr.Dataset:
        """Return each prior's log density, by chain, draw and the variable's own dimensions."""
        if self.refusal:
            raise ValueError(self.refusal)
        if self._lacking:
            notify(
                f"The prior on {listed(self._lacking)} cannot be scaled, since the posterior lacks "
                "the draws that it needs. Keep every variable when you sample."
            )
        return self._evaluated

    @cached_property
    def _evaluated(self) -> xr.Dataset:
        if not self._variables:
            return xr.Dataset()
        has_formulas = any(term not in self._variables for term in self._terms)
        function = function_of(*self._graph(), stabilise=has_formulas)
        arrays = [self._posterior[rv.name].values.astype(rv.dtype) for rv in self._variables]
        shape = arrays[0].shape[:2]
        by_draw = [
            function(*(x[chain, draw, ...] for x in arrays)) for chain, draw in np.ndindex(shape)
        ]
        densities = {}
        for term, draws in zip(self._terms, zip(*by_draw, strict=True), strict=True):
            values = np.reshape(draws, (*shape, *draws[0].shape))
            if not np.ptp(values, axis=(0, 1)).max(initial=0.0) < _FLAT:
                densities[term.name] = self._labelled(term, values)
        return xr.Dataset(densities)

    def _graph(self) -> tuple[list[Tensor], list[Tensor]]:
        """Return an input for each variable, and each term's log density as a graph of those."""
        inputs = {rv: rv.type() for rv in self._variables}
        graphs = [
            pm.logp(term, inputs[term], warn_rvs=False) if term in inputs else term.sum()
            for term in self._terms
        ]
        values = {
            value: transform.forward(rv, *rv.owner.inputs) if transform else rv
            for rv, (value, transform) in self._values.items()
        }
        values = dict(zip(values, clone_replace(list(values.values()), inputs), strict=True))
        return list(inputs.values()), clone_replace(graphs, inputs | values)

    def _labelled(self, term: Tensor, values: np.ndarray) -> xr.DataArray:
        """A multivariate density lacks its variable's last dimensions, and a Potential has none."""
        like = self._posterior[term.name] if term in self._variables else None
        dims = _SAMPLE_DIMS if like is None else like.dims[: values.ndim]
        coords = {k: x for k, x in self._posterior.coords.items() if set(x.dims) <= set(dims)}
        return xr.DataArray(values, coords, dims)
