"""The two long scripts from end to end, with forecasters whose scores have a closed form."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

pytest.importorskip("stochtree")

from gpvar_pymc.data.bundled.paper_series import SERIES
from replication import league, table2
from replication.common import FOCUS

DATA = pd.DataFrame(
    np.random.default_rng(1).standard_normal((40, 16)),
    pd.period_range("1993Q1", periods=40, freq="Q", name="date"),
    [each.name for each in SERIES[:16]],
)


def normal(sd):
    def forecast(train, horizon, rng):
        count = train.shape[1]
        return np.zeros((horizon, count)), np.tile(sd**2 * np.eye(count), (horizon, 1, 1))

    return forecast


def gain_of_twice_the_sd(outcomes):
    gain = stats.norm.logpdf(outcomes, scale=2) - stats.norm.logpdf(outcomes)
    return f"{gain.sum():+.1f}"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives each table's rows as lists of words. The script gets the one file twice."""

    def run(script):
        DATA.to_csv(path := tmp_path / "panel.csv")
        models = {"BVAR": normal(1), "naive": normal(2), "paper": normal(2)}
        monkeypatch.setattr(script, "MODELS", models)
        late = DATA.set_axis(DATA.index + 80)
        monkeypatch.setattr(league, "since_2020", lambda: {"US": late})
        monkeypatch.setattr(league, "before_2020", lambda: DATA)
        monkeypatch.setattr("sys.argv", ["script", str(path), str(path)])
        with ThreadPoolExecutor(1) as pool:
            monkeypatch.setattr(script, "executor", lambda options: pool)
            script.main()
        without_bars = re.sub(r"(?m)^Backtest.*\n", "", capsys.readouterr().out)
        tables = without_bars.strip().split("\n\n")
        return [[line.split() for line in table.splitlines()] for table in tables]

    return run


def test_table_2_compares_the_sizes_on_the_same_origins(run):
    tables = {" ".join(title): rows for title, *rows in run(table2)}
    every, spaced = (gain_of_twice_the_sd(DATA.loc["2000Q1"::step, FOCUS]) for step in (1, 6))
    assert tables["US. Against the BVAR of 3:"][-1][:4] == ["paper", "8", every, "(0.0)"]
    naive, small, large = tables["US. Against the BVAR of 3, at 2 origins:"][-3:]
    assert naive[:3] == ["naive", "8", spaced]
    assert (small[1:3], large[:2]) == (["8", spaced], ["16", spaced])
    assert tables["US differenced. Against the BVAR of 8:"][-1][:2] == ["16", every]
    assert len(tables) == 7


@pytest.mark.parametrize(
    ("table", "focus", "firsts"),
    [
        (1, FOCUS, ("2000Q1", "2000Q4")),
        (5, list(DATA)[:3], ("2000Q1", "2000Q4")),
        (13, FOCUS, ("2000Q4", "2001Q3")),  # The years since 2020, twenty years earlier.
    ],
)
def test_the_league_has_each_countrys_gains_and_coverage(run, table, focus, firsts):
    row = run(league)[table][-1]
    one, four = (DATA.loc[first:, focus].to_numpy() for first in firsts)
    assert [row[0], row[5], row[7]] == ["paper", *map(gain_of_twice_the_sd, (one, four))]
    inside = [100 * np.mean(abs(x) < 2 * stats.norm.ppf(0.84)) for x in (one, four)]
    assert list(map(float, row[11:13])) == pytest.approx(inside, abs=0.51)
