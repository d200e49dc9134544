import base64
import io

import matplotlib.pyplot as plt
import pytest

from tests.helpers.markup import NAMES, Parsed

pytestmark = pytest.mark.lowest


QUIET = {"random_seed": 1, "progressbar": False}


def test_the_report_is_one_page_in_which_names_stay_text(awkward, tmp_path):
    plt.close("all")
    path = awkward.report(tmp_path / "r.html", NAMES[1], title="<script>é", **QUIET)
    page = Parsed(path.read_text(encoding="utf-8"))
    assert not page.tags & {"b", "i", "script", "link"}
    assert all(x in page.text for x in [*NAMES, "<script>é", "Not yet", "Asymmetries", "1995Q1"])
    assert "Could the model have made this data?" in page.text
    assert f"What shocks to {NAMES[1]} added" in page.text
    pictures = [link.partition(",")[2] for link in page.links if not link.startswith("#")]
    assert len(pictures) == 9
    assert all(plt.imread(io.BytesIO(base64.b64decode(x))).std() > 0.05 for x in pictures)
    assert not plt.get_fignums()


def test_a_report_takes_results_of_its_own_fit_only(fit, awkward, tmp_path):
    responses = awkward.girf(NAMES[0], horizon=1, samples=2, **QUIET)
    with pytest.raises(ValueError, match="this fit's girf"):
        fit.report(tmp_path / "r.html", responses)
    with pytest.raises(OSError, match="there is no folder"):
        fit.report(tmp_path / "missing" / "r.html")
    text = fit.report(
        tmp_path / "r.html", fit.girf("B", samples=2, **QUIET), variables="C", **QUIET
    ).read_text()
    assert all(
        x in text for x in ["has converged in every", "1 of the 3 variables", "None can be shown"]
    )
