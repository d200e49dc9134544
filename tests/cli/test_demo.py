import subprocess
import sys

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from gpvar_pymc.cli import main


@pytest.mark.slow
def test_the_demo_writes_plots_and_tables_and_prints_a_summary(tmp_path, capsys):
    folder = tmp_path / "new" / "results"
    assert main(["demo", "--out", str(folder), "--draws", "10"]) == 0
    plt.close("all")

    output = capsys.readouterr()
    assert "0 of 7 equations have converged" in output.out
    assert "2028Q2" in output.out
    assert "warning: The " in output.err
    responses = pd.read_csv(folder / "responses.csv")
    impact = responses.query("variable == 'UNC' and horizon == 0")
    assert list(impact["size"]) == [1, -1, 2]
    assert impact["median"][:2].sum() == 0
    assert len(pd.read_csv(folder / "forecast.csv")) == 7 * 8
    assert len(pd.read_csv(folder / "convergence.csv")) == 7
    assert pd.read_csv(folder / "parameters.csv")["parameter"][0] == "Q[RGDP, UNC]"
    for name in ("forecast.png", "responses.png", "comparison.png", "shadow_rate.png"):
        assert plt.imread(folder / name).std() > 0.05
    findings = pd.read_csv(folder / "findings.csv")
    assert list(findings)[2:] == ["the sparse model", "the paper's model", "holds_under"]
    report = (folder / "report.html").read_text("utf-8")
    assert "Responses to a shock to UNC" in report
    assert "Which findings hold under every model?" in report


def test_an_unwritable_folder_is_refused_in_one_line(tmp_path, capsys):
    (tmp_path / "taken").write_text("keep me")
    assert main(["demo", "--out", str(tmp_path / "taken")]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "it is a file" in line
    assert (tmp_path / "taken").read_text() == "keep me"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "required: COMMAND"),
        (["demo", "--draws", "few"], "needs a whole number"),
        (["fitt"], "Did you mean fit?"),
        (["fit", "x.csv", "--out", "x.nc", "--lag", "2"], "Did you mean --lags?"),
        (["fit", "x.csv", "--out", "x.nc", "--linear", "minesota"], "Did you mean minnesota?"),
    ],
)
def test_wrong_usage(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


def test_help_does_not_load_pymc():
    command = [sys.executable, "-X", "importtime", "-m", "gpvar_pymc", "demo", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--out DIR" in result.stdout
    assert "numpy" not in result.stderr
