"""A chain that goes on from the last origin's starts in the right place, or else starts afresh."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import gpvar_pymc as gv
from gpvar_pymc.evaluate.chains import diagnostics, warm_start
from gpvar_pymc.evaluate.chains.warm_start import Sampling, fit_from
from gpvar_pymc.steps.sweep import Sweep
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

DATA = simulated_data(60, 2)
LINEAR = {"gp": False, "lags": 1}
SHORT = Sampling(draws=2, tune=5, chains=1, samples=0)
CARRIED, AFRESH = 1 + 2, 10 + 2  # The numbers of sweeps.


@pytest.fixture
def starts(monkeypatch):
    """The point from which each sweep started."""
    points, advance = [], Sweep.advance
    monkeypatch.setattr(Sweep, "advance", lambda x, p: points.append(dict(p)) or advance(x, p))
    return points


@pytest.fixture(scope="module")
def linear_handover():
    return fit_from(gv.GPVAR(DATA[:50], **LINEAR), {}, SHORT, np.random.default_rng(0))[1]


def test_a_rolling_window_keeps_each_dates_and_each_unknowns_value(starts, rng):
    data = DATA.copy()
    data.iloc[[2, 20, 51], 0] = np.nan
    options = {"lags": 1, "missing": "impute"}
    first, handover = fit_from(gv.GPVAR(data[:50], **options), {}, SHORT, rng)
    starts.clear()
    _, later = fit_from(gv.GPVAR(data[3:53], **options), handover, SHORT, rng)
    assert len(starts) == CARRIED

    last = first.idata.posterior.isel(chain=0, draw=-1)
    h = pd.DataFrame(last["h"].values.T, data.index[1:50])
    np.testing.assert_array_equal(starts[0]["h"].T, h.reindex(data.index[4:53]).ffill())
    np.testing.assert_array_equal(starts[0]["curve_term"], last["curve_term"])
    assert len(starts[0]["unseen"]) == 2
    assert starts[0]["unseen"][0] == last["unseen"][1] != starts[0]["unseen"][1]
    # The tuning is carried, and adapts no further.
    for before, after in zip(*(x["chains"][0]["tuning"] for x in (handover, later)), strict=True):
        np.testing.assert_equal(before | {"rng": None}, after | {"rng": None})


@pytest.mark.parametrize(
    ("data", "options", "sweeps"),
    [
        (DATA[:51], {}, CARRIED),
        (DATA[:54], {}, CARRIED),
        (DATA[:60], {}, AFRESH),
        (1.2 * DATA[:51], {}, AFRESH),
        (DATA[:51], {"lags": 2}, AFRESH),
        (DATA[:51], {"levels": "A"}, AFRESH),
    ],
    ids=["next", "a year on", "many new dates", "rescaled", "lags", "levels"],
)
def test_when_a_chain_starts_afresh(data, options, sweeps, linear_handover, starts, rng):
    fit_from(gv.GPVAR(data, **LINEAR | options), linear_handover, SHORT, rng)
    assert len(starts) == sweeps


@pytest.mark.parametrize(("sds", "sweeps"), [(4, CARRIED), (-6, AFRESH)])
def test_so_it_does_after_an_abrupt_change(sds, sweeps, linear_handover, starts, rng, monkeypatch):
    monkeypatch.setattr(warm_start, "MOST_NOVELTY", np.inf)  # In so few dates, the sd moves too.
    data = DATA[:51].copy()
    data.iloc[-1, 1] = data.iloc[-2, 1] + sds * data["B"][:50].diff().std()
    fit_from(gv.GPVAR(data, **LINEAR), linear_handover, SHORT, rng)
    assert len(starts) == sweeps


def test_a_point_that_cannot_be_sampled_from_is_given_up(linear_handover, rng):
    [chain] = linear_handover["chains"]
    spoiled = chain | {"point": chain["point"] | {"h": np.nan * chain["point"]["h"]}}
    model = gv.GPVAR(DATA[:51], **LINEAR)
    fit, _ = fit_from(model, linear_handover | {"chains": [spoiled]}, SHORT, rng)
    assert np.isfinite(fit.idata.posterior["h"]).all()


@pytest.mark.slow
def test_nothing_is_carried_of_a_model_that_needs_nuts(rng):
    model = gv.GPVAR(DATA, **LINEAR, priors={"h_mean": pm.Laplace.dist(0, 1)})
    with pytest.warns(gv.ConvergenceWarning):
        assert fit_from(model, {}, SHORT, rng)[1] == {}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpvar_pymc.ConvergenceWarning")
def test_carried_chains_have_the_posterior_and_diagnostics_of_pymcs(rng, monkeypatch):
    sampling = Sampling(draws=400, tune=50, chains=2, samples=0)
    _, handover = fit_from(gv.GPVAR(DATA[:56], **LINEAR), {}, sampling._replace(draws=1), rng)
    model = gv.GPVAR(DATA, **LINEAR)
    carried, _ = fit_from(model, handover, sampling, rng)
    usual = model.fit(400, tune=100, chains=2, cores=1, random_seed=1, progressbar=False)
    for name in ("B", "h"):
        found, expected = (x.idata.posterior[name].values for x in (carried, usual))
        sd = expected.std(axis=(0, 1))
        assert np.abs((found - expected).mean(axis=(0, 1)) / sd).max() < 0.3
        np.testing.assert_allclose(found.std(axis=(0, 1)), sd, rtol=0.3)

    monkeypatch.setattr(diagnostics, "DATES_APART", 1)
    table = usual.convergence()
    worst = {"r_hat": table["r_hat"].max(), "ess_bulk": table["ess_bulk"].min()}
    assert diagnostics.worst_diagnostics(usual) == pytest.approx(worst)
