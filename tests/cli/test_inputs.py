"""A command is read as it was meant, or refused in the shell's own terms. Nothing is lost."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from gpvar_pymc.cli.inputs import data_and_options
from gpvar_pymc.cli.parser import parser
from gpvar_pymc.data.checks import kept_rows

pytestmark = pytest.mark.usefixtures("interpreted")

PUBLISHED = Path(__file__).parents[1] / "data" / "reading" / "published"
SHORT = "--lags 1 --draws 10 --tune 2 --chains 1 --seed 1 --quiet"
PYTHON = r"\w\(|slice|Errno|gv\.|pd\.|\bNone\b|False|True|\w_\w+=|[a-z]='|DataFrame|see \."


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(PUBLISHED, tmp_path_factory.mktemp("inputs") / "files")
    lines = (folder / "quarters.csv").read_text().splitlines()
    (folder / "gap.csv").write_text("\n".join(lines[:9] + lines[10:]))
    (folder / "undated.csv").write_text("\n".join(line.partition(",")[2] for line in lines))
    months = pd.period_range("2001-01", periods=91, freq="M")
    pd.Series(np.arange(91.0), months, name="m").to_csv(folder / "months.csv")
    (folder / "mixed.csv").write_text("date,gdp,cpi\n2001Q1,7,\n2001Q2,8,\n2001m1,,1\n2001m2,,2\n")
    (folder / "notes").write_text("mine")
    return folder


@pytest.fixture
def run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def command(line):
        name, *words = shlex.split(line)
        words += SHORT.split() * (name in ("fit", "backtest"))
        words += ["--out", "x.nc"] * (name == "fit" and "--out" not in words)
        try:
            code = main([name, *words])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return command


@pytest.fixture(scope="module")
def saved(folder):
    words = [str(folder / "day_first.csv"), "--exog", "c", "--out", str(folder / "fit.nc")]
    assert main(["fit", *words, *SHORT.split(), "--n-kappa", "2"]) == 0


@pytest.fixture
def sample(folder, monkeypatch):
    monkeypatch.chdir(folder)
    return lambda line: data_and_options(parser().parse_args(shlex.split(f"fit {line} --out x")))


@pytest.mark.filterwarnings("error", "ignore:Read 'qdate'", "ignore:Read the quarters")
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("day_first.csv --start 01/04/2002 --end 01/10/2006", "2002Q2 2006Q4"),
        ("day_first.csv --start 10/01/2002 --end 05.11.06", "2002Q1 2006Q4"),
        ("day_first.csv --start 04/25/2002 --end 2003", "2002Q2 2003Q4"),
        ("quarters.csv --start 2002.75 --end 'Q1 2004'", "2002Q4 2004Q1"),
        ("quarters.csv --start 01/04/2002 --date-order mdy", "2002Q1 2008Q2"),
        ("stata_months.csv --start 2001m7 --end 2002Q1", "2001-07 2002-03"),
        ("stata_quarters.csv --start 165 --end 2001q3", "2001Q2 2001Q3"),
        ("decimal_years.csv --start 1990.999999999999 --end 1991.5", "1991Q1 1991Q3"),
        ("early_negative.csv --transform a=growth --start 2001Q4", "2001Q4 2008Q2"),
        ("early_negative.csv --transform a=growth_yoy --start 2002Q3", "2002Q3 2008Q2"),
        ("early_negative.csv --transform log --end 2001Q1", "2001Q1 2001Q1"),
        ("mixed.csv --columns gdp", "2001Q1 2001Q2"),
        ("undated.csv --start 3", "3 29"),
    ],
)
def test_the_sample_is_the_one_meant(sample, line, expected):
    data, _ = sample(line)
    assert f"{data.index[0]} {data.index[-1]}" == expected
    assert data.notna().all(axis=None)


def test_ranges_follow_the_file_too(sample):
    data, options = sample("day_first.csv --exclude 01/04/2002..01/07/2002 2004.25 2008..")
    excluded = data.index[~kept_rows(data, 1, options["exclude"])]
    assert " ".join(map(str, excluded)) == "2002Q2 2002Q3 2004Q2 2008Q1 2008Q2"


def test_a_saved_fit_remembers_its_files_convention(saved, run):
    words = "--shock a --samples 2 --by date --horizon 0 --quiet --out r.csv"
    assert run(f"girf fit.nc {words} --histories 04/01/2003 03/07/2004..03/10/2004")[0] == 0
    assert pd.read_csv("r.csv")["date"].unique().tolist() == ["2003Q1", "2004Q3", "2004Q4"]


def test_origins_follow_the_file(run):
    origins = "--first-origin 04/01/2008 --last-origin 01/02/2008"
    code, out, _ = run(f"backtest day_first.csv {origins} --models bvar --cores 1")
    assert (code, "2008Q1 to 2008Q1" in out) == (0, True)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_files_are_joined_and_converted(sample):
    data, _ = sample("quarters.csv months.csv --frequency Q --aggregate m=sum --columns m,a")
    assert data["m"].iloc[:2].tolist() == [3, 12]
    assert data["a"].iloc[0] == 5.13
    assert np.isnan(data.loc["2008Q3", "m"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "skipped", "following"),
    [("holiday.csv", "2001-01-15", "2001-02-13"), ("gap.csv", "2003Q1", "2008Q3")],
)
def test_kept_gaps_last_through_a_fit_and_its_file(run, name, skipped, following):
    code, _, warned = run(f"fit {name} --gaps keep --gp none --transform a=diff --out kept.nc")
    assert code == 0
    assert "--draws 1000 --tune 1000" in warned
    assert not re.search(PYTHON, warned)
    expected = gv.read_data(name, gaps="keep")
    assert skipped not in expected.index.astype(str)
    assert list(gv.load("kept.nc").model.data.index) == list(expected.index[1:])
    assert following in run("forecast kept.nc --horizon 1 --quiet")[1]


MISTAKES = {
    "fit quarters.csv --transform c diff": "--transform c=diff",
    "fit quarters.csv --transform log C": "--transform c=log",
    "fit quarters.csv --transform a=log c:growth": "--transform c=growth",
    "fit quarters.csv --transform diff=c": "--transform c=diff",
    "fit quarters.csv --transform gdp log": "--transform gdp=log",
    "fit quarters.csv --transform a=log,c=diff": "--transform a=log c=diff",
    "fit quarters.csv --transform diff log": "both diff and log",
    "fit quarters.csv --transform a=diff a=log": "'a' both diff and log",
    "fit months.csv --frequency Q --aggregate m last": "--aggregate m=last",
    "fit quarters.csv --floor a": "--floor FFR=0.25",
    "fit quarters.csv --missing skip impute": "Keep one",
    "fit early_negative.csv --transform a=growth --start 2001Q3": "is -1 at 2001Q2",
    "fit quarters.csv --exclude 2002Q2-2003Q2": "2002Q2..2003Q2",
    "fit quarters.csv --exclude 2002-04:2003-04": "2002-04..2003-04",
    "fit quarters.csv --exclude 2002-2003": "2002..2003",
    "fit quarters.csv --exclude 2002,2003": "single dates with spaces",
    "fit quarters.csv --exclude 2002Q1 ..2003Q1": "no space: 2002Q1..2003Q1",
    "fit quarters.csv --exclude 2001 2004..2003": "runs backwards",
    "fit quarters.csv --start 2005 --end 2003": "the earlier first",
    "fit quarters.csv --start 2002Q5": "--start: '2002Q5' is not a date",
    "fit quarters.csv --start 02/05/2002": "may be 2002Q2 or 2002Q1",
    "fit quarters.csv --start 2002 Q1": "needs quotes",
    "fit undated.csv --start 2002": "runs from index 0",
    "fit undated.csv --transform growth_yoy": "column of dates",
    "fit quarter.csv": "no file quarter.csv. Did you mean quarters.csv?",
    "fit .": "is a folder",
    "fit fit.nc": "such as a saved fit",
    "fit --columns a b quarters.csv": "straight after the command",
    "fit holiday.csv": "--gaps keep",
    "fit irregular_days.csv": "--frequency M",
    "fit quarters.csv --date-order day": "must be dmy, mdy",
    "fit quarters.csv --gp none --persistence": "--gp none leaves",
    "fit quarters.csv --gp sparse --lag-decay 1": "--lag-decay describes",
    "fit quarters.csv --out months.csv": "End it in .nc",
    "fit quarters.csv --out new.XLSX": "End it in .nc",
    "fit quarters.csv --out notes": "would be lost",
    "backtest quarters.csv months.csv --first-origin 2007 --out months.csv": "is the input",
    "backtest quarters.csv --first-origin 2008Q2": "earlier --first-origin",
    "report fit.nc --out r.pdf": "End it in .html",
    "report fit.nc --out notes": "would be lost",
    "summary fit.n": "Did you mean fit.nc?",
    "girf fit.nc --shock c": "exogenous regressor: it has no equation",
    "report fit.nc --shock c": "exogenous regressor",
    "girf fit.nc --shock a --histories 2003 --by recession": "widen --histories",
    "forecast fit.nc": "--exog NAME=X,X",
    "forecast fit.nc --exog c=1 --given c=1": "exogenous regressor",
    "forecast fit.nc --exog c=1 --given a=,": "--given FFR=2,2,,3",
    "forecast fit.nc --exog c=1 c=2": "two paths",
}


@pytest.mark.parametrize("line", MISTAKES)
def test_a_mistake_gets_its_cure_and_changes_no_file(saved, run, folder, line):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    code, _, error = run(line)
    [message] = error.splitlines()
    assert (code > 0, MISTAKES[line] in message) == (True, True), message
    assert not re.search(PYTHON, message), message
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_python_keeps_its_own_terms_after_a_command(run):
    run("fit holiday.csv")
    with pytest.raises(ValueError, match="gaps='keep'"):
        gv.read_data("holiday.csv")
