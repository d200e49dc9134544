"""The scripts behind the manual's figures use private names, which may move under them."""

import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SCRIPTS = [
    f"{folder}.{path.stem}"
    for folder in ("benchmarks", "replication")
    for path in sorted((ROOT / folder).glob("*.py"))
]
NEEDS = {"benchmarks.peer": "gpvar"} | {
    f"replication.{name}": "stochtree" for name in ("bart_var", "league", "table2")
}


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_imports_and_says_what_it_is_for(script):
    if script in NEEDS:
        pytest.importorskip(NEEDS[script])
    assert importlib.import_module(script).__doc__
