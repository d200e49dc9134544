"""Chains and workers, started as Linux does and as Windows and macOS do."""

import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest
import xarray as xr

import gpvar_pymc as gv
from gpvar_pymc.model.compat import group
from tests.helpers import scripts
from tests.helpers.dense import simulated_data

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

DATA = simulated_data(20, 2)
linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and /proc")


@pytest.mark.pymc5
def test_a_seed_gives_the_same_draws_in_any_process(model, short_fit, start_method):
    alone, apart = (short_fit(model, chains=2, cores=cores).idata for cores in (1, 2))
    # A process that has just compiled rounds otherwise than one that read numba's cache.
    rounding = 1e-9 * (start_method == "spawn")
    draws = group(alone, "posterior"), group(apart, "posterior")
    xr.testing.assert_allclose(*draws, rtol=rounding, atol=rounding)


def test_spawned_processes_see_what_the_script_changed_in_a_module(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import numpy as np\n"
        "WIDTH, MISSING = 1, object()\n"
        "class Settings:\n    level = 0\n"
        "def kernel(r):\n    return np.exp(-r / WIDTH)\n"
        "def forecast(train, horizon, rng, flag=MISSING):\n"
        "    assert flag is MISSING\n"
        "    return np.full((1, 2), Settings.level), WIDTH * np.eye(2)[None]\n"
    )
    script = """
        import multiprocessing, gpvar_pymc as gv, mine
        from tests.helpers.dense import simulated_data
        multiprocessing.set_start_method("spawn")
        mine.WIDTH, mine.Settings.level, data = 5, 3, simulated_data(20, 2)
        model = gv.GPVAR(data, 1, kernels=mine.kernel, grid=gv.Grid(n_kappa=2))
        for cores in (1, 2):
            options = {"cores": cores, "random_seed": 1, "progressbar": False}
            h = model.fit(3, tune=3, chains=2, **options).idata.posterior["h"]
            options |= {"start": data.index[-3], "horizons": 1}
            result = gv.backtest(data, {"mine": mine.forecast}, **options)
            print(h.sum().item(), *result.joint_scores["log_score"])
    """
    alone, apart = np.loadtxt(scripts.run(script, tmp_path).stdout.splitlines())
    np.testing.assert_allclose(alone, apart, rtol=1e-9)


def test_the_readmes_example_needs_no_main_guard(tmp_path):
    [example] = re.findall(r"```python\n(.*?)```", (scripts.ROOT / "README.md").read_text(), re.S)
    script = f"""
import functools, multiprocessing, numpy as np, gpvar_pymc as gv
multiprocessing.set_start_method("spawn")
gv.GPVAR.fit = functools.partialmethod(gv.GPVAR.fit, 8, tune=4, chains=2, cores=2)
gv.Fit.girf = functools.partialmethod(gv.Fit.girf, samples=4)
print("The script ran.")
{example}
class Mine:
    def __call__(self, train, horizon, rng):
        return train.to_numpy()[-1:], np.eye(train.shape[1])[None]
result = gv.backtest(data, {{"mine": Mine()}}, start=data.index[-4], horizons=1, cores=2)
print(len(result.joint_scores), "scores")
"""
    output = scripts.run(script, tmp_path, PYTHONIOENCODING="cp1252", TMPDIR=tmp_path).stdout
    assert output.count("The script ran.") == 1
    assert "3 scores" in output
    assert not list(tmp_path.glob("*gpvar-*"))


@linux
@pytest.mark.lowest
def test_spawned_chains_share_one_copy_of_the_tables(short_fit, tmp_path, monkeypatch):
    model = gv.GPVAR(simulated_data(260, 2), 1, grid=gv.Grid(n_kappa=100))
    size, home = sum(table.eigenvectors.nbytes for table in model._parts.tables), os.getpid()

    def note(value, logp, rng):
        if os.getpid() != home:
            [shared] = [x for x in psutil.Process().memory_maps() if x.path.endswith("/arrays")]
            (tmp_path / f"{os.getpid()}.txt").write_text(f"{shared.size} {shared.anonymous}")
        return value

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda *_: "spawn")
    short_fit(model, 2, steps=[gv.Step("h_mean", note)], chains=2, cores=2, tune=2)
    assert not list(tmp_path.glob("gpvar-*"))
    mapped, copied = np.array([np.loadtxt(file) for file in tmp_path.glob("*.txt")]).T
    assert len(mapped) == 2
    assert (size <= mapped).all()
    assert (mapped < 1.1 * size).all()
    assert (copied < 0.05 * size).all()


