"""Identified shocks in every variant and wherever a name goes, and what they recover."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.simulate.residuals import recursive_shocks
from gpvar_pymc.simulate.simulator import Simulator
from tests.helpers.dense_variants import DATA, EXCLUDED, EXOG, GRID, Variant
from tests.helpers.rotated import SIGNS, Economy

pytestmark = [
    pytest.mark.slow,
    pytest.mark.usefixtures("interpreted"),
    pytest.mark.filterwarnings("ignore:After a shock of size", "ignore:This scenario is"),
]

QUIET = {"random_seed": 1, "progressbar": False}
NAME = "$x$ <b>"
SCHEMES = [
    gv.Instrument(DATA["B"].diff()[3:], "B", name=NAME),
    gv.Signs({"B": "+", "C": "+", "A": 0}, [0], dates={"1994Q1": "+"}, name=NAME),
    gv.MaxShare("B", 3, name=NAME),
]
MODELS = {
    "rich": lambda: Variant("rich").model(),
    "constant": lambda: Variant("constant").model(),
    "custom": lambda: Variant("custom").model(),
    "sparse": lambda: gv.GPVAR(DATA, 2, gp="sparse", levels=["A"], exog=EXOG, exclude="1992Q1"),
    "no lags": lambda: gv.GPVAR(DATA, 0, exog=EXOG, persistence=True, grid=GRID),
}


@pytest.fixture(scope="module", params=MODELS)
def fit(request, interpreted, short_fit):
    return short_fit(MODELS[request.param](), 6, thin=1)


@pytest.mark.filterwarnings("ignore::gpvar_pymc.IdentificationWarning")
def test_every_variant_takes_every_scheme(fit):
    data, options = fit.model.data.to_numpy()[fit.model.lags :], {"samples": 8, **QUIET}
    for shock in ("B", *SCHEMES):
        impact = fit.girf(shock, 2, scale="unit", horizon=2, **options).draws[..., 0, 1]
        np.testing.assert_allclose(impact, 2, rtol=1e-6)
        history = fit.history(shock, **options).draws
        np.testing.assert_allclose(history.sum("shock", skipna=False), [data] * 8, atol=1e-8)
        effect = fit.counterfactual(shock, "1993Q3", **options).effect.sel(time="1993-07-01")
        size = fit.shocks(shock, scale="unit", **options).sel(time="1993-07-01")
        np.testing.assert_allclose(effect[:, 1], size[:, 0], atol=1e-8)
        np.testing.assert_allclose(fit.fevd(2, shock=shock, **options).draws.sum("shock"), 1)
        ahead = fit.forecast(3, given={"B": [10, None, 11]}, through=shock, **options)
        assert np.isfinite(ahead.draws).all()
        assert 0 <= ahead.plausibility <= 1


def test_the_shocks_are_what_the_simulator_needs_to_make_the_sample(fit):
    draws, dates = fit._draws, np.arange(len(fit._panel.dates))
    simulator, y = Simulator.in_sample(draws, 0, None), fit._panel.observed.T
    paths = simulator.at(np.full(len(dates), 4), dates)
    expected = y - y @ draws["Q"][4].T - simulator.means(paths)[:, 0]
    np.testing.assert_allclose(recursive_shocks(draws, None)[4], expected, atol=3e-3)


def test_excluded_dates_shocks_are_the_dense_models(short_fit):
    variant = Variant("custom")
    fit = short_fit(variant.model(), 2)
    point = {
        x.name: fit.idata.posterior[x.name].values[0, 0] for x in fit.model.pymc_model.free_RVs
    }
    at = np.array(EXCLUDED) - 2
    mean = variant.parametric(point, variant.x[at], at)
    mean += np.exp(variant.h(point)[:, at] / 2) * variant.functions(point, variant.x[at], at)[0]
    found = fit.shocks(scale="series", samples=2, **QUIET)[0, at].values.T
    np.testing.assert_allclose(
        found, variant.structural(point) @ variant.y[:, at] - mean, atol=3e-3
    )


ECONOMY = Economy(kink=1.2, rows=500)
POLICY = gv.Instrument(ECONOMY.instrument(0.5), "rate", name=NAME)


@pytest.fixture(scope="module")
def loaded(interpreted, short_fit, tmp_path_factory):
    fit = short_fit(gv.GPVAR(ECONOMY.data, 1, gp="sparse"), 150, tune=60, thin=1)
    return gv.load(fit.save(tmp_path_factory.mktemp("fit") / "fit.nc"))


def test_a_nonlinear_economys_policy_shock_is_recovered_where_the_order_fails(loaded):
    options = {"scale": "unit", "horizon": 4, "samples": 100, "paths": 2, **QUIET}
    truth = np.stack([ECONOMY.responses(size, 4) for size in (1, -1)])
    found = {
        name: loaded.girf(shock, [1, -1], histories=slice(None, None, 8), **options)
        for name, shock in {
            "order": "rate",
            "z": POLICY,
            "signs": gv.Signs(SIGNS)["policy"],
        }.items()
    }
    means = {name: x.draws.mean("history").values for name, x in found.items()}
    assert abs(np.median(means["z"], axis=0) - truth).max() < 0.35
    assert abs(np.median(means["order"], axis=0) - truth).max() > 0.6
    low, high = np.quantile(means["signs"], [0.02, 0.98], axis=0)
    assert ((low - 0.01 < truth) & (truth < high + 0.01)).all()
    asymmetry = found["z"].sign_asymmetry().draws.sel(variable="output", horizon=1)
    assert asymmetry.median() == pytest.approx(truth[:, 1, 0].sum(), abs=0.1)
    assert asymmetry.quantile(0.95) < 0

    title = gv.plot_responses(found).get_suptitle()
    assert title.startswith("Responses to shocks of size +1\nsize 1 moves rate")
    high_rates = (ECONOMY.data["rate"] > 0).rename("high")
    gap = found["z"].regime_difference(high_rates).draws.sel(variable="output", horizon=1)
    assert gap.quantile(0.95) < 0
    plt.close("all")


def test_so_are_its_shocks_and_their_history(loaded):
    options = {"samples": 40, **QUIET}
    series = loaded.shocks(POLICY, **options)
    assert series.attrs == loaded.shocks(POLICY, samples=1, **QUIET).attrs
    series = series.median("sample")[:, 0]
    assert np.corrcoef(series, ECONOMY.shocks[1:, 2])[0, 1] > 0.95
    truth, history = ECONOMY.history([[2], [0, 1]]), loaded.history(POLICY, **options)
    for k in range(3):
        assert np.corrcoef(history.typical[:, k, 0], truth[:, k, 0])[0, 1] > 0.95
    replayed = ECONOMY.replay(ECONOMY.shocks * [1, 1, 0])[1:]
    found = loaded.counterfactual(POLICY, **options)
    assert (found.draws.median("sample") - replayed).std() < 0.4 * found.effect.std()

    figure = history.plot("output", dates=slice("1950", "1955"))
    shown = history.typical.sel(variable="output", time=slice("1950", "1955")).values[:, :2]
    [ax] = figure.axes
    np.testing.assert_allclose(ax.lines[0].get_ydata(), shown.sum(axis=1))
    heights = np.concatenate([x.get_paths()[0].vertices[:, 1] for x in ax.collections])
    assert heights.max() == pytest.approx(shown.clip(min=0).sum(axis=1).max())
    assert heights.min() == pytest.approx(shown.clip(max=0).sum(axis=1).min())
    assert NAME in [text.get_text() for text in figure.legends[0].get_texts()]
    table = history.summary().groupby(["date", "variable"])["typical"].sum().unstack()
    pd.testing.assert_frame_equal(table, ECONOMY.data[1:], check_names=False, check_freq=False)
    plt.close("all")


@pytest.mark.filterwarnings("ignore::gpvar_pymc.IdentificationWarning")
def test_the_report_the_placebo_and_the_ordering_study_take_one(loaded, tmp_path):
    page = loaded.report(tmp_path / "r.html", POLICY, variables="output", **QUIET).read_text(
        "utf-8"
    )
    assert "Responses to the $x$ &lt;b&gt; shock" in page
    assert "first-stage F for rate" in page
    assert "identified by this order" not in page

    short = {"horizon": 2, "draws": 20, "tune": 10, "cores": 1, **QUIET}
    placebo = loaded.placebo(POLICY, replications=2, **short)
    assert placebo.observed[0] < -2 * abs(placebo.draws[:, 0]).max()

    model = {"lags": 1, "gp": False}
    study = gv.ordering_study(ECONOMY.data, POLICY, model, orderings=4, samples=40, **short)
    assert len({order.index("rate") for order in study.orderings}) > 1
    assert study.medians.std("ordering").max() < 0.1
