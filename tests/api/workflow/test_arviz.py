"""ArviZ's answers from ``to_arviz``, against refits of two small models by quadrature."""

import copy
from pathlib import Path

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest
import xarray as xr
from scipy import special, stats

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group, groups
from tests.helpers.dense import Dense, simulated_data

pytestmark = [
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore::FutureWarning", "ignore:Estimated shape parameter"),
]
ARVIZ_1 = pytest.mark.skipif(az.__version__ < "1", reason="ArviZ 0 lacks this function")

DATA = simulated_data(31, 1, seed=2) * 7
GRID = gv.Grid(n_kappa=3, n_xi=3, xi_range=(0.3, 3), c_kappa=0.5)
DENSE = Dense(DATA, 1, GRID)
Y, X, SD = DENSE.y[0], DENSE.x[:, 0, 0], DENSE.unit[0]
H, H_PRIOR, SLOPE_SD = np.linspace(-3, 1.5, 60), stats.norm(0, 0.3), 0.5


def refit(name, used, prior_power=1.0, power=1.0):
    """Each (grid point, h): its posterior given the ``used`` dates, and y's covariance under it."""
    noise = np.exp(H)[:, None, None] * np.eye(len(Y)) / power
    if name == "paper":
        covariance = noise + np.exp(H)[:, None, None] * DENSE.cov["f", 0][:, None]
        log_prior = np.log(DENSE.prior["f", 0])[:, None] + H_PRIOR.logpdf(H)
    else:
        covariance = (noise + np.outer(X, X) * SLOPE_SD**2 / prior_power)[None]
        log_prior = H_PRIOR.logpdf(H)[None]
    inner, y = covariance[..., used, :][..., used], Y[used]
    twice = np.linalg.slogdet(inner)[1] + np.linalg.solve(inner, y) @ y + (power - 1) * len(y) * H
    return special.softmax(prior_power * log_prior - twice / 2), covariance


def left_out(name):
    """Each observation's log density in the data's units, and its PIT, from a fit without it."""
    found = []
    for t in range(len(Y)):
        used = np.arange(len(Y)) != t
        weights, covariance = refit(name, used)
        cross = covariance[..., used, t]
        gain = np.linalg.solve(covariance[..., used, :][..., used], cross[..., None])[..., 0]
        law = stats.norm(gain @ Y[used], np.sqrt(covariance[..., t, t] - (gain * cross).sum(-1)))
        found.append(
            [np.log(np.sum(weights * law.pdf(Y[t])) / SD), np.sum(weights * law.cdf(Y[t]))]
        )
    return np.transpose(found)


@pytest.fixture(scope="module")
def traces(short_fit):
    priors = {"h_mean": pm.Normal.dist(0, H_PRIOR.std())}
    variants = {
        "paper": {"grid": GRID, "priors": priors},
        "linear": {"gp": False, "priors": priors | {"B": pm.Normal.dist(0, SLOPE_SD)}},
    }
    return {
        name: short_fit(gv.GPVAR(DATA, 1, volatility="constant", **x), 2000, tune=50).to_arviz()
        for name, x in variants.items()
    }


@pytest.mark.pymc5
def test_loo_its_pits_and_compare_are_those_of_refits(traces):
    totals = {}
    for name, trace in traces.items():
        log_density, pits = left_out(name)
        loo = az.loo(trace, pointwise=True)
        pointwise = loo.loo_i if az.__version__ < "1" else loo.elpd_i
        np.testing.assert_allclose(np.ravel(pointwise), log_density, atol=0.05)
        found = az.loo_pit(trace, y="y") if az.__version__ < "1" else az.loo_pit(trace)["y"]
        np.testing.assert_allclose(np.ravel(found), pits, atol=0.04)
        totals[name] = log_density.sum()
    table = az.compare(traces, **({} if az.__version__ < "1" else {"round_to": 3}))
    found = table["elpd_loo" if az.__version__ < "1" else "elpd"].to_dict()
    assert found == pytest.approx(totals, abs=0.15)
    assert table.index[0] == max(totals, key=totals.get)


def weighted_mean(trace, name, power):
    log_density = sum(x.values.reshape(2000, -1).sum(axis=1) for x in group(trace, name).values())
    return special.softmax((power - 1) * log_density) @ trace.posterior["h_mean"].values.ravel()