@linux
@pytest.mark.parametrize("work", ["fit", "pm.sample", "backtest"])
def test_nothing_outlives_a_killed_parent(tmp_path, start_method, work):
    calls = {
        "fit": "model.fit(10**3, chains=3, cores=2, steps=steps)",
        "pm.sample": "pm.sample(chains=3, cores=2, model=model.pymc_model, "
        "step=gv.sweep(model.pymc_model, steps=steps), progressbar=False)",
        "backtest": "gv.backtest(data, {'mine': stall}, start=data.index[-4], cores=2)",
    }
    script = f"""
        import multiprocessing, time, pymc as pm, gpvar_pymc as gv
        from pathlib import Path
        from tests.helpers.dense import simulated_data

        def stall(value, *_):
            if multiprocessing.parent_process():
                Path("started").touch()
                time.sleep(1000)
            return value

        if __name__ == "__main__":
            multiprocessing.set_start_method({start_method!r})
            data, steps = simulated_data(20, 2), [gv.Step("h_mean", stall)]
            model = gv.GPVAR(data, 1, gp=False)
            {calls[work]}
    """
    with scripts.start(script, tmp_path, TMPDIR=tmp_path) as parent:
        while not (tmp_path / "started").exists():
            assert parent.poll() is None, parent.stderr.read()
            time.sleep(0.1)
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()
        deadline = time.monotonic() + 60
        while any(map(is_running, children)) and time.monotonic() < deadline:
            time.sleep(0.1)
        alive = list(filter(is_running, children))
        for child in alive:
            child.kill()
    assert len(children) >= 2
    assert not alive
    assert not list(tmp_path.glob("*gpvar-*"))


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@linux
@pytest.mark.pymc5
def test_a_chain_that_dies_is_named_and_the_finished_ones_are_kept(short_fit, start_method):
    def kill(chain):
        def draw(value, logp, rng):
            if multiprocessing.current_process().name.endswith(f"chain_{chain}"):
                os.kill(os.getpid(), signal.SIGKILL)
            return value

        return {"chains": 3, "cores": 2, "steps": [gv.Step("h_mean", draw)]}

    model = gv.GPVAR(DATA, 1, gp=False)
    with pytest.warns(UserWarning, match="process died.*keeps the [12] of 3 chains"):
        fit = short_fit(model, **kill(2))
    assert fit.forecast(2, progressbar=False).draws.sizes["sample"] in (10, 20)
    if start_method == "fork":
        with pytest.raises(ChildProcessError, match=r"process died.*cores=1"):
            short_fit(model, 1000, **kill(0))


@linux
def test_ctrl_c_in_a_terminal_reaches_every_chain_and_keeps_the_draws(
    short_fit, start_method, ctrl_c
):
    home, sweeps = os.getpid(), []

    def press(value, logp, rng):
        sweeps.append(None)
        if len(sweeps) == 30:
            os.kill(os.getpid(), signal.SIGINT)
            os.kill(home, signal.SIGINT)
        return value

    model, steps = gv.GPVAR(DATA, 1, gp=False), [gv.Step("h_mean", press)]
    with pytest.warns(UserWarning, match="Interrupted. The fit keeps"):
        fit = short_fit(model, 1000, chains=2, cores=2, steps=steps)
    assert 10 < fit.idata.posterior.sizes["draw"] < 1000


@linux
def test_no_thread_of_ours_runs_at_a_fork(short_fit, monkeypatch):
    fork, before, found = os.fork, set(threading.enumerate()), []

    def counting():
        found.append(set(threading.enumerate()) - before)
        return fork()

    monkeypatch.setattr(os, "fork", counting)
    monkeypatch.setattr(multiprocessing, "get_start_method", lambda *_, **__: "fork")
    options = {"lags": 1, "grid": gv.Grid(n_kappa=2)}
    short_fit(gv.GPVAR(DATA, **options), chains=2, cores=2, progressbar=True)
    gv.backtest(DATA, {"gp": options}, start=DATA.index[-3], draws=4, tune=2, samples=9, cores=2)
    assert found == [set()] * 4


@linux
def test_a_daemon_such_as_a_dask_worker_runs_its_chains_itself(short_fit):
    model = gv.GPVAR(DATA, 1, gp=False)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        options = {"tune": 10, "chains": 2, "cores": 2, "random_seed": 1, "progressbar": False}
        fit = pool.apply(model.fit, (10,), options)
    expected = short_fit(model, chains=2).idata
    xr.testing.assert_equal(group(fit.idata, "posterior"), group(expected, "posterior"))
