"""Which model a command line fits, and which ones a backtest compares."""

import json
import shutil

import pandas as pd
import pytest

import gpvar_pymc as gv
from gpvar_pymc.cli import main
from tests.helpers.dense_variants import DATA

pytestmark = pytest.mark.usefixtures("interpreted")

SHORT = "--lags 2 --draws 8 --tune 2 --chains 1 --cores 1 --seed 1 --quiet"
BACKTEST = f"backtest in.csv --first-origin {DATA.index[-2]} --horizons 1 {SHORT}"
SPARSE, PAPER, LINEAR = "sparse curves", "the paper's processes", "no Gaussian process"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("in.csv")


@pytest.fixture
def models_of(monkeypatch):
    """Gives the models that these flags would backtest, and fits none."""

    class Asked(Exception):
        pass

    def ask(data, models, **_):
        raise Asked(models)

    def run(flags):
        with monkeypatch.context() as patch:
            patch.setattr(gv, "backtest", ask)
            with pytest.raises(Asked) as asked:
                main(f"{BACKTEST} {flags}".split())
        return asked.value.args[0]

    return run


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", SPARSE),
        ("--errors normal --volatility constant --no-intercept --h-mean 0", SPARSE),
        ("--levels A", SPARSE),
        ("--gp sparse --linear own", SPARSE),
        ("--gp paper", PAPER),
        ("--linear own", PAPER),
        ("--grid semi-automatic", PAPER),
        ("--n-kappa 2", PAPER),
        ("--kernels matern32", PAPER),
        ("--lag-decay 1", PAPER),
        ("--lag-decay 0", PAPER),
        ("--persistence", PAPER),
        ("--gp none", LINEAR),
        ("--gp none --linear own", LINEAR),
    ],
)
def test_the_model_that_fit_saves(flags, expected):
    assert main(f"fit in.csv {SHORT} {flags} --out fit.nc".split()) == 0
    described = repr(gv.load("fit.nc"))
    assert [words for words in (SPARSE, PAPER, LINEAR) if words in described] == [expected]


def test_the_papers_parameters_name_the_flag(capsys):
    assert main(f"fit in.csv {SHORT} --out fit.nc".split()) == 0
    for name, cure in [("kappa", "--gp paper."), ("r", "--gp paper and --persistence.")]:
        assert main(["summary", "fit.nc", "--parameters", name]) == 1
        assert capsys.readouterr().err.strip().endswith(cure)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("", "bvar sparse paper own-gp"),
        ("--lag-decay 1", "bvar sparse paper own-gp"),
        ("--checkpoint new", "bvar sparse paper own-gp"),
        ("--levels", "bvar sparse own-gp"),
        ("--gp paper", "bvar paper own-gp"),
        ("--models gp bvar gp", "gp bvar"),
    ],
)
def test_the_models_of_a_backtest(models_of, flags, expected):
    assert list(models_of(flags)) == expected.split()


def test_each_preset_takes_only_the_flags_that_describe_it(models_of):
    shared = {"lags": 2, "volatility": None, "errors": None, "exog": None, "exclude": None}
    shared |= {"kernels": None, "persistence": None, "intercept": None}
    plain = shared | {"linear": None, "grid": None, "lag_decay": None}
    paper = plain | {"gp": True, "grid": "naive"}
    expected = {
        "bvar": plain | {"gp": False},
        "sparse": plain | {"gp": "sparse"},
        "gp": paper,
        "paper": paper,
        "own-gp": paper | {"linear": "own"},
        "minnesota-gp": paper | {"linear": "minnesota"},
    }
    found = models_of(f"--grid naive --models {' '.join(expected)}")
    assert found == expected


@pytest.mark.parametrize("name", ["gp", "paper"])
def test_levels_are_refused_for_the_papers_model(name, capsys):
    assert main(f"{BACKTEST} --levels --models bvar {name}".split()) == 1
    assert f"the model {name} lacks" in capsys.readouterr().err


def test_a_checkpoint_resumes_with_its_own_models(models_of, tmp_path, capsys):
    line = f"{BACKTEST} --n-kappa 2 --checkpoint kept"
    assert main(f"{line} --models gp bvar --out first.csv".split()) == 0
    assert main(f"{line} --out again.csv".split()) == 0
    assert capsys.readouterr().out.count("Bayes factors against gp") == 2
    pd.testing.assert_frame_equal(pd.read_csv("first.csv"), pd.read_csv("again.csv"))
    assert main(f"{line} --models bvar sparse".split()) == 1
    assert "other models" in capsys.readouterr().err
    assert main(f"{line} --errors student".split()) == 1
    assert "pass --trust-checkpoint" in capsys.readouterr().err
    assert main(f"{line} --errors student --trust-checkpoint".split()) == 0

    # A folder that a script made has names that the command does not know.
    file = shutil.copytree("kept", tmp_path / "scripted") / "backtest.json"
    header = json.loads(file.read_text())
    header["settings"]["models"]["mine"] = header["settings"]["models"].pop("gp")
    file.write_text(json.dumps(header))
    assert list(models_of("--checkpoint scripted")) == ["bvar", "sparse", "paper", "own-gp"]
