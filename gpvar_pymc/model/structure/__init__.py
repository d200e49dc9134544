"""What the step methods learn from a model's graph: its parts, and which they may update."""

from gpvar_pymc.model.structure.core import Process, Structure, deviation_sd_and_mean

__all__ = ["Process", "Structure", "deviation_sd_and_mean"]
