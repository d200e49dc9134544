"""Sparse models, and Student-t errors in the others, written out with dense matrices.

They take the priors' constants from the package, and none of its arithmetic.
"""

from itertools import combinations

import numpy as np
import pymc as pm
from numpy.polynomial.chebyshev import chebvander
from scipy import stats
from scipy.optimize import lsq_linear
from scipy.spatial.distance import cosine
from statsmodels.tsa.stattools import acf

from gpvar_pymc.numerics.curves import basis
from gpvar_pymc.numerics.shrinkage import minnesota
from gpvar_pymc.parts.terms import curves as sparse
from tests.helpers import laws
from tests.helpers.dense_bounds import Bounds, own_errors
from tests.helpers.dense_variants import DATA, EXCLUDED, LAGS, VARIANTS, Variant, kink

# With the default prior on h_mean, most data from the prior would say nothing about the curves.
LEVEL = {"h_mean": pm.Normal.dist(-3, 1)}
# Under this one, h is often beyond its ceiling.
LOUD = {"h_mean": pm.Normal.dist(-1, 1)}
# Jumps that saturate, at excluded dates and at one that counts, and in the last rows.
JOLTED = DATA + np.outer(np.isin(np.arange(len(DATA)), [9, 20, 21]), [8, 0, -12] * DATA.std())
SPARSE = {
    "sparse": {"priors": LOUD},
    "sparse, no bounds": {"priors": LEVEL, "bounded": False},
    "sparse, constant": {"linear": "own", "volatility": "constant", "priors": LEVEL},
    "sparse, custom": {
        "errors": "normal",
        "intercept": False,
        "mean": kink,
        "priors": LOUD
        | {
            "Q": pm.Laplace.dist(0, 0.4),
            "gamma": pm.Beta.dist(2, 2),
            "curve_share": pm.Uniform.dist(0.2, 0.8),
        },
    },
}
STUDENT = {
    "student": (VARIANTS["rich"], {"lag_decay": 1.0}),
    "student, constant": (VARIANTS["constant"], {}),
    "student, linear": (VARIANTS["linear"], {}),
    "student, responsive": (VARIANTS["rich"], {"volatility": "responsive"}),
}
FEW_DEGREES = laws.uniform(np.full(3, 2.5), 4)
PAIR_ORDERS = [(1, 1), (1, 2), (2, 1), (2, 2), (1, 3), (3, 1)]


def variant(name):
    return (Sparse if name in SPARSE else Student if name in STUDENT else Variant)(name)


def omega_law(point, dates):
    half = np.tile(point["nu"][:, None] / 2, dates)
    return laws.invgamma(half, scale=half)


class Student(Variant):
    """One of ``VARIANTS``, with so few degrees of freedom that they matter."""

    def __init__(self, name):
        (options, _), more = STUDENT[name]
        self.decay, self.responsive = more.get("lag_decay", 0), "volatility" in more
        super().__init__(next(key for key, (x, _) in VARIANTS.items() if x is options))
        priors = options.get("priors", {}) | {"nu": pm.Uniform.dist(2.5, 6.5)}
        self.options = options | more | {"errors": "student", "priors": priors}

    def priors(self, point):
        yield from super().priors(point)
        yield "nu", FEW_DEGREES
        yield "omega", omega_law(point, self.T)


