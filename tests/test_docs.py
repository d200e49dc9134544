"""The examples of the README, the docs and the notebooks run, at reduced size."""

import json
import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from docs.extensions.contents import sections
from docs.extensions.examples import Block, blocks, needed, run
from docs.extensions.reducing import at_reduced_size
from gpvar_pymc.cli import main
from gpvar_pymc.model.names import RESERVED

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
EVERYWHERE = [pytest.mark.pymc5, pytest.mark.lowest]


def examples(path):
    """Python code, and the command lines as lists of words."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        cells = json.loads(text)["cells"]
        return [Block("".join(cell["source"]), []) for cell in cells if cell["cell_type"] == "code"]
    found = []
    python = iter(blocks(text))
    for kind, block in re.findall(r"```(python|sh)\n(.*?)```", text, re.DOTALL):
        if kind == "python":
            found.append(next(python))
            continue
        lines = [shlex.split(x, comments=True) for x in block.replace("\\\n", "").splitlines()]
        found += [x[1:] for x in lines if x[:1] == ["gpvar-pymc"]]
    return found


@pytest.fixture
def reduced(monkeypatch, tmp_path, interpreted):
    monkeypatch.chdir(tmp_path)
    with at_reduced_size():
        yield


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.name, marks=EVERYWHERE if path == PAGES[0] else pytest.mark.slow)
        for path in [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))]
        if examples(path)
    ],
)
def test_the_examples_run(path, reduced):
    names = {}
    for example in examples(path):
        if isinstance(example, list):
            assert main(example) == 0, example
        else:
            assert len(run(example, names)) == len(example.marks)
        plt.close("all")
    assert names


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_hold_the_outputs_of_one_clean_run(path):
    cells = [x for x in json.loads(path.read_bytes())["cells"] if x["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [x for x in outputs if x["output_type"] == "error" or x.get("name") == "stderr"]


def anchors(path):
    """Those that GitHub and the site make of a page's headings."""
    headings = re.findall(r"^#+ (.+)", path.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", path.read_text(encoding="utf-8")):
        file, _, anchor = link.partition("#")
        target = path.parent / file if file else path
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page_once():
    rows = sections((ROOT / "README.md").read_text(encoding="utf-8"))
    listed = [ROOT / file for files in rows.values() for file in files]
    pages = {*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb"), ROOT / "CHANGELOG.md"}
    assert sorted(listed) == sorted(pages - {ROOT / "docs" / "index.md"})


def test_the_manual_lists_the_reserved_names():
    text = (ROOT / "docs" / "your-own-variant.md").read_text(encoding="utf-8")
    section = text.partition("## Reserved names")[2].partition("\n## ")[0]
    assert set(re.findall(r"`(\w+)`", section)) == RESERVED


def test_the_gallery_has_every_page_with_a_figure():
    texts = {path.stem: path.read_text(encoding="utf-8") for path in PAGES}
    listed = " ".join(re.findall(r"<!-- gallery: (.+?) -->", texts["gallery"])).split()
    assert sorted(listed) == sorted(page for page, text in texts.items() if needed(text))


@pytest.mark.pymc5
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_site_draws_a_pages_figures_once(reduced, tmp_path, monkeypatch):
    figures = pytest.importorskip("docs.extensions.figures", reason="needs the docs extra")
    monkeypatch.setattr(figures, "KEPT", tmp_path / "kept")
    files = figures.shown("docs/history")
    pictures = [plt.imread(file) for file in files if file.suffix == ".png"]
    assert pictures
    assert all(picture[..., :3].std() > 0.05 for picture in pictures)
    monkeypatch.setattr(figures, "run", None)
    assert figures.shown("docs/history") == files


def test_a_mark_must_have_its_figure():
    [block] = blocks("```python\nx = 2\nx + 1\n```\n\n<!-- printed -->\n")
    assert run(block, {}) == ["3"]
    with pytest.raises(ValueError, match="0 figures"):
        run(block._replace(marks=["A caption"]), {})
    with pytest.raises(ValueError, match="straight after"):
        blocks("```python\nx = 2\n```\n\nText.\n\n<!-- printed -->\n")
