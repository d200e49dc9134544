import copy

import numpy as np
import pytest

import gpvar_pymc as gv
from gpvar_pymc.results.convergence import complaint, convergence_table, worst_of_suspects


def altered(fit, change):
    trace = copy.deepcopy(fit.idata)
    change(trace.posterior["h"].values)
    return fit.model.attach(trace).convergence()


def test_a_converged_fit_draws_no_complaint(fit):
    assert fit.convergence()["converged"].all()
    assert complaint(fit.convergence(), sweeps=2000, tune=300, chains=4, draws=2000) is None


def test_the_complaint_names_the_equation_the_date_and_the_cure(fit):
    def shift_one_chain(h):
        h[0, :, 1, 4] += 5

    table = altered(fit, shift_one_chain)
    assert table["converged"].tolist() == [True, False, True]
    message = complaint(table, sweeps=2000, tune=300, chains=4, draws=2000)
    assert message.startswith("The B equation has not converged: the chains disagree about h at")
    assert "1991Q3" in message
    assert "thin=20" in message
    assert "fit.extend(18000)" in message
    assert "The A equation" not in message
    message = complaint(table, sweeps=2000, tune=300, chains=1, draws=None)
    assert "the chain's two halves disagree" in message
    assert "extend" not in message


def test_the_screen_finds_a_slow_quantity_and_never_overstates_one(fit, rng):
    posterior = fit._posterior.isel(draw=slice(300)).copy(deep=True)

    def figures():
        table = convergence_table(posterior, fit._panel, True)
        exact = table["r_hat"].max(), table["ess_bulk"].min()
        return worst_of_suspects(posterior, fit._panel, True), exact

    screened, exact = figures()
    assert screened[0] <= exact[0]
    assert screened[1] >= exact[1]
    posterior["h"].values[:, :, 2, 7] = 50 + 0.01 * rng.standard_normal((4, 300)).cumsum(axis=1)
    screened, exact = figures()
    assert screened == pytest.approx(exact)
    assert exact[1] < 20


def test_a_volatility_that_never_moves_is_not_converged(fit):
    def freeze(h):
        h[:, :, 2, 0] = 0

    assert altered(fit, freeze).loc["C", "r_hat"] == np.inf


@pytest.mark.parametrize(
    ("draws", "message"), [(20, "equation has not converged"), (3, "cannot be judged from 3 draws")]
)
def test_a_short_fit_warns_at_the_users_line_and_is_still_returned(model, draws, message):
    with pytest.warns(gv.ConvergenceWarning, match=message) as caught:
        fit = model.fit(draws, tune=0, chains=1, random_seed=1, progressbar=False)
    assert caught.pop(gv.ConvergenceWarning).filename == __file__
    assert fit.idata.posterior.sizes["draw"] == draws
