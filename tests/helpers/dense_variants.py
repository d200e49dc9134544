"""Four models that between them use every option, written out with dense matrices.

Like ``tests.helpers.dense``, this shares no arithmetic with the package.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import pymc as pm
from scipy import special, stats

import gpvar_pymc as gv
from tests.helpers import laws
from tests.helpers.dense import NUGGET, normal_log_density, simulated_data

LAGS, AHEAD = 2, 4
GRID = gv.Grid(n_kappa=3, n_xi=3, xi_range=(0.3, 3), c_kappa=0.5, n_r=3, r_range=(0.02, 0.5))
DATA = simulated_data(rows=22, variables=3, seed=4)
EXOG = pd.DataFrame(
    5 + 2 * np.random.default_rng(1).standard_normal((len(DATA) + AHEAD, 2)),
    pd.period_range(DATA.index[0], periods=len(DATA) + AHEAD),
    ["oil", "war"],
)
EXCLUDED = [7, 8, 9, 21]
ROLES = {"f": "own", "g": "other", "u": "exog", "trend": "persistence"}


def matern(nu):
    def kernel(r):
        s = np.sqrt(2 * nu) * np.maximum(r, 1e-12)
        return 2 ** (1 - nu) / special.gamma(nu) * s**nu * special.kv(nu, s)

    return kernel


def rational(r):
    return 1 / (1 + r**2 / 2)


def kink(lags):
    return {"B": pm.Normal("slope", 0, 0.5) * abs(lags["A", 2])}


# GPVAR's options, and the kernels that they stand for.
VARIANTS = {
    "rich": (
        {
            "linear": "minnesota",
            "intercept": True,
            "persistence": True,
            "kernels": {"own": "matern32", "other": rational},
            "priors": {"h_mean": 0},
            "grid": GRID,
        },
        {"f": matern(1.5), "g": rational, "trend": None},
    ),
    "constant": (
        {
            "linear": "own",
            "volatility": "constant",
            "kernels": {"own": None, "exog": "matern52"},
            "priors": {"Q": pm.Normal.dist(0.3, 0.5)},
            "grid": GRID,
        },
        {"g": lambda r: np.exp(-(r**2) / 2), "u": matern(2.5)},
    ),
    "linear": ({"gp": False}, {}),
    "custom": (
        {
            "mean": kink,
            "priors": {"sigma2": pm.HalfNormal.dist(0.3), "Q": pm.Laplace.dist(0, 0.4)},
            "grid": GRID,
        },
        {"f": lambda r: np.exp(-(r**2) / 2), "g": lambda r: np.exp(-(r**2) / 2)},
    ),
}


class Variant:
    decay, data, responsive, drifts = 0, DATA, False, False

    def __init__(self, name):
        self.name, (self.options, self.kernels) = name, VARIANTS[name]
        self.linear = "minnesota" if name == "linear" else self.options.get("linear")
        kept = ~np.isin(np.arange(len(DATA)), EXCLUDED)
        self.used, self.M, self.T = kept[LAGS:], DATA.shape[1], len(DATA) - LAGS
        self.centre, self.unit = self.standardisation(kept)
        values = (self.data.values - self.centre) / self.unit
        self.y = values[LAGS:].T
        self.x = np.array([values[t : t + LAGS][::-1].T for t in range(self.T + 1)])
        masked = pd.DataFrame(values).where(pd.Series(kept), axis=0)
        self.lag_sd = np.column_stack([masked.shift(k)[LAGS:].std() for k in (1, 2)])
        sample = EXOG[LAGS : len(DATA)][self.used]
        self.exog = ((EXOG[LAGS:] - sample.mean()) / sample.std()).values

        y, x = self.y[:, self.used], self.x[:-1][self.used]
        cosines = [
            y[j] @ x[:, j, 0] / np.linalg.norm(y[j]) / np.linalg.norm(x[:, j, 0]) for j in range(3)
        ]
        self.centres = 0.8 * (np.array(cosines) > 0.6)
        designs = [np.c_[np.ones(len(x)), x[:, j]] for j in range(self.M)]
        self.shock_sd = np.sqrt([np.linalg.lstsq(d, y[j])[1][0] for j, d in enumerate(designs)])
        self.grids = {(n, j): self._grid(n, j) for n in self.kernels for j in range(self.M)}

    def standardisation(self, kept):
        return self.data[kept].mean().values, self.data[kept].std().values

    def model(self):
        return gv.GPVAR(self.data, LAGS, exog=EXOG, exclude=DATA.index[EXCLUDED], **self.options)

    def distance(self, name, j, x, dates):
        """From new points, with lags ``x`` at these positions, to the dates in the likelihood."""
        if name == "u":
            return np.linalg.norm(self.exog[dates, None] - self.exog[: self.T][self.used], axis=2)
        gap = (x[:, None] - self.x[:-1][self.used]) / (self.lag_sd * [1, 2**self.decay])
        return np.sqrt((gap[:, :, (np.arange(self.M) == j) == (name == "f")] ** 2).sum(axis=(2, 3)))

    def _grid(self, name, j):
        """Each grid point's (kappa, xi), covariance, and prior probability."""
        dates = np.flatnonzero(self.used)
        nugget = NUGGET * np.eye(len(dates))
        if name == "trend":
            steps, r = np.tril(np.ones((self.T, self.T)))[dates], [0.02, 0.1, 0.5]
            return [(0, x) for x in r], [x * (steps @ steps.T + nugget) for x in r], np.ones(3) / 3
        d = self.distance(name, j, self.x[dates], dates)
        pairs = [(k * np.median(1 / d[d > 0]), x) for k in (0.1, 1.05, 2) for x in (0.3, 1.65, 3)]
        prior = np.array([stats.gamma.pdf(pair, 0.5, scale=(1, 2)).prod() for pair in pairs])
        covariances = [x * (self.kernels[name](np.sqrt(k) * d) + nugget) for k, x in pairs]
        return pairs, covariances, prior / prior.sum()

    def at_grid_point(self, point, name, j):
        return [column[point[f"grid_{ROLES[name]}"][j]] for column in self.grids[name, j]]

    def omega(self, point):
        return point.get("omega", np.ones((self.M, self.T)))[:, self.used]

    def marginal(self, point, j):
        return np.diag(self.omega(point)[j]) + sum(
            self.at_grid_point(point, n, j)[1] for n in self.kernels
        )

    def priors(self, point):
        """The independent parameters' distributions, parents first. It fills as ``point`` does."""
        if self.name in ("rich", "linear"):
            yield "Q_global", laws.halfcauchy(scale=np.ones(2))
            yield "Q_local", laws.halfcauchy(scale=np.ones(3))
            yield "Q_free", laws.norm(0, point["Q_local"] * point["Q_global"][[0, 1, 1]])
        else:
            loc = np.zeros(3)
            yield (
                "Q_free",
                laws.laplace(loc, 0.4) if self.name == "custom" else laws.norm(loc + 0.3, 0.5),
            )
        if self.linear:
            yield "own_tightness", laws.lognorm(1.5, scale=0.2)
            variance = point["own_tightness"] * np.ones(3)
            if self.linear == "minnesota":
                yield "cross_tightness", laws.lognorm(1.5, scale=0.01)
                cross = point["cross_tightness"] * np.outer(self.shock_sd, 1 / self.shock_sd) ** 2
                variance = np.where(np.eye(3), variance, cross)
            yield "B_free", laws.norm(0, np.sqrt(variance[..., None] / [1, 4]))
        if "u" not in self.kernels:
            yield "exog", laws.norm(np.zeros((3, 2)))
        if self.name == "rich":
            yield "intercept", laws.norm(np.zeros(3))
        else:
            yield "h_mean", laws.norm(np.zeros(3), np.sqrt(10))
        if self.name == "custom":
            yield "slope", laws.norm(0, 0.5)
            yield "sigma2", laws.halfnorm(np.zeros(3), 0.3)
        elif self.name != "constant":
            yield "sigma2", laws.invgamma(np.full(3, 3), scale=0.2)
        if self.name != "constant":
            yield "rho", laws.beta(np.full(3, 25), 5, loc=-1, scale=2)
        yield from self.responsive_priors()

    def responsive_priors(self):
        if self.responsive:
            yield "h_slopes", laws.t(3, scale=np.where(np.eye(3), 0.4, 0.25 / np.sqrt(2)))
            yield "h_factor_rho", laws.beta(15, 3, loc=-1, scale=2)
            yield "h_factor_sigma2", laws.invgamma(3, scale=0.1)

    @cached_property
    def kept_values(self):
        """(rows, M): the standardised data, without the excluded dates."""
        return np.delete((self.data.values - self.centre) / self.unit, EXCLUDED, axis=0)

    @cached_property
    def median_and_robust_sd(self):
        median = np.median(self.kept_values, axis=0)
        sizes = abs(self.kept_values - median).T
        moves = [x[x >= 0.05 * np.sqrt(np.mean(x**2))] for x in sizes]
        return median, np.array([np.quantile(x, 0.9) for x in moves]) / stats.norm.ppf(0.95)

    def signals(self, x):
        """(n, M): what responsive volatility reads of (n, M, p) lags."""
        median, sd = self.median_and_robust_sd
        new, sample = (2 * np.tanh((lags[:, :, 0] - median) / sd / 2) for lags in (x, self.x[:-1]))
        return new - sample[self.used].mean(axis=0)

    def autoregression(self, rho, variance):
        """The (T, T) covariance of an AR(1) with this stationary variance."""
        return variance * rho ** np.abs(np.subtract.outer(np.arange(self.T), np.arange(self.T)))

    def other_paths(self, point):
        """The Gaussian series of mean zero beside h, with a covariance for each of their rows."""
        if self.responsive:
            rho = point["h_factor_rho"]
            yield "h_factor", [self.autoregression(rho, point["h_factor_sigma2"] / (1 - rho**2))]
        if self.drifts:
            x = self.winsorised
            unit = x.std(axis=0) * (1 - ((x[1:] * x[:-1]).sum(0) / (x * x).sum(0)).clip(min=0))
            variances = (point["drift_scale"] * unit) ** 2
            yield "intercept_drift", [self.autoregression(0.5**0.01, v) for v in variances]

    @cached_property
    def winsorised(self):
        median, sd = self.median_and_robust_sd
        x = (self.kept_values - median).clip(-4 * sd, 4 * sd)
        return x - x.mean(axis=0)

    def h(self, point):
        return point["h"] if "rho" in point else np.tile(point["h_mean"][:, None], self.T)

    def log_variance(self, point):
        """(M, T): the log of the errors' squared scale."""
        return self.h(point)

    def h_law(self, point, j):
        rho, mean = (
            point["rho"][j],
            np.full(self.T, point["h_mean"][j] if "h_mean" in point else 0.0),
        )
        if self.responsive:
            mean += point["h_factor"] + self.signals(self.x[:-1]) @ point["h_slopes"][j]
        return mean, self.autoregression(rho, point["sigma2"][j] / (1 - rho**2))

    def structural(self, point):
        """I - Q."""
        matrix = np.eye(3)
        matrix[[1, 2, 2], [0, 0, 1]] = -point["Q_free"]
        return matrix

    def parametric(self, point, x, dates):
        """(M, n): the mean of (I - Q) y without the processes, given lags and dates."""
        mean = np.zeros((self.M, len(x)))
        if self.linear == "own":
            mean += np.einsum("jl,njl->jn", point["B_free"], x) + (self.centres * x[:, :, 0]).T
        elif self.linear:
            mean += np.einsum("jkl,nkl->jn", point["B_free"], x)
            mean += self.structural(point) @ (self.centres * x[:, :, 0]).T
        mean += point["exog"] @ self.exog[dates].T if "exog" in point else 0
        mean += point["intercept"][:, None] if "intercept" in point else 0
        mean[1] += point.get("slope", 0) * np.abs(x[:, 0, 1])
        return mean

    def z(self, point, y=None):
        """(M, included dates): the residual over its scale."""
        left = self.structural(point) @ (self.y if y is None else y)
        residual = left - self.parametric(point, self.x[:-1], np.arange(self.T))
        return (residual * np.exp(-self.log_variance(point) / 2))[:, self.used]

    def scaled(self, point, name):
        return (point[name] * np.exp(-self.h(point) / 2))[:, self.used]

    def logp(self, point, collapsed=False):
        total = sum(law.logpdf(point[name]).sum() for name, law in self.priors(point))
        for name, covariances in self.other_paths(point):
            total += sum(map(normal_log_density, np.atleast_2d(point[name]), covariances))
        z, jacobian = self.z(point), -self.log_variance(point)[:, self.used].sum() / 2
        for j in range(self.M):
            if "rho" in point:
                mean, covariance = self.h_law(point, j)
                total += normal_log_density(point["h"][j] - mean, covariance)
            for name in () if collapsed else self.kernels:
                _, covariance, prior = self.at_grid_point(point, name, j)
                total += np.log(prior) + normal_log_density(self.scaled(point, name)[j], covariance)
                z[j] -= self.scaled(point, name)[j]
            errors = np.diag(self.omega(point)[j])
            total += normal_log_density(z[j], self.marginal(point, j) if collapsed else errors)
        total -= self.used.sum() * np.log(self.unit).sum()  # y is in the data's units.
        return total + jacobian * (1 if collapsed else 1 + len(self.kernels))

    def prior_draw(self, rng):
        point = {}
        for name, law in self.priors(point):
            point[name] = np.reshape(law.rvs(random_state=rng), np.shape(law.support()[0]))

        def normal(mean, covariance):
            return mean + np.linalg.cholesky(covariance) @ rng.standard_normal(len(covariance))

        for name, covariances in self.other_paths(point):
            point[name] = np.squeeze([normal(0, covariance) for covariance in covariances])
        if "rho" in point:
            point["h"] = np.array([normal(*self.h_law(point, j)) for j in range(self.M)])
        for name in self.kernels:
            priors = [self.grids[name, j][2] for j in range(self.M)]
            point[f"grid_{ROLES[name]}"] = np.array([rng.choice(len(p), p=p) for p in priors])
            point[name] = np.zeros((self.M, self.T))
            for j in range(self.M):
                point[name][j, self.used] = normal(0, self.at_grid_point(point, name, j)[1])
            point[name] *= np.exp(self.h(point) / 2)
        return point

    def data_draw(self, point, rng):
        """New left-hand sides, with the lags held fixed."""
        right = np.exp(self.log_variance(point) / 2) * rng.standard_normal((self.M, self.T))
        right *= np.sqrt(point.get("omega", 1))
        right += sum(point[name] for name in self.kernels)
        right += self.parametric(point, self.x[:-1], np.arange(self.T))
        return np.linalg.solve(self.structural(point), right)

    def functions(self, point, x, dates):
        """Mean and variance (M, n) of the stationary processes over exp(h / 2), at new points."""
        mean, variance = np.zeros((2, self.M, len(x)))
        for name, j in self.grids:
            if name != "trend":
                (kappa, xi), covariance, _ = self.at_grid_point(point, name, j)
                cross = xi * self.kernels[name](np.sqrt(kappa) * self.distance(name, j, x, dates))
                weights = np.linalg.solve(covariance, cross.T).T
                mean[j] += weights @ self.scaled(point, name)[j]
                variance[j] += xi * (1 + NUGGET) - (weights * cross).sum(axis=1)
        return mean, variance
