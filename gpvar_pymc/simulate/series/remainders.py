"""What a draw leaves open of the paper's Gaussian processes, along a simulated series.

A draw holds a process's values at the sample's inputs X. Elsewhere the process is its predictive
mean plus a *remainder*, which is a Gaussian process with mean zero and the covariance

    xi (k(x, x') - phi(x) . phi(x')),    phi(x) = (K + nugget I)^-1/2 k(X, x).

One period's lags are close to the last's, so their remainders are correlated, and a series would be
too little persistent if each were drawn by itself. Conditioning on the whole path would take hours.
So each is drawn given the last few, as in Vecchia's (1988) approximation.
"""

from itertools import product

import numpy as np

from gpvar_pymc.numerics.processes.components import EXOG, NUGGET
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.processes import Process, stationary_processes
from gpvar_pymc.support.machine.threads import thread_map

# The number of earlier remainders on which each is conditioned.
NEIGHBOURS = 5


class Remainders:
    """The remainders of all the model's processes, on n paths under the (n,) posterior ``draw``."""

    def __init__(self, draws: Draws, draw: np.ndarray, cores: int | None) -> None:
        self.panel, self.cores = draws.panel, cores
        pairs = product(stationary_processes(draws).values(), range(len(self.panel.names)))
        self.remainders = [Remainder(process, j, draw) for process, j in pairs]

    def draw(self, rng: np.random.Generator, lags: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """Draw the next period's (n, M) sums, over exp(h / 2), at (n, M, p) lags and (E,) exog."""
        n, n_series, _ = lags.shape
        if not self.remainders:
            return np.zeros((n, n_series))
        of_lags = self.panel.seen(lags) / self.panel.lag_unit
        of_exog = np.broadcast_to(exog[:, None], (n, len(exog), 1))
        noise = rng.standard_normal((len(self.remainders), n))

        def draw_one(i: int) -> np.ndarray:
            remainder = self.remainders[i]
            return remainder.draw(of_exog if remainder.role == EXOG else of_lags, noise[i])

        drawn = thread_map(draw_one, range(len(noise)), self.cores)
        return np.reshape(drawn, (-1, n_series, n)).sum(axis=0).T


class Remainder:
    """The remainder of one process in equation j, with what it keeps of each path's last periods.

    Those are held in a ring, whose slots are filled in turn.
    """

    def __init__(self, process: Process, j: int, draw: np.ndarray) -> None:
        self.process, self.j, self.role = process, j, process.table.component.role
        self.groups = list(process.by_kappa(j, draw))
        self.candidate, self.sd = process.candidate[draw, j], np.sqrt(process.xi[draw, j])
        self.count = 0
        n, rank = len(draw), process.table.eigenvalues.shape[2]
        self.inputs = np.empty(0)  # (n, NEIGHBOURS, V, p), once the first are known.
        self.phi = np.zeros((n, NEIGHBOURS, rank))
        # These two are at xi = 1. An empty slot is independent of everything.
        self.values = np.zeros((n, NEIGHBOURS))
        self.covariance = np.tile(np.eye(NEIGHBOURS), (n, 1, 1))

    def draw(self, new: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Turn (n,) standard normal ``noise`` into the remainders at the (n, V, p) inputs."""
        if not self.count:
            self.inputs = np.repeat(new[:, None], NEIGHBOURS, axis=1)
        phi, with_neighbours = self._correlations(new)
        cross = with_neighbours - (self.phi @ phi[:, :, None])[..., 0]
        cross[:, self.count :] = 0.0
        variance = np.maximum(1 + NUGGET - (phi * phi).sum(axis=1), NUGGET)
        weights = np.linalg.solve(self.covariance, cross[..., None])[..., 0]
        left = np.maximum(variance - (weights * cross).sum(axis=1), 0.0)
        values = (weights * self.values).sum(axis=1) + np.sqrt(left) * noise

        slot = self.count % NEIGHBOURS
        cross[:, slot] = variance
        self.covariance[:, slot] = self.covariance[:, :, slot] = cross
        self.inputs[:, slot], self.phi[:, slot], self.values[:, slot] = new, phi, values
        self.count += 1
        return self.sd * values

    def _correlations(self, new: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each path's phi at its ``new`` input, and k between that and its neighbours."""
        process, j = self.process, self.j
        squared = {c: self._squared_distances(c, new) for c in np.unique(self.candidate)}
        phi, with_neighbours = np.empty(self.phi[:, 0].shape), np.empty(self.values.shape)
        for rows, first, eigenvectors, eigenvalues in self.groups:
            c = process.candidate[first, j]
            k = process.table.candidates[c].correlation(
                squared[c][:, rows], process.kappa[first, j]
            )
            with_neighbours[rows] = k[:, :NEIGHBOURS]
            phi[rows] = k[:, NEIGHBOURS:] @ eigenvectors.T / np.sqrt(eigenvalues)
        return phi, with_neighbours

    def _squared_distances(self, c: int, new: np.ndarray) -> np.ndarray:
        """Return candidate c's (L, n, NEIGHBOURS + T) distances to neighbours and sample."""
        kernel, select = self.process.table.candidates[c], self.process.table.component.select
        earlier = kernel.features(self.inputs.reshape(-1, *new.shape[1:]))
        found = []
        for features in zip(kernel.features(new), earlier, self.process.features[c], strict=True):
            x, neighbours, sample = (select(array, self.j) for array in features)
            gaps = neighbours.reshape(len(x), NEIGHBOURS, -1) - x[:, None]
            to_sample = (
                (x * x).sum(axis=1)[:, None] + (sample * sample).sum(axis=1) - 2 * x @ sample.T
            )
            found.append(np.hstack([(gaps * gaps).sum(axis=2), to_sample.clip(min=0)]))
        return np.array(found)
