"""Three of the dense models again, with the first and the last series in levels."""

import numpy as np

from gpvar_pymc.numerics.shrinkage import minnesota
from tests.helpers import laws
from tests.helpers.dense_sparse import Sparse, Terms
from tests.helpers.dense_variants import DATA, LAGS, Variant

LEVELS = np.array([True, False, True])


class InLevels:
    def __init__(self, name):
        super().__init__(name)
        self.options = self.options | {"levels": list(DATA.columns[LEVELS])}
        self.centres = np.where(LEVELS, 0, self.centres)

    def standardisation(self, kept):
        centre, unit = super().standardisation(kept)
        changes = DATA.where(np.tile(kept[:, None], 3)).diff()
        unit = np.where(LEVELS, changes.std(), unit)
        self.drift, self.spread = changes.mean().values / unit, DATA[kept].std(ddof=0).values / unit
        self.change_sd = changes[LAGS - 1 : -1].std().values / unit
        return np.where(LEVELS, DATA[:LAGS].mean(), centre), unit

    def regressors(self, x):
        """A series in levels has its change, and zero."""
        return np.where(LEVELS[:, None], np.stack([x[..., 0] - x[..., 1], 0 * x[..., 0]], -1), x)

    def seen(self, regressors):
        return regressors - np.outer(LEVELS * self.drift, [1, 0])

    def distance(self, name, j, x, dates):
        if name == "u":
            return super().distance(name, j, x, dates)
        gap = self.regressors(x)[:, None] - self.regressors(self.x[:-1][self.used])
        gap /= np.where(LEVELS[:, None], self.change_sd[:, None], self.lag_sd)
        return np.sqrt((gap[:, :, (np.arange(self.M) == j) == (name == "f")] ** 2).sum(axis=(2, 3)))

    def priors(self, point):
        error = self.shock_sd / np.sqrt(self.used.sum() - 1 - LAGS)
        yield "sum_tightness", laws.lognorm(3, scale=np.full(3, 0.05))
        yield "start_tightness", laws.lognorm(2, scale=1)
        yield "intercept", laws.norm(0, np.sqrt(point["start_tightness"]) * error)
        pi = np.outer(np.sqrt(point["sum_tightness"]) * error, 1 / self.spread)
        for name, law in super().priors(point):
            if name == "B_free":
                sd = law.std().copy()
                sd[..., 1] = np.where(LEVELS, pi if sd.ndim == 3 else np.diag(pi), sd[..., 1])
                yield name, laws.norm(0, sd)
            elif name != "intercept":
                yield name, law

    def parametric(self, point, x, dates, *h):
        free, level = point["B_free"], (LEVELS * x[:, :, 0]).T
        pi = free[..., 1] if free.ndim == 3 else np.diag(free[:, 1])
        rest = super().parametric(point, self.regressors(x), dates, *h)
        return rest + (self.structural(point) + pi) @ level


class Kernels(InLevels, Variant):
    pass


class Curves(InLevels, Sparse):
    def __init__(self, name):
        super().__init__(name)
        self.own[LEVELS] = 0
        x, kept = self.regressors(self.x[:-1]), np.r_[True, True, self.used]
        self.terms = Terms(self.seen(x), self.used, kept[1:-1] & kept[:-2], np.flatnonzero(LEVELS))
        # The rough VAR has a free intercept, and the levels stay random walks.
        flat, self.rough = x[self.used].reshape(-1, 6), np.zeros((3, 3, 2))
        flat, targets = flat - flat.mean(axis=0), (self.y - (LEVELS * self.x[:-1, :, 0]).T)
        for j, own in enumerate(np.eye(3, dtype=bool)):
            sd = np.outer(np.where(own, 1, minnesota.PILOT_CROSS_SD) / self.sd, [1, 0.5]).ravel()
            mean = np.outer(own * ~LEVELS * self.rough_centres, [1, 0]).ravel()
            gain = np.linalg.solve(flat.T @ flat + np.diag(sd**-2), flat.T)
            self.rough[j].flat = mean + gain @ (targets[j, self.used] - flat @ mean)

    def curves(self, point, x):
        return super().curves(point, self.seen(x))


IN_LEVELS = {"rich": Kernels, "constant": Kernels, "sparse, no bounds": Curves}
