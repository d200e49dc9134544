"""SciPy's distributions with their parameters bound.

SciPy's own frozen ones take a millisecond to make, which would be half the time of a Geweke test.
"""

from functools import partial, partialmethod

from scipy import stats


class Law:
    def __init__(self, family, *shapes, **location_and_scale):
        self._family, self._shapes, self._rest = family, shapes, location_and_scale

    def _call(self, method, *x, **options):
        return getattr(self._family, method)(*x, *self._shapes, **self._rest, **options)

    cdf = partialmethod(_call, "cdf")
    logpdf = partialmethod(_call, "logpdf")
    rvs = partialmethod(_call, "rvs")
    std = partialmethod(_call, "std")
    support = partialmethod(_call, "support")


beta = partial(Law, stats.beta)
gamma = partial(Law, stats.gamma)
halfcauchy = partial(Law, stats.halfcauchy)
halfnorm = partial(Law, stats.halfnorm)
invgamma = partial(Law, stats.invgamma)
laplace = partial(Law, stats.laplace)
lognorm = partial(Law, stats.lognorm)
norm = partial(Law, stats.norm)
t = partial(Law, stats.t)
uniform = partial(Law, stats.uniform)