class Terms:
    """Every term's functions and prior, for (T, M, p) lags ``x`` of which ``used`` count."""

    def __init__(self, x, used, usual, shorter=(), fading=False):
        """The ``shorter`` variables have one lag fewer."""
        self.fading = fading
        _, count, order = x.shape
        change = (x[:, :, 0] - x[:, :, -1])[used & usual].std(axis=0)
        self.inputs, weights = [None], []
        for k in range(count):
            for lag in range(order - (k in shorter)):
                self.inputs.append([lambda x, k=k, lag=lag: x[:, k, lag]])
                weights.append(1 / (lag + 1) ** 2)
            if order - (k in shorter) > 1:
                self.inputs.append([lambda x, k=k: (x[:, k, 0] - x[:, k, 1]) / change[k]])
                weights.append(basis.CHANGE_WEIGHT)
        pairs = list(combinations(range(count), 2))
        self.inputs += [[lambda x, k=k: x[:, k, 0] for k in pair] for pair in pairs]
        singles = (1 - basis.PAIR_PROBABILITY) * np.array(weights) / sum(weights)
        self.prior = np.r_[singles, [basis.PAIR_PROBABILITY / len(pairs)] * len(pairs)]
        self.sample = x[used]

    def _raw(self, term, x):
        inputs = self.inputs[term]
        width = basis.SINGLE_WIDTH if len(inputs) == 1 else basis.PAIR_WIDTH
        z = [np.sin(np.arctan(f(x) / width)) for f in inputs]
        if len(z) == 1:
            values, squares = chebvander(z[0], 7)[:, 2:], np.arange(2, 8) ** 2
        else:
            first, second = (chebvander(one, 3) for one in z)
            values = np.column_stack([first[:, a] * second[:, b] for a, b in PAIR_ORDERS])
            squares = np.square(PAIR_ORDERS).sum(axis=1)
        return values, np.column_stack([np.ones(len(x)), *z]), squares

    def _fade(self, term, x):
        """(n, 1)."""
        if not self.fading or len(inputs := self.inputs[term]) == 1:
            return np.ones((len(x), 1))
        (a, b), (past_a, past_b) = ([f(lags) for f in inputs] for lags in (x, self.sample))
        alike = (np.outer(a, past_a) > 0) & (np.outer(b, past_b) > 0)
        edge = np.quantile(alike * abs(past_a * past_b), basis.EDGE_QUANTILE, axis=1)
        edge = edge.clip(min=basis.MIN_EDGE * past_a.std() * past_b.std())
        return 1 / (1 + (a * b / (basis.REACH_OVER_EDGE * edge))[:, None] ** 4)

    def columns(self, term, point, x):
        """(n, 6): what standard normal weights multiply, before the equation's unit."""
        if not term:
            return np.zeros((len(x), 6))
        length, size = divmod(point, len(basis.AMPLITUDES))
        values, line, squares = self._raw(term, self.sample)
        fade = self._fade(term, self.sample)
        slopes = np.linalg.solve(line.T @ (fade * line), line.T @ (fade * values))
        sd = np.exp(-(basis.LENGTH_SCALES[length] ** 2) * squares / 4)
        sd /= np.linalg.norm(sd)
        spread = max(((fade * (values - line @ slopes) * sd) ** 2).sum(axis=1).mean(), 1e-4)
        values, line, _ = self._raw(term, x)
        bend = self._fade(term, x) * (values - line @ slopes)
        bend *= basis.FADING_AMPLITUDE if self.fading and len(self.inputs[term]) == 2 else 1
        return bend * sd * basis.AMPLITUDES[size] / np.sqrt(spread)

    def log_prior(self, terms, share):
        """Slot by slot, from the urn."""
        urn, total = sparse.CONCENTRATION * self.prior, 0.0
        for term in terms.ravel():
            total += np.log(share * urn[term - 1] / urn.sum() if term else 1 - share)
            urn[term - 1] += bool(term)
        return total

    def draw(self, shape, share, rng):
        urn, terms = sparse.CONCENTRATION * self.prior, np.zeros(shape, int)
        for at in np.ndindex(shape):
            if rng.random() < share:
                terms[at] = 1 + rng.choice(len(urn), p=urn / urn.sum())
                urn[terms[at] - 1] += 1
        return terms


def autocorrelations(y, x):
    """(M,): about zero, since the series are standardised."""
    return np.array([1 - cosine(row, x[:, j, 0]) for j, row in enumerate(y)])


def quiet_sd(errors, sd):
    width = min(minnesota.QUIET_WINDOW, errors.shape[1])
    local = np.array([np.convolve(e**2, np.ones(width) / width, "valid") for e in errors])
    return np.sqrt(
        stats.hmean(np.maximum(local, (minnesota.MIN_QUIET_SHARE * sd[:, None]) ** 2), axis=1)
    )


def pilot_var(y, x, centres, sd):
    """The posterior mean of each row, as a Gaussian process regression."""
    rows, flat = [], x.reshape(len(x), -1)
    for j, own in enumerate(np.eye(len(y), dtype=bool)):
        scale = np.where(own, 1, minnesota.PILOT_CROSS_SD) / sd
        variance = np.outer(scale, 1 / np.arange(1, x.shape[2] + 1)).ravel() ** 2
        mean = np.outer(own * centres, np.eye(x.shape[2])[0]).ravel()
        kernel = flat * variance @ flat.T + np.eye(len(x))
        rows.append(mean + variance * (flat.T @ np.linalg.solve(kernel, y[j] - flat @ mean)))
    return np.reshape(rows, (len(y), *x.shape[1:]))


