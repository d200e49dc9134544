"""Ctrl-C and SIGTERM never cost work that is finished, however often they come."""

import os
import signal
from pathlib import Path

import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.api.sampling import chains
from gpvar_pymc.cli import main
from gpvar_pymc.evaluate import backtest, scoring
from gpvar_pymc.storage import fit_file
from gpvar_pymc.storage.checkpoint import Checkpoint
from gpvar_pymc.support import interrupts
from tests.helpers import scripts
from tests.helpers.linear import DATA

pytestmark = pytest.mark.usefixtures("interpreted", "ctrl_c")

SHORT = "data.csv --lags 1 --draws 8 --tune 2 --chains 1 --cores 1 --volatility constant"
FIT = f"fit {SHORT} --gp none --out fit.nc".split()
BACKTEST = f"backtest {SHORT} --models bvar --horizons 1 --first-origin 1994Q4 --out s.csv".split()
either_signal = pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv")


@pytest.fixture
def press(monkeypatch):
    """Signals this process so many ``times`` just before a function's call of this number."""
    planned = []

    def before(owner, name, number=signal.SIGINT, call=1, times=1):
        function, calls = getattr(owner, name), []

        planned.append((name, call, calls))

        def pressed(*arguments, **options):
            calls.append(None)
            for _ in range(times if len(calls) == call else 0):
                assert signal.getsignal(number) is not signal.SIG_DFL, "It would end the tests."
                signal.raise_signal(number)
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, pressed)

    yield before
    assert [name for name, call, calls in planned if len(calls) < call] == []


def status(words):
    try:
        return main(words)
    finally:
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL


@either_signal
def test_after_the_last_draw_the_whole_fit_is_saved(press, number):
    for owner, name in [(gv.Fit, "__init__"), (gv.Fit, "save"), (Path, "write_bytes")]:
        press(owner, name, number, times=5)
    assert status(FIT) == 130
    assert gv.load("fit.nc").idata.posterior.sizes["draw"] == 8


@either_signal
def test_during_sampling_and_again_later_the_draws_so_far_are_saved(press, number):
    press(chains._Recorder, "record", number, call=7, times=2)
    press(gv.Fit, "__init__", number)
    press(Path, "write_bytes", number)
    assert status(FIT) == 130
    assert gv.load("fit.nc").idata.posterior.sizes["draw"] == 5


def test_slow_presses_insist(press, monkeypatch):
    monkeypatch.setattr(interrupts, "_QUICK_SUCCESSION", 0)
    press(gv.Fit, "__init__", times=4)
    assert status(FIT) == 130
    assert not Path("fit.nc").exists()


@pytest.mark.slow
def test_a_backtest_writes_the_scores_that_it_has_beside_an_earlier_runs(press):
    for number, written in [(signal.SIGINT, "s.csv"), (signal.SIGTERM, "s-unfinished.csv")]:
        press(scoring, "_score", number, call=3)
        press(backtest, "Backtest", number)
        press(Path, "write_bytes", number)
        assert status(BACKTEST) == 130
        assert pd.read_csv(written)["origin"].nunique() == 2


def test_the_demo_does_not_go_on_with_a_fit_that_was_cut_short(press, monkeypatch):
    monkeypatch.setattr(gv.datasets, "us_macro", lambda end: DATA.rename(columns={"C": "FFR"}))
    press(chains._Recorder, "record", call=15)
    assert status(["demo", "--draws", "10", "--cores", "1"]) == 130
    assert not os.listdir("demo-output")


def test_in_python_a_fit_is_returned_and_a_file_finished_first(press, short_fit):
    press(gv.Fit, "__init__", times=2)
    press(fit_file, "write_groups")
    try:
        fit = short_fit(gv.GPVAR(DATA, 1, gp=False))
    except KeyboardInterrupt:
        pytest.fail("The fit was not returned.")
    with pytest.raises(KeyboardInterrupt):
        fit.save("fit.nc")
    assert gv.load("fit.nc").idata.posterior.sizes["draw"] == 10

    press(Path, "write_text")
    with pytest.raises(KeyboardInterrupt):
        Checkpoint(".").write("model", 3, {"horizons": {}})
    assert Checkpoint(".").records("model", [3]) == {3: {"horizons": {}}}


def test_in_python_sigterm_still_ends_the_program_once_the_file_is_whole(tmp_path):
    script = """
        import signal
        from gpvar_pymc.support.files import atomic_write
        with atomic_write("whole.txt") as temporary:
            signal.raise_signal(signal.SIGTERM)
            temporary.write_text("all")
    """
    assert scripts.run(script, tmp_path, succeeds=False).returncode == -signal.SIGTERM
    assert Path("whole.txt").read_text() == "all"
