from concurrent.futures import ThreadPoolExecutor

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from statsmodels.tsa.api import VAR

import gpvar_pymc as gv
from gpvar_pymc.api.workflow.placebo import linear_sample
from tests.helpers.dense_variants import DATA, EXOG, GRID

pytestmark = pytest.mark.usefixtures("interpreted")

SHORT = {"horizon": 3, "draws": 20, "tune": 10, "random_seed": 1, "progressbar": False}


@pytest.mark.slow
def test_a_true_asymmetry_is_beyond_every_placebo(bent):
    a, b, _ = bent.model.data
    placebo = bent.placebo(a, replications=4, cores=1, **SHORT)
    row = placebo.summary().set_index("variable").loc[b]
    assert row[["as_large", "p_value"]].tolist() == [0, 0.2]
    assert row["asymmetry"] < -3 * row["q90"]
    assert row["asymmetry"] == pytest.approx(-10 * 0.8, rel=0.3)  # E|x + 1| + E|x - 1| - 2 E|x|
    placebo.plot().canvas.draw()
    plt.close("all")
    assert "4 linear economies" in repr(placebo)


def test_placebo_economies_are_linear_with_the_datas_dynamics_and_skew(short_fit, rng):
    y = np.zeros((1500, 2))
    for t in range(2, len(y)):
        shock = rng.exponential() - 1
        y[t] = [0.5 * y[t - 1, 0] + shock, 0.4 * y[t - 2, 0] + 0.5 * shock + rng.standard_normal()]
        y[t, 1] += 0.3 * abs(y[t - 1, 0])
    data = pd.DataFrame(3 + y * [1, 5], columns=["a", "b"])
    draws = short_fit(gv.GPVAR(data, 2, gp=False, volatility="constant"), 5)._draws
    sample = linear_sample(draws, 4, rng)
    np.testing.assert_allclose(sample[:2], data[:2])
    real, made = (VAR((x - data.mean()) / data.std()).fit(2) for x in (data, sample))
    np.testing.assert_allclose(made.params, real.params, atol=0.12)
    np.testing.assert_allclose(made.sigma_u, real.sigma_u, atol=0.15)
    assert stats.skew(made.resid["a"]) > 1.4

    def bend(x, fit):
        return abs(np.corrcoef(abs(x["a"] - 3)[1:-1], fit.resid["b"])[0, 1])

    assert bend(sample, made) < 0.06 < 0.1 < bend(data, real)


@pytest.mark.slow
def test_an_executor_gives_the_same_result_with_exog_and_excluded_dates(short_fit):
    fit = short_fit(gv.GPVAR(DATA, 1, exog=EXOG, exclude="1991", grid=GRID))
    with ThreadPoolExecutor(1) as pool:
        found = [fit.placebo("A", replications=2, **x, **SHORT) for x in ({"executor": pool}, {})]
    np.testing.assert_array_equal(*(x.draws for x in found))
    assert found[0].draws.values.all()


@pytest.mark.slow
def test_what_cannot_work_is_refused(bent, short_fit):
    for arguments, message in [
        ({"shock": "C"}, "Did you mean 'c'"),
        ({"size": [1, 2]}, "one positive number"),
        ({"replications": 0}, "replications must be"),
        ({"executor": "dask"}, "executor must be"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            bent.placebo(**{"shock": "c", **arguments})
    with pytest.raises(ValueError, match="linear in its lags"):
        short_fit(gv.GPVAR(DATA, 1, gp=False), 2, tune=0).placebo("A")
    model = gv.GPVAR(DATA, 1, gp="sparse")
    with model.pymc_model as graph:
        pm.Potential("view", -(graph["h_mean"].sum() ** 2))
    with pytest.raises(ValueError, match="would lose view"):
        short_fit(model, 2, tune=0).placebo("A")
