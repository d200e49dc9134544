"""A Metropolis-Hastings move of a kernel's grid point, with every process integrated out.

The Gibbs draw of one process's (kappa, xi) conditions on the other process. It mixes slowly,
because f and g can stand in for each other, and because the data determine the product of xi and
exp(h) far better than either factor. This move has neither obstacle. Its target is

    p(kappa, xi, h | y, Q) proportional to p(kappa, xi) p(h) exp(-sum(h) / 2) N(u; shift, S),

where u = residual exp(-h / 2), and S is the covariance of u at the grid points of all processes.
It proposes a new grid point, with the covariance S*, and adds a constant s to h at every date. s is
the level of h that maximises the likelihood under S*, less the level that does so under S. The move
back has the opposite s. And s does not depend on the level of h, so the map has a Jacobian of one.
The usual acceptance ratio therefore leaves the posterior invariant.

Without a shift, s = log(u' S*^-1 u / u' S^-1 u), which keeps the quadratic form as it was. With N
dates in the likelihood, the likelihood's part of the ratio is then sqrt(det S / det S*) times
exp(-N s / 2).
"""

import math

import numpy as np

from gpvar_pymc.numerics.jit import jit
from gpvar_pymc.numerics.likelihood import level_gamma, standardise
from gpvar_pymc.numerics.linalg import cholesky
from gpvar_pymc.numerics.processes.covariance import MarginalCovariance
from gpvar_pymc.numerics.processes.grid_proposal import GridProposal
from gpvar_pymc.numerics.volatility.state_equation import H_MEAN, log_prior_of_shift


class GridJump:
    """The joint move of one process's grid point and the level of h.

    ``component`` is the process's position in ``covariance.tables``. A model may have fixed h or
    its mean, so s is added to h only if ``shifts_h``, and to h_mean only if ``shifts_mean``.
    """

    chain_state = ("proposal",)

    def __init__(
        self, covariance: MarginalCovariance, component: int, shifts_h: bool, shifts_mean: bool
    ) -> None:
        self.covariance = covariance
        self.component = component
        self.shifts_h = shifts_h
        self.shifts_mean = shifts_mean
        table = covariance.tables[component]
        self.role = table.component.role
        self.n_included = int(table.included.sum())
        self.log_prior = table.log_prior.reshape(len(table.log_prior), -1)
        self.proposal = GridProposal(table.log_prior.shape, table.n_kappa)

    def attempt(
        self,
        rng: np.random.Generator,
        chosen: np.ndarray,
        residual: np.ndarray,
        shift: np.ndarray,
        h: np.ndarray,
        points: np.ndarray,
        state: np.ndarray,
        prior: np.ndarray,
    ) -> np.ndarray:
        """Try the move once in each chosen equation, and return the (M,) mask of those accepted.

        ``h``, ``points`` and ``state`` are updated in place.

        Parameters
        ----------
        chosen
            (M,) booleans.
        residual, h
            (M, T). No process has been taken out of the residual.
        shift
            (M, T): the mean of u, which is zero at an excluded date. It is (M, 0) if there is none.
        points
            (M, components): the grid points of all the processes.
        state, prior
            (M, 3) values of h_mean, rho and sigma2, and (M, 3, 2) parameters of their priors.
        """
        c = self.component
        proposed = points.copy()
        proposed[:, c], log_hastings = self.proposal.propose_antithetic(rng, points[:, c])
        log_uniform = -rng.standard_exponential(len(h))
        accepted = np.zeros(len(h), bool)
        for j in np.flatnonzero(chosen).tolist():
            factor = self.covariance.factor(j, points[j])
            proposed_factor = self.covariance.proposed_factor(j, proposed[j])
            given = (h[j], factor, proposed_factor, self.n_included, self.shifts_h)
            if shift.size:
                s, log_ratio = shifted_jump_ratio(residual[j], shift[j], *given)
            else:
                s, log_ratio = jump_ratio(residual[j], *given)
            if self.shifts_h:
                log_ratio += log_prior_of_shift(h[j], state[j], prior[j], self.shifts_mean, s)
            log_ratio += self.log_prior[j, proposed[j, c]] - self.log_prior[j, points[j, c]]
            if log_uniform[j] < log_ratio + log_hastings[j]:
                accepted[j] = True
                points[j] = proposed[j]
                h[j] += s
                if self.shifts_mean:
                    state[j, H_MEAN] += s
                self.covariance.accept_proposed(j, points[j])
        return accepted


@jit
def jump_ratio(
    residual: np.ndarray,
    h: np.ndarray,
    factor: np.ndarray,
    proposed_factor: np.ndarray,
    n_included: int,
    shifts_h: bool,
) -> tuple[float, float]:
    """Return s, and the log ratio of the proposed to the current likelihood, if there is no shift.

    ``residual`` and ``h`` are one equation's, and the factors are the Cholesky factors of S and S*.
    Unless ``shifts_h``, s is zero, and the ratio includes the change in the quadratic form.
    """
    u = standardise(residual, h)
    quadratic = cholesky.quadratic_form(factor, u)
    proposed_quadratic = cholesky.quadratic_form(proposed_factor, u)
    log_ratio = -0.5 * (cholesky.log_det(proposed_factor) - cholesky.log_det(factor))
    if not shifts_h:
        return 0.0, log_ratio - 0.5 * (proposed_quadratic - quadratic)
    s = math.log(proposed_quadratic / quadratic)
    return s, log_ratio - 0.5 * n_included * s


def shifted_jump_ratio(
    residual: np.ndarray,
    shift: np.ndarray,
    h: np.ndarray,
    factor: np.ndarray,
    proposed_factor: np.ndarray,
    n_included: int,
    shifts_h: bool,
) -> tuple[float, float]:
    """Return the same as ``jump_ratio``, for an equation that has the (T,) ``shift``."""
    series = np.array([standardise(residual, h), shift])
    current = cholesky.whiten(factor, series).T[:2]
    proposed = cholesky.whiten(proposed_factor, series).T[:2]
    s = _best_level(n_included, *proposed) - _best_level(n_included, *current) if shifts_h else 0.0
    z, proposed_z = current[0] - current[1], math.exp(-0.5 * s) * proposed[0] - proposed[1]
    log_ratio = -0.5 * (cholesky.log_det(proposed_factor) - cholesky.log_det(factor))
    return s, log_ratio - 0.5 * (n_included * s + proposed_z @ proposed_z - z @ z)


def _best_level(n_included: int, u: np.ndarray, shift: np.ndarray) -> float:
    """Return the addition to h that maximises the likelihood, from the whitened u and shift."""
    shape, rate = level_gamma(float(n_included), u @ u, u @ shift)
    return math.log(rate / shape)
