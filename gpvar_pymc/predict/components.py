"""The conditional mean taken apart, under the paper's identification (Appendix A.2)."""

from collections.abc import Sequence

import numpy as np

from gpvar_pymc.numerics.tables import KernelTable
from gpvar_pymc.predict.draws import Draws


def identified_components(tables: Sequence[KernelTable], draws: Draws) -> list[np.ndarray]:
    """f and g, with g projected to mean zero and the difference handed to f.

    The projection is g - V 1 (1' V 1)^-1 1' g, with V the covariance of g given f. It stays out of
    the chain because step 2 integrates over an unrestricted g.
    """
    own, *others = (component.copy() for component in draws.components)
    for other, table, points in zip(others, tables[1:], draws.points[1:], strict=True):
        _, xi = table.hyperparameters(points)
        for j in range(own.shape[1]):
            volatility = np.exp(draws.log_volatility[:, j] / 2)
            for rows, basis, values in table.by_kappa(j, points[:, j]):
                spectrum = xi[rows, j, None] * values
                coordinates = volatility[rows] @ basis.T * spectrum / (1 + spectrum)
                direction = volatility[rows] * (coordinates @ basis)
                amount = other[rows, j].sum(axis=1) / direction.sum(axis=1)
                other[rows, j] -= amount[:, None] * direction
                own[rows, j] += amount[:, None] * direction
    return [own, *others]
