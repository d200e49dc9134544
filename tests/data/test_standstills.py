"""Annual data that was interpolated to quarters has no error at three dates in four."""

import numpy as np
import pytest

import gpvar_pymc as gv
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.standstills import StandstillWarning, with_faint_noise
from tests.helpers.dense import simulated_data

MEASURED = simulated_data(161, 2)
DATA = MEASURED.assign(B=np.interp(range(161), range(0, 161, 4), MEASURED["B"][::4]))


def test_only_an_interpolated_series_gets_noise_and_only_if_the_lags_explain_it():
    with pytest.warns(StandstillWarning, match="'B' repeats its last change in 120 of 159"):
        noise = with_faint_noise(Panel.from_data(DATA, 2)).noise
    expected = [0, 0.01 * DATA["B"].diff().std() / DATA["B"].std()]
    np.testing.assert_allclose(noise.std(axis=0), expected, rtol=0.2)
    assert not with_faint_noise(Panel.from_data(DATA, 1)).noise.any()
    assert not with_faint_noise(Panel.from_data(MEASURED, 2)).noise.any()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Column 'B' repeats")
@pytest.mark.parametrize("gp", ["sparse", False])
def test_its_volatility_has_a_floor(interpreted, short_fit, gp):
    fit = short_fit(gv.GPVAR(DATA, 5, gp=gp), 100, tune=400)
    # The noise has a log-variance of about -11.
    assert np.median(fit.idata.posterior["h"].values[:, :, 1]) > -16


@pytest.mark.filterwarnings("ignore:Column 'B' repeats")
def test_a_fit_that_was_made_without_that_noise_opens_without_it(
    interpreted, short_fit, monkeypatch, tmp_path
):
    with monkeypatch.context() as patch:
        patch.setattr("gpvar_pymc.data.standstills._straight", lambda *_: None)
        fit = short_fit(gv.GPVAR(DATA[:41], 2), 4, tune=2)
        file = fit.save(tmp_path / "fit.nc")
    options = {"random_seed": 1, "progressbar": False}
    for opened in (gv.load(file), gv.load(file, gv.GPVAR(DATA[:41], 2))):
        assert not opened._panel.noise.any()
        assert opened.forecast(2, **options).draws.equals(fit.forecast(2, **options).draws)
