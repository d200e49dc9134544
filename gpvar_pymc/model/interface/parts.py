"""The parts that one model is made of, and how they are found again in any copy of that model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor.random.type import RandomType

from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.part import Variables
from gpvar_pymc.model.interface.scales import Scale
from gpvar_pymc.model.interface.transition import Transition
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.numerics.curves.basis import TermTable
from gpvar_pymc.numerics.processes.tables import KernelTable


@dataclass(frozen=True, eq=False, repr=False)
class Parts:
    """The parts of a declared model, and what was learned of them while it was declared.

    Attributes
    ----------
    terms
        The terms of the mean, each a ``gpvar_pymc.parts.terms.term.Term``.
    errors, error_variables
        The error law, and the names that it declared.
    transition
        The volatility law, with its names and what it reads.
    scale
        How h sets the errors' scale.
    readers_of_h
        The names of what a term of the user's declared, if that term reads h.
    """

    terms: tuple[Any, ...]
    errors: Errors
    error_variables: Variables
    transition: Transition
    scale: Scale
    readers_of_h: frozenset[str]

    @property
    def volatility(self) -> Volatility:
        """The volatility law."""
        return self.transition.law

    @property
    def tables(self) -> tuple[KernelTable, ...]:
        """The tables of the terms' Gaussian processes."""
        return tuple(table for term in self.terms for table in term.tables)

    @property
    def term_table(self) -> TermTable | None:
        """The table of the candidate curves, if a term has one."""
        return next((x.term_table for x in self.terms if x.term_table is not None), None)

    @property
    def pilot(self) -> np.ndarray | None:
        """The (M, M, p) reduced form whose forecast Q's regressors lose, if the prior has one."""
        return next((x.pilot for x in self.terms if x.pilot is not None), None)

    @property
    def of_laws(self) -> tuple[str, ...]:
        """The names that the two laws have declared."""
        return (*self.error_variables.names, *self.transition.variables.names)

    @property
    def needs(self) -> list[str]:
        """The names of the laws' and the user's variables, whose draws a simulation needs."""
        of_terms = [name for term in self.terms for name in term.needs]
        return [*of_terms, *self.error_variables.names, *self.transition.needs]

    def mark(self, model: pm.Model) -> None:
        """Record these parts in their model's graph.

        They go on the random generator of y, whose tag a frozen or altered copy of the model keeps.
        """
        _generator_of_y(model).tag.parts = self


def parts_of(model: pm.Model) -> Parts | None:
    """Return the parts of a GP-VAR or of a copy of one, and None for any other model."""
    if "y" not in model.named_vars or model["y"] not in model.basic_RVs:
        return None
    return getattr(_generator_of_y(model).tag, "parts", None)


def _generator_of_y(model: pm.Model) -> Any:
    return next(x for x in model["y"].owner.inputs if isinstance(x.type, RandomType))
