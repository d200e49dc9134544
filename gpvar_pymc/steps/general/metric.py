"""The mass matrix of NUTS within a Gibbs sweep, learned from the gradients.

NUTS sees a conditional distribution, which can be far narrower than the posterior. So the usual
estimate, from the variance of the draws, would force tiny steps. The covariance of the gradient is
instead the average conditional precision, which is what the mass matrix should be. For a
parameter with long tails that is too cautious, so each one's scale is widened to the geometric mean
of the two estimates, but at most doubled.

The dates of a persistent series are tightly tied, and its slow swings are free. The discrete cosine
transform nearly diagonalises the precision of any stationary series, so a latent series gets a mass
for each frequency, and not for each date.
"""

from collections.abc import Callable

import numpy as np
from pymc.step_methods.hmc.quadpotential import QuadPotential
from scipy.fft import dct, idct

# No element is taken to have a conditional sd over 10.
_LEAST_PRECISION = 0.01
_MOST_WIDENING = 2.0


class GradientMetric(QuadPotential):
    """A mass matrix that is dense where ``dense`` is True, and diagonal elsewhere.

    Each row of the (n, T) ``series`` holds the positions of one latent series, in the order of its
    dates. These are taken by frequency, and the series' level joins the dense block.

    It adapts only while tuning, and early gradients fade. It uses their differences from sweep to
    sweep, since while the chain is still on its way their mean is not zero.
    """

    dtype = "float64"
    chain_state = ("rng", "_diagonal", "_root", "_inverse")

    def __init__(self, dense: np.ndarray, series: np.ndarray, rng: np.random.Generator) -> None:
        super().__init__(rng=rng)
        self._series = series
        self._dense = np.union1d(np.flatnonzero(dense), series[:, 0])
        self._size = len(dense)
        self.reset()

    def reset(self) -> None:
        """Start from the identity."""
        self._count = 0
        self._last_gradient = np.zeros(self._size)
        self._diagonal = np.ones(self._size)
        self._mean = self._variance = np.zeros(len(self._dense))
        self._block = self._root = self._inverse = np.eye(len(self._dense))

    def update(self, sample: np.ndarray, grad: np.ndarray, tune: bool) -> None:
        """Take in the gradient at one more draw."""
        if not tune:
            return
        sample, grad = self._rotated(sample, dct), self._rotated(grad, dct)
        change, self._last_gradient = (grad - self._last_gradient) / np.sqrt(2), grad.copy()
        self._count += 1
        if self._count == 1:
            self._mean = sample[self._dense]
            return
        rate = 4 / (self._count + 30)
        limit = 6 * np.sqrt(self._diagonal)  # So that one wild draw cannot stall the chain.
        change = change.clip(-limit, limit)
        self._diagonal = self._diagonal + rate * (change**2 - self._diagonal)
        self._diagonal = self._diagonal.clip(min=_LEAST_PRECISION)
        part = change[self._dense]
        self._block = self._block + rate * (np.outer(part, part) - self._block)
        # The correlations are shrunk while the draws are few beside their number.
        shrinkage = min(1.0, (2 * len(part) / self._count) ** 2 + 1e-3)
        block = (1 - shrinkage) * self._block + shrinkage * np.diag(self._diagonal[self._dense])
        deviation = sample[self._dense] - self._mean
        self._mean = self._mean + rate * deviation
        self._variance = self._variance + rate * (deviation**2 - self._variance)
        inverse = np.linalg.inv(block)
        widening = (self._variance / inverse.diagonal()).clip(1, _MOST_WIDENING**4) ** 0.25
        self._root = np.linalg.cholesky(block) / widening[:, None]
        self._inverse = inverse * np.outer(widening, widening)

    def velocity(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Return the inverse of the mass matrix times the momentum ``x``."""
        x = self._rotated(x, dct)
        out = np.divide(x, self._diagonal, out=out)
        out[self._dense] = self._inverse @ x[self._dense]
        out[:] = self._rotated(out, idct)
        return out

    def energy(self, x: np.ndarray, velocity: np.ndarray | None = None) -> float:
        """Return the kinetic energy."""
        return 0.5 * x @ (self.velocity(x) if velocity is None else velocity)

    def velocity_energy(self, x: np.ndarray, v_out: np.ndarray) -> float:
        """Write the velocity to ``v_out``, and return the kinetic energy."""
        return self.energy(x, self.velocity(x, v_out))

    def random(self) -> np.ndarray:
        """Draw a momentum."""
        noise = self.rng.standard_normal(self._size)
        momentum = np.sqrt(self._diagonal) * noise
        momentum[self._dense] = self._root @ noise[self._dense]
        return self._rotated(momentum, idct)

    def _rotated(self, x: np.ndarray, transform: Callable) -> np.ndarray:
        """Take the series in a vector from dates to frequencies, or back. Both are orthogonal."""
        if not self._series.size:
            return x
        rotated = x.copy()
        rotated[self._series] = transform(x[self._series], norm="ortho")
        return rotated
