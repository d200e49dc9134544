"""The commands for risks, uncertainty and local means write what the library gives."""

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from tests.helpers.linear import DATA

pytestmark = pytest.mark.usefixtures("interpreted")

FIT = "fit data.csv --lags 1 --draws 6 --tune 4 --chains 1 --seed 1 --quiet --out"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work")
    DATA.to_csv(folder / "data.csv")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(f"{FIT} fit.nc".split()) == 0
        yield folder


def test_the_tables_and_the_plots(folder):
    fit = gv.load("fit.nc")
    risk = fit.risk("B", -2, quantiles=[0.1, 0.9], horizon=2, samples=3, random_seed=1)
    options = "--shock B --size -2 --quantiles 0.1 0.9 --horizon 2 --samples 3 --seed 1"
    for line, result in [
        (f"risk fit.nc {options}", risk),
        ("uncertainty fit.nc --drivers drivers.csv", fit.uncertainty()),
        ("local-means fit.nc --variables A", fit.local_means()),
    ]:
        assert main([*line.split(), "--out", "table.csv", "--plot", "plot.png"]) == 0
        found = pd.read_csv("table.csv")["median"]
        np.testing.assert_allclose(found, result.summary()["median"], rtol=1e-4, atol=1e-9)
        (folder / "plot.png").unlink()
    expected = fit.volatility_drivers()["percent"]
    np.testing.assert_allclose(pd.read_csv("drivers.csv")["percent"], expected, rtol=1e-4)


def test_the_report_has_their_sections(folder):
    assert main(["report", "fit.nc", "--quiet", "--seed", "1"]) == 0
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(x in page for x in [">Risks</h2>", ">Local means</h2>", "an index of uncertainty"])


def test_flags_switch_the_parts_off(folder, capsys):
    assert main(f"{FIT} plain.nc --volatility stochastic --no-persistence".split()) == 0
    assert main(["uncertainty", "plain.nc"]) == main(["local-means", "plain.nc"]) == 1
    errors = capsys.readouterr().err
    assert "--volatility responsive" in errors
    assert "--gp sparse and --persistence" in errors
