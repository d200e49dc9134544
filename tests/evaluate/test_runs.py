"""Runs of origins score alike however they are stopped, resumed, extended or shared out."""

import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.evaluate import forecasters
from gpvar_pymc.storage.checkpoint import Checkpoint
from tests.helpers.dense import simulated_data

pytestmark = pytest.mark.usefixtures("interpreted")

DATA = simulated_data(45, 2)
MODEL = {"gp": False, "lags": 1, "volatility": "constant"}
QUICK = {"horizons": 1, "draws": 3, "tune": 5, "samples": 20, "random_seed": 1, "cores": 1}


def run(data=DATA, model=MODEL, **options):
    """The origins have 40 to 44 rows, in runs of three and two."""
    options = QUICK | {"start": DATA.index[39], "run_length": 3, "progressbar": False} | options
    return gv.backtest(data, {"m": model}, **options)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.scores, second.scores, check_exact=True)


@pytest.fixture(scope="module")
def whole():
    return run()


class Fits(dict):
    """By an origin's number of rows, whether it was handed any chains. ``before`` runs first."""

    def __init__(self):
        self.before = {}


@pytest.fixture
def fits(monkeypatch):
    found, fit_from = Fits(), forecasters.fit_from

    def recorded(model, handover, *arguments):
        found.before.pop(len(model.data), int)()
        found[len(model.data)] = bool(handover)
        return fit_from(model, handover, *arguments)

    monkeypatch.setattr(forecasters, "fit_from", recorded)
    return found


def interrupt():
    raise KeyboardInterrupt


def test_a_stopped_run_goes_on_from_its_stored_chains(whole, fits, tmp_path):
    fits.before[42] = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path)
    assert fits == {40: False, 41: True, 43: False, 44: True}
    assert len(list(tmp_path.glob("*.chains"))) == 1
    fits.clear()
    assert_same(run(checkpoint=tmp_path, run_length=None), whole)
    assert fits == {42: True}
    assert not list(tmp_path.glob("*.chains"))
    with pytest.raises(ValueError, match="with other run_length"):
        run(checkpoint=tmp_path, run_length=1)


def test_damaged_chains_are_made_again(whole, fits, tmp_path):
    fits.before[42] = interrupt
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, end=DATA.index[41])
    [file] = tmp_path.glob("*.chains")
    file.write_text(file.read_text().replace("0.1", "0.2").replace("0.3", "0.4"))
    fits.clear()
    scores = run(checkpoint=tmp_path, end=DATA.index[41]).scores
    assert fits == {40: False, 41: True, 42: True}
    pd.testing.assert_frame_equal(scores, whole.scores[:6], check_exact=True)


def test_a_run_outlives_a_failure_which_is_tried_again_from_its_own_start(whole, fits, tmp_path):
    fits.before[41] = lambda: 1 / 0
    with pytest.warns(UserWarning, match="1 of 3 fits failed"):
        run(checkpoint=tmp_path, end=DATA.index[41])
    assert fits == {40: False, 42: False}
    fits.clear()
    scores = run(checkpoint=tmp_path, end=DATA.index[41]).scores
    assert fits == {41: True}
    pd.testing.assert_frame_equal(scores[:4], whole.scores[:4], check_exact=True)


def test_later_data_changes_no_forecast_of_a_run(whole):
    other = DATA[:43].copy()
    other.iloc[41:] += 0.5
    means = [
        x.iloc[40:43].to_numpy().ravel() - result.scores["error"][:6]
        for x, result in [(DATA, whole), (other, run(other))]
    ]
    np.testing.assert_allclose(means[0][:4], means[1][:4], rtol=1e-12)
    assert not np.allclose(means[0][4:], means[1][4:])


@pytest.mark.parametrize(("origins", "length"), [(1, 1), (15, 1), (16, 2), (90, 10)])
def test_the_default_leaves_a_run_for_each_of_eight_workers(origins, length, tmp_path):
    data = simulated_data(origins + 10, 2)
    normal = (np.zeros((1, 2)), np.eye(2)[None])
    run(data, lambda *_: normal, start=data.index[9], run_length=None, checkpoint=tmp_path)
    assert Checkpoint(tmp_path).settings()["run_length"] == length


@pytest.mark.slow
def test_workers_and_an_executor_give_the_same_scores(whole):
    pd.testing.assert_frame_equal(run(cores=2).scores, whole.scores, rtol=1e-9, atol=1e-9)
    with ThreadPoolExecutor(2) as executor:
        assert_same(run(executor=executor), whole)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs forked workers")
def test_a_killed_worker_costs_a_run_nothing(whole, fits, tmp_path):
    def kill_once():
        if not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)

    fits.before[41] = kill_once
    assert_same(run(cores=2), whole)
    assert (tmp_path / "killed").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [
        {"floor": {"B": DATA["B"].quantile(0.2)}, "exclude": DATA.index[[20, 40]]},
        {"gp": "paper", "grid": gv.Grid(n_kappa=2), "errors": "dirichlet", "nowcast": "A"},
    ],
    ids=["sparse", "paper"],
)
def test_each_family_is_carried_through_a_checkpoint(model, fits, tmp_path):
    options = {"model": model | {"lags": 1}, "end": DATA.index[40], "window": 38, "chains": 2}
    expected, seen = run(**options), len(fits)
    assert expected.failures.empty
    assert (seen, fits[38]) == (1, True)
    fits.before[38] = lambda: fits.before.update({38: interrupt})
    with pytest.raises(KeyboardInterrupt):
        run(checkpoint=tmp_path, **options)
    assert_same(run(checkpoint=tmp_path, **options), expected)
