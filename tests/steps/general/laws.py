"""Laws of a user's, for the tests of the general steps and of the interface."""

import numpy as np
import pymc as pm
from scipy import stats

import gpvar_pymc as gv

HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)


class Normally(gv.Volatility):
    """A normal transition, whose mean and sd one function gives in both PyMC and NumPy."""

    def moments(self, p, past):
        return p["h_mean"] + p["rho"] * (past.h - p["h_mean"]), p["sigma2"] ** 0.5

    def transition(self, p, past):
        return pm.Normal.dist(*self.moments(p, past))

    def draw(self, p, past, rng):
        return rng.normal(*self.moments(p, past))


class Leverage(Normally):
    def declare(self, setup):
        super().declare(setup)
        pm.Uniform("leverage", -0.95, -0.3, dims="endogenous")

    def moments(self, p, past):
        mean, sd = super().moments(p, past)
        return mean + p["leverage"] * sd * past.shocks, sd * (1 - p["leverage"] ** 2) ** 0.5


class Common(gv.Volatility):
    """A factor and the first lag of the first series move every h, whose innovations are t."""

    def declare(self, setup):
        super().declare(setup)
        pm.HalfNormal("loading", 0.5, dims="endogenous")
        pm.Normal("response", 0, 0.5)
        pm.AR("factor", [0.6], init_dist=pm.Normal.dist(0, 1.25), dims="time")

    def centre(self, p, past, factor):
        pushes = p["loading"] * factor + p["response"] * past.lags[:, 1][:, :1]
        return p["h_mean"] + p["rho"] * (past.h - p["h_mean"]) + pushes

    def transition(self, p, past):
        centre = self.centre(p, past, p["factor"])
        return pm.StudentT.dist(6, mu=centre, sigma=p["sigma2"] ** 0.5)

    def draw(self, p, past, rng):
        factor = rng.normal(0.6 * past["factor"])
        innovations = p["sigma2"] ** 0.5 * rng.standard_t(6, past.h.shape)
        return {"h": self.centre(p, past, factor) + innovations, "factor": factor}


class Skewed(gv.Errors):
    def declare(self, setup):
        skew = pm.Uniform("skew", 0.3, 0.95, dims="endogenous")
        w = pm.HalfNormal("w", dims=("time", "endogenous"))
        return skew * (w - HALF_NORMAL_MEAN), 1 - skew**2

    def draw(self, p, size, rng):
        return p["skew"] * (abs(rng.standard_normal(size)) - HALF_NORMAL_MEAN), 1 - p["skew"] ** 2

    def logp(self, z, p):
        shape = p["skew"] / np.sqrt(1 - p["skew"] ** 2)
        return stats.skewnorm.logpdf(z + p["skew"] * HALF_NORMAL_MEAN, shape)


class Outliers(gv.Errors):
    """An integer that is used as an index, with a parameter that the equations share."""

    VARIANCES = np.array([1.0, 16.0])

    def declare(self, setup):
        outlier = pm.Bernoulli("outlier", pm.Beta("share", 2, 6), dims=("time", "endogenous"))
        return 0.0, pm.math.constant(self.VARIANCES)[outlier]

    def draw(self, p, size, rng):
        return 0.0, self.VARIANCES[rng.binomial(1, p["share"], size)]

    def logp(self, z, p):
        usual, rare = (stats.norm.logpdf(z, 0, sd) for sd in np.sqrt(self.VARIANCES))
        return np.logaddexp(np.log1p(-p["share"]) + usual, np.log(p["share"]) + rare)


def volatility_in_mean(lags):
    return {lags.names[-1]: pm.Normal("premium", 1, 0.5) * lags.h[lags.names[0]]}


def break_in_mean(lags):
    return {lags.names[-1]: 1.5 * (lags.time >= pm.DiscreteUniform("date", 3, lags.n_rows - 3))}