@pytest.mark.parametrize("name", ["paper", "linear"])
def test_powers_of_the_prior_and_the_likelihood_are_those_of_refits(traces, name):
    trace, every = traces[name], np.ones(len(Y), bool)
    likelihood = "log_likelihood" + ("_given_processes" if name == "paper" else "")
    for scaled, keyword in [("log_prior", "prior_power"), (likelihood, "power")]:
        exact = [refit(name, every, **{keyword: x})[0].sum(axis=0) @ H for x in (0.8, 1.25)]
        found = [weighted_mean(trace, scaled, x) for x in (0.8, 1.25)]
        assert np.diff(found) == pytest.approx(np.diff(exact), rel=0.15)


@ARVIZ_1
def test_psense_scales_the_chosen_priors_and_the_whole_likelihood(traces):
    trace = traces["paper"]
    h, f, points = (trace.posterior[x].values[:, :, 0] for x in ("h_mean", "f", "grid_own"))
    densities = {
        "log_prior": H_PRIOR.logpdf(h) + np.log(DENSE.prior["f", 0][points]),
        "log_likelihood": stats.norm.logpdf(Y, f, np.exp(h / 2)[..., None]).sum(axis=2),
    }
    by_hand = {name: xr.Dataset({"y": (("chain", "draw"), x)}) for name, x in densities.items()}
    by_hand = xr.DataTree.from_dict({"posterior": trace.posterior, **by_hand})
    for scaled in ("prior", "likelihood"):
        ours, theirs = (az.psense(x, "h_mean", group=scaled)["h_mean"] for x in (trace, by_hand))
        np.testing.assert_allclose(ours, theirs, rtol=1e-5)


@pytest.fixture(scope="module")
def several(short_fit):
    model = gv.GPVAR(simulated_data(30, 2), 1, gp=False, exclude="1993Q1")
    return short_fit(model, 120, tune=20)


@pytest.mark.pymc5
def test_the_trace_is_new_and_can_be_saved(several, tmp_path):
    before = copy.deepcopy(groups(several.idata))
    several.to_arviz().to_netcdf(tmp_path / "trace.nc")
    assert list(groups(several.idata)) == list(before)
    trace = az.from_netcdf(tmp_path / "trace.nc")
    expected = several.model.data[1:].drop("1993Q1").T
    np.testing.assert_allclose(trace.observed_data["y"], expected)
    assert trace.posterior_predictive["y"].shape == (1, 120, *expected.shape)
    prior = several.model.prior(5, random_seed=1).to_arviz()
    assert {"prior", "prior_predictive", "observed_data"} <= set(groups(prior))
    assert "posterior" not in groups(prior)


@pytest.mark.filterwarnings("ignore:.*range of the data")
def test_priors_that_may_not_have_been_sampled_are_not_scaled(several, tmp_path):
    model = several.model
    attached = model.attach(copy.deepcopy(several.idata), pymc_model=model.pymc_model.copy())
    assert group(attached.to_arviz(), "log_prior") is not None
    for file in (attached.save(tmp_path / "fit.nc"), Path(__file__).parents[2] / "saved/fit-5.nc"):
        fit = gv.load(file)
        with pytest.warns(UserWarning, match="has no log_prior"):
            assert group(fit.to_arviz(), "log_prior") is None
        responses = fit.girf(fit.model.data.columns[0], horizon=1, samples=2, progressbar=False)
        with pytest.raises(ValueError, match="priors cannot be scaled"):
            responses.sensitivity()


@ARVIZ_1
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_predictive_plots_take_several_series(several):
    trace = several.to_arviz()
    for plot in ("ppc_dist", "ppc_dist_pit", "ppc_tstat", "loo_pit", "loo_interval"):
        getattr(az, f"plot_{plot}")(trace)
    observed, replicates = trace.observed_data["y"].values, trace.posterior_predictive["y"].values
    panels = az.plot_ppc_interval(trace).viz["figure"].item().axes
    for ax, values in zip(panels, observed, strict=True):
        assert any(np.allclose(x.get_offsets()[:, 1], values) for x in ax.collections[-2:])
    [ax] = az.plot_ppc_pit(trace).viz["figure"].item().axes
    x, gap = max((line.get_data() for line in ax.lines), key=lambda data: len(data[0]))
    pits = (replicates[0] < observed).mean(axis=0).ravel()
    np.testing.assert_allclose(gap + x, (pits <= x[:, None]).mean(axis=1), atol=0.06)
    plt.close("all")
