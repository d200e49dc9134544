"""Step 8: the horseshoe's scales given Q."""

from gpvar_pymc.model.structure import Point, Structure
from gpvar_pymc.numerics.horseshoe import row_slice, update_scales
from gpvar_pymc.steps.base import SweepStep, Update


class HorseshoeStep(SweepStep):
    """Each squared scale is inverse Gamma, given an auxiliary variable (Makalic and Schmidt)."""

    name = "gpvar_horseshoe"

    def __init__(self, structure: Structure) -> None:
        super().__init__(structure, structure.scales)

    def update(self, point: Point) -> Update:
        (coefficients, _), (local, local_prior), (overall, overall_prior) = (
            self.structure.read_horseshoe(point)
        )
        for i in range(len(overall)):
            row = row_slice(i + 1)
            overall[i] = update_scales(
                self.rng,
                coefficients[row],
                local[row],
                overall[i],
                local_prior[row],
                overall_prior[i],
            )
        return dict(zip(self.structure.scales, (local, overall), strict=True)), {}
