"""Every command takes --cores, and starts no more threads than that."""

import pytest

from gpvar_pymc.cli import commands, main
from gpvar_pymc.cli.parser import parser
from gpvar_pymc.support.machine import threads
from gpvar_pymc.support.parallel.tasks import run_tasks
from tests.helpers.linear import DATA

pytestmark = pytest.mark.usefixtures("interpreted")

LINES = {
    "fit": "data.csv --out new.nc --gp paper --n-kappa 2 --lags 1 --draws 4 --tune 0 --chains 1",
    "extend": "fit.nc --draws 4 --out longer.nc",
    "summary": "fit.nc",
    "check": "fit.nc --samples 4",
    "forecast": "fit.nc --horizon 2",
    "nowcast": "fit.nc --horizon 2",
    "girf": "fit.nc --shock A --samples 4",
    "risk": "fit.nc --shock A --samples 4",
    "uncertainty": "fit.nc",
    "local-means": "fit.nc",
    "latent": "fit.nc",
    "fevd": "fit.nc --samples 4",
    "shocks": "fit.nc --samples 4",
    "history": "fit.nc --samples 4",
    "counterfactual": "fit.nc --off A --samples 4",
    "nonlinearities": "fit.nc",
    "placebo": "fit.nc --shock A",
    "report": "fit.nc",
    "backtest": "data.csv --first-origin 1995Q1",
    "demo": "",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    DATA.to_csv(folder / "data.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["fit", *LINES["fit"].replace("new.nc", "fit.nc").split()]) == 0
    return folder


@pytest.mark.parametrize("command", [*commands._COMMANDS, "demo"])
def test_every_command_takes_it(command):
    assert parser().parse_args([command, *LINES[command].split(), "--cores", "3"]).cores == 3


@pytest.mark.parametrize(
    ("command", "cores"), [("fit", 1), ("summary", 1), ("forecast", 3), ("girf", 1), ("history", 3)]
)
def test_it_sets_the_size_of_every_pool(folder, monkeypatch, command, cores):
    sizes, pool, usual = [], threads.ThreadPoolExecutor, threads.core_count()
    monkeypatch.setattr(threads, "ThreadPoolExecutor", lambda n: sizes.append(n) or pool(n))
    monkeypatch.chdir(folder)
    assert main([command, *LINES[command].split(), "--cores", str(cores)]) == 0
    assert set(sizes) == {cores}
    assert threads.core_count() == usual


def test_a_worker_keeps_to_its_own_core():
    tasks = dict.fromkeys(range(2), threads.core_count)
    assert dict(run_tasks(tasks, "", None, 2, False)) == {0: 1, 1: 1}
