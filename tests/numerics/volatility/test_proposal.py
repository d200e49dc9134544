import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from gpvar_pymc.numerics.volatility import dense, proposal
from gpvar_pymc.numerics.volatility.blocks import block_prior, update_blocks

pytestmark = pytest.mark.compiled


T = 12
BLOCKS = [(0, T), (0, 4), (3, 9), (8, T), (5, 6)]
NO_SHIFT, SHIFT = np.empty(0), np.linspace(-2, 3, T)


def problem(seed=0, signal=1.0, state=(-0.5, 0.8, 0.3)):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((T, 3))
    precision = np.linalg.inv(np.eye(T) + x @ x.T)
    residual = signal * x @ rng.standard_normal(3) + rng.standard_normal(T)
    return rng.standard_normal(T), residual, precision, np.array(state)


def likelihood_of(residual, precision, shift=NO_SHIFT):
    likelihoods = dense.DenseLikelihoods(residual[None], shift[None], precision[None], np.ones(T))
    return dense.equation(likelihoods, 0)


def block_of(start, stop, h, residual, precision, state, shift=NO_SHIFT):
    likelihood = likelihood_of(residual, precision, shift)
    dense.refresh(likelihood, h, 0, T)
    return dense.make_block(likelihood, start, stop, block_prior(start, stop, h, state))


def evaluate(block, h):
    gradient, diagonal, off = np.zeros((3, len(h)))
    log_p = dense.log_density(block, h)
    dense.derivatives(block, h, gradient, diagonal, off)
    return log_p, gradient, diagonal, off[:-1]


@pytest.fixture(scope="module", params=[NO_SHIFT, SHIFT], ids=["plain", "shifted"])
def shift(request):
    return request.param


@pytest.fixture(scope="module")
def autodiff(shift):
    """The collapsed log density of the whole path, its gradient, and its Hessian."""
    _, residual, precision, (h_mean, rho, sigma2) = problem()
    h, direction = pt.dvector("h"), pt.dvector("direction")
    z, x = residual * pt.exp(-h / 2) - (shift if len(shift) else 0), h - h_mean
    squares = (1 - rho**2) * x[0] ** 2 + ((x[1:] - rho * x[:-1]) ** 2).sum()
    log_p = -(h.sum() + (z[:, None] * precision * z).sum() + squares / sigma2) / 2
    gradient = pt.grad(log_p, h)
    outputs = [log_p, gradient, pt.grad((gradient * direction).sum(), h)]
    mode = pytensor.compile.Mode(linker="py", optimizer=None)
    function = pytensor.function([h, direction], outputs, mode=mode)
    return lambda h: (*function(h, h)[:2], np.array([function(h, e)[2] for e in np.eye(T)]))


def matches_autodiff(block, start, stop, h, autodiff):
    inside, moved = slice(start, stop), h.copy()
    moved[inside] += np.linspace(0.3, 1, stop - start)
    log_p, gradient, hessian = autodiff(h)
    curvature = -hessian[inside, inside]
    found = evaluate(block, h[inside])
    return [
        np.isclose(evaluate(block, moved[inside])[0] - found[0], autodiff(moved)[0] - log_p),
        np.allclose(found[1], gradient[inside]),
        np.allclose(found[2], np.diag(curvature)),
        np.allclose(found[3], np.diag(curvature, 1)),
    ]


@pytest.mark.parametrize(("start", "stop"), BLOCKS)
def test_density_gradient_and_hessian_match_autodiff(autodiff, shift, start, stop):
    h, *rest = problem()
    assert all(matches_autodiff(block_of(start, stop, h, *rest, shift), start, stop, h, autodiff))


def test_an_empty_precision_is_the_identity(shift):
    h, residual, _, state = problem()
    blocks = [block_of(3, 9, h, residual, p, state, shift) for p in (np.eye(T), np.empty((0, 0)))]
    np.testing.assert_equal(*(evaluate(block, h[3:9]) for block in blocks))


def test_the_papers_halved_prior_terms_do_not(autodiff, shift):
    h, residual, precision, state = problem()
    block = block_of(0, T, h, residual, precision, state * [1, 1, 2], shift)
    assert not any(matches_autodiff(block, 0, T, h, autodiff))


@pytest.mark.parametrize(("start", "stop"), BLOCKS)
def test_newton_stops_close_to_the_mode(shift, start, stop):
    block = block_of(start, stop, *problem(), shift)
    mode = proposal.newton(block)[0]
    best = optimize.minimize(lambda x: -evaluate(block, x)[0], np.zeros(stop - start))
    assert -best.fun - evaluate(block, mode)[0] < 0.02


hard_problems = st.builds(
    problem,
    seed=st.integers(0, 1000),
    signal=st.sampled_from([0.0, 1.0, 30.0, 1e4]),
    state=st.tuples(st.floats(-30, 30), st.floats(-0.99, 0.99), st.floats(1e-3, 100)),
)


@given(hard_problems, st.sampled_from(BLOCKS))
def test_the_proposal_is_always_proper_and_ignores_the_blocks_own_h(hard, edges):
    h, *rest = hard
    mode, diagonal, off, _ = found = proposal.newton(block_of(*edges, h, *rest))
    assert np.isfinite([*mode, *off]).all()
    assert (diagonal > 0).all()
    h[slice(*edges)] += 7
    np.testing.assert_equal(proposal.newton(block_of(*edges, h, *rest)), found)


def test_an_indefinite_hessian_is_survived():
    h, _, _, state = problem(state=(0, 0, 100))
    # Two small residuals amid a large common signal.
    precision = np.linalg.inv(np.eye(T) + 50)
    residual = np.where(np.arange(T) < 2, 0.5, 20.0)
    block = block_of(0, T, h, residual, precision, state)
    start, _, diagonal, off = evaluate(block, np.zeros(T))
    assert np.linalg.eigvalsh(np.diag(diagonal) + np.diag(off, -1)).min() < 0
    mode, factored, *_ = proposal.newton(block)
    assert (factored > 0).all()
    assert evaluate(block, mode)[0] > start


def test_a_step_that_would_overshoot_is_shortened():
    h, residual, precision, state = problem(state=(12, 0, 100))
    block = block_of(5, 6, h, residual, precision, state)
    start, gradient, diagonal, _ = evaluate(block, np.array([12.0]))
    assert evaluate(block, 12 + gradient / diagonal)[0] < start - 100
    assert evaluate(block, proposal.newton(block)[0])[0] > start


@pytest.mark.parametrize(("length", "blocks"), [(1, {T}), (5, {3, 4}), (T, {1})])
def test_a_pass_covers_the_path_with_random_edges(rng, length, blocks):
    h, residual, precision, state = problem()
    start, likelihood, counts = h.copy(), likelihood_of(residual, precision), np.zeros((50, 3))
    for row in counts:
        update_blocks(rng, h, likelihood, state, length, row)
    assert set(counts[:, 0]) == blocks
    assert (h != start).all()
