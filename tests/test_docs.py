"""The examples of the README, the docs and the notebooks run, with short chains."""

import json
import re
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import pymc as pm
import pytest

import gpvar_pymc as gv

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@cache
def examples(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        return ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return re.findall(r"```python\n(.*?)```", text, re.DOTALL)


@pytest.mark.filterwarnings("ignore::gpvar_pymc.ConvergenceWarning")
@pytest.mark.parametrize(
    "path",
    [path for path in [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))] if examples(path)],
    ids=lambda path: path.name,
)
def test_the_examples_run(path, monkeypatch, tmp_path):
    sample, girf = pm.sample, gv.Fit.girf
    short = {"draws": 20, "tune": 5, "chains": 2}
    monkeypatch.setattr(pm, "sample", lambda **options: sample(**options | short))
    monkeypatch.setattr(gv.Fit, "girf", lambda *a, **options: girf(*a, **options | {"samples": 4}))
    fit = gv.GPVAR.fit
    monkeypatch.setattr(gv.GPVAR, "fit", lambda self, **options: fit(self, **options | short))
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(path):
        exec(compile(example, str(path), "exec"), names)
    plt.close("all")
    assert any(isinstance(value, gv.GPVAR | gv.Fit) for value in names.values())


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", path.read_text(encoding="utf-8"))
    assert [target for target in targets if not (path.parent / target).exists()] == []
