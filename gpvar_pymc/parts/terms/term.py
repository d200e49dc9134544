"""The base class of a term of the mean."""

import numpy as np
from pytensor.tensor import TensorVariable as Tensor

from gpvar_pymc.model.interface.part import Part
from gpvar_pymc.model.interface.setup import Setup
from gpvar_pymc.numerics.curves.basis import TermTable
from gpvar_pymc.numerics.processes.tables import KernelTable
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.paths import TermOnPaths, Timeline


class Term(Part):
    """A summand of every equation's mean. An instance belongs to one model.

    Attributes
    ----------
    scaled_by_h
        Whether volatility scales the term, which is then declared after the two laws.
    linear
        Whether the term is linear in the lags, or does not depend on them.
    needs
        Any variables of the user's whose draws the term needs on a path.
    tables
        The tables of its Gaussian processes, if it is made of those. They are integrated out in
        steps 1 and 2, and in leave-one-out.
    term_table
        The table of its candidate curves, if it is made of those.
    pilot
        The (M, M, p) reduced form A, if the prior mean of its coefficients has the part -Q A.
    """

    scaled_by_h = False
    linear = True
    needs: tuple[str, ...] = ()
    tables: tuple[KernelTable, ...] = ()
    term_table: TermTable | None = None
    pilot: np.ndarray | None = None

    def declare(self, setup: Setup) -> list[Tensor]:
        """Declare the term's variables, and return summands that broadcast to (M, T)."""
        raise NotImplementedError

    def in_sample(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the term's (draws, M, T) values, by the name of the component that they add to."""
        raise NotImplementedError

    def components(self, draws: Draws) -> dict[str, np.ndarray]:
        """Return the same as users are shown it, in new arrays."""
        return self.in_sample(draws)

    def on_paths(self, draws: Draws, timeline: Timeline) -> TermOnPaths:
        """Prepare to give the term's value on simulated paths, under these draws."""
        return TermOnPaths()
