"""What the step methods learn from a model's graph: its parts, and which they may update."""

from gpvar_pymc.model.structure.core import Structure
from gpvar_pymc.model.structure.processes import Process

__all__ = ["Process", "Structure"]