def own_ridge(y, x, centres, sd):
    """Least squares with the prior as dummy observations, of the sum and all but the first lag."""
    rows = []
    for j, centre in enumerate(centres):
        dummies = np.diag(sd[j] * np.arange(1, len(centre) + 1) / 0.5)
        basis = np.eye(len(centre)) - np.outer(np.eye(len(centre))[0], np.arange(len(centre)) > 0)
        most = np.r_[centre.sum(), np.full(len(centre) - 1, np.inf)]
        problem = (np.r_[x[:, j], dummies] @ basis, np.r_[y[j], dummies @ centre])
        rows.append(basis @ lsq_linear(*problem, (-np.inf, most), method="bvls").x)
    return np.array(rows)


class Sparse(Variant):
    def __init__(self, name):
        self.bounded = SPARSE[name].get("bounded", True)
        self.data = JOLTED if self.bounded else DATA
        super().__init__("linear")
        self.name, self.options = name, SPARSE[name] | {"gp": "sparse"}
        self.linear, self.custom = self.options.get("linear", "minnesota"), "mean" in self.options
        self.stochastic = self.options.get("volatility") != "constant"
        self.responsive = self.bounded and self.stochastic and not self.custom
        self.drifts = self.bounded and "intercept" not in self.options
        y, x = self.y[:, self.used], self.x[:-1][self.used]
        if self.bounded:
            values = ((self.data - self.centre) / self.unit).drop(DATA.index[EXCLUDED]).to_numpy()
            self.bounds = Bounds(values, y, x)
            y, x = self.bounds.y, self.bounds.lags(x)
            self.centres = 0.8 * (autocorrelations(y, x) > 0.6)
        errors = own_errors(y, x)
        self.sd = np.sqrt((errors**2).sum(axis=1) / (len(x) - 1 - LAGS))
        self.quiet, self.rough = quiet_sd(errors, self.sd), pilot_var(y, x, self.centres, self.sd)
        self.rough_centres, self.centres = self.centres, autocorrelations(y, x).clip(min=0)
        self.own = np.outer(self.centres, np.eye(LAGS)[0])
        if self.drifts:
            self.own = own_ridge(y, x, self.own, self.sd)
        kept = np.r_[True, True, self.used]
        usual = kept[1:-1] & kept[:-2]
        self.terms = Terms(self.saturated(self.x[:-1]), self.used, usual, fading=self.bounded)
        self.points = len(basis.LENGTH_SCALES) * len(basis.AMPLITUDES)

    def saturated(self, x):
        return self.bounds.lags(x) if self.bounded else x

    def variance(self, h, x):
        """(M, n): the errors' squared scale."""
        return self.bounds.variance(h, x) if self.bounded and self.stochastic else np.exp(h)

    def log_variance(self, point):
        return np.log(self.variance(self.h(point), self.x[:-1]))

    def priors(self, point):
        three, width = np.ones(3), 0.5 if self.bounded else 1.0
        if self.custom:
            yield "slope", laws.norm(0, 0.5)
            yield "Q_free", laws.laplace(0 * three, 0.4)
            yield "gamma", laws.beta(2 * three, 2)
            yield "curve_share", laws.uniform(0.2, 0.6)
        else:
            yield "Q_scale", laws.lognorm(1.0, scale=np.full(2, 0.4))
            ratios = self.sd[[1, 2, 2]] / self.sd[[0, 0, 1]]
            yield "Q_free", laws.norm(0, point["Q_scale"][[0, 1, 1]] * ratios)
            yield "curve_share", laws.beta(*sparse.SHARE_SHAPES)
            yield "nu", laws.gamma(2 * three, loc=4 if self.bounded else 2, scale=5)
            yield "omega", omega_law(point, self.T)
        yield "own_tightness", laws.lognorm(1.5, scale=0.2 * width**2)
        yield "own_lag_scale", laws.halfcauchy(scale=np.full(1, width))
        sd = np.sqrt(point["own_tightness"]) * np.outer(three, [1, point["own_lag_scale"][0] / 2])
        if self.linear == "minnesota":
            yield "cross_tightness", laws.lognorm(1.5, scale=0.01 * width**2)
            yield "cross_lag_scale", laws.halfcauchy(scale=np.full(1, width))
            yield "block_scale", laws.lognorm(0.9, scale=np.ones((3, 3)))
            cross = np.sqrt(point["cross_tightness"]) * np.outer(self.quiet, 1 / self.sd)
            cross = cross[:, :, None] * [1, point["cross_lag_scale"][0] / 2]
            sd = np.where(np.eye(3)[:, :, None], sd, cross) * point["block_scale"][:, :, None]
        yield "B_free", laws.norm(0, sd)
        yield "exog", laws.norm(np.zeros((3, 2)))
        if self.options.get("intercept", True):
            yield "intercept", laws.norm(0, self.sd / 4)
        yield "curve_weights", laws.norm(np.zeros((3, sparse.SLOTS, 6)))
        yield "h_mean", laws.norm((-1 if self.bounded and self.stochastic else -3) * three, 1)
        if self.stochastic:
            yield "sigma2", laws.invgamma(3 * three, scale=0.2)
            yield "rho", laws.beta(60 * three, 1.5, loc=-1, scale=2)
        if self.drifts:
            found = np.array([acf(x, nlags=20, fft=False) for x in self.winsorised.T])
            slow = (found[:, 9:].sum(axis=1) / 12).clip(min=0)
            median = np.sqrt(slow + 0.35**2)
            yield "drift_scale", laws.lognorm(1.0, scale=median)
        yield from self.responsive_priors()

    def gamma(self, point):
        return point["grid_gamma"] / 4 if "grid_gamma" in point else point.get("gamma", np.zeros(3))

    def curves(self, point, x):
        """(M, n): s."""
        slots = zip(point["curve_term"], point["curve_grid"], point["curve_weights"], strict=True)
        return self.quiet[:, None] * [
            sum(self.terms.columns(term, at, x) @ w for term, at, w in zip(*row, strict=True))
            for row in slots
        ]

    def parametric(self, point, x, dates, h=None, drift=None):
        """Beyond the sample it needs each date's ``h``, and any ``drift``."""
        h = self.h(point)[:, dates] if h is None else h
        v = (np.exp(h / 2) / self.quiet[:, None]) ** self.gamma(point)[:, None]
        v, raw, x = Bounds.capped(v) if self.bounded else v, x, self.saturated(x)
        free, mean = point["B_free"], (self.own * x).sum(axis=2).T + v * self.curves(point, x)
        if self.linear == "own":
            mean += np.einsum("jl,njl->jn", free, x)
        else:
            own = np.einsum("jjl,njl->jn", free, x)
            mean += own + v * (np.einsum("jkl,nkl->jn", free, x) - own)
            mean -= (np.eye(3) - self.structural(point)) @ np.einsum("jkl,nkl->jn", self.rough, x)
        mean += point["exog"] @ self.exog[dates].T + point.get("intercept", np.zeros(3))[:, None]
        if self.drifts:
            mean += point["intercept_drift"][:, dates] if drift is None else drift
        mean[1] += point.get("slope", 0) * np.abs(raw[:, 0, 1])
        return mean

    def logp(self, point):
        total = super().logp(point) + self.terms.log_prior(
            point["curve_term"], point["curve_share"]
        )
        if "grid_gamma" in point:
            total += np.log(sparse.GAMMA_PRIOR[point["grid_gamma"]]).sum()
        return total - point["curve_grid"].size * np.log(self.points)

    def prior_draw(self, rng):
        point, shape = super().prior_draw(rng), (3, sparse.SLOTS)
        # About one draw in a thousand has errors too small for a Gram matrix in double precision.
        if self.h(point).min() < -30:
            return Sparse.prior_draw(self, rng)
        point["curve_term"] = self.terms.draw(shape, point["curve_share"], rng)
        point["curve_grid"] = rng.integers(self.points, size=shape)
        if self.stochastic and not (self.bounded or self.custom):
            point["grid_gamma"] = rng.choice(5, 3, p=sparse.GAMMA_PRIOR)
        return point
