"""What a report says of its shock: the responses, their asymmetries, and its part in the past."""

import pandas as pd

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.report.page import Page
from gpvar_pymc.results.effects.contrast import Contrast, contrasted_sizes
from gpvar_pymc.results.effects.findings import CLEAR
from gpvar_pymc.results.effects.levels import AS_FITTED
from gpvar_pymc.results.effects.responses import Responses
from gpvar_pymc.results.effects.risk import Risk
from gpvar_pymc.results.past.history import History
from gpvar_pymc.simulate.directions import Label


def write_responses(page: Page, responses: Responses, names: list[str], with_kernels: bool) -> None:
    shock, period = responses._shock, period_name(responses._panel.dates)
    page.heading(f"{responses._kind} to {shock.phrase()}")
    diagnostics = responses._diagnostics.text
    if diagnostics:
        page.text(diagnostics)
    page.text(
        f"Averaged over {responses.draws.sizes['history']} dates at which the shock could strike; "
        f"{responses._meaning}."
    )
    if with_kernels:
        page.text(
            "In simulated economies, the paper's processes give responses that are too small and "
            "bands that are too narrow. Check these against the sparse model's.",
            warning=True,
        )
    for note in responses.notes:
        page.text(note, warning=True)
    page.figure(responses.plot(names))
    page.text(
        f"The peak of the median response, and the {period}s after the shock at which it comes:"
    )
    page.table(responses._display()[1].loc[names])
    if responses.draws.name == AS_FITTED:
        _write_levels(page, responses, names)


def _write_levels(page: Page, responses: Responses, names: list[str]) -> None:
    """Show the responses of the transformed series' levels too, if those can be found."""
    transformed = [name for name in names if name in (responses._panel.originals or {})]
    if not transformed:
        return
    try:
        levels = responses.levels()
    except ValueError:  # A series was changed after it was transformed.
        return
    page.text("The same responses, with the transformations undone:")
    page.figure(levels.plot(transformed))
    page.table(levels._display()[1].loc[transformed])
    for note in levels._remarks:
        page.text(note)


def write_asymmetries(page: Page, responses: Responses, names: list[str]) -> None:
    page.heading("Asymmetries")
    mirrored, ends = contrasted_sizes(responses._shock.sizes.tolist())
    if not (mirrored or ends):
        page.text("None can be shown: that takes responses to both signs, or to two sizes.")
    if mirrored:
        question = "Does a rise have another effect than a fall, once that is mirrored?"
        _contrast(page, question, responses.sign_asymmetry(mirrored), names)
    if ends:
        question = "Does a large shock have another effect than a small one, in proportion?"
        _contrast(page, question, responses.size_asymmetry(*ends), names)


def _contrast(page: Page, question: str, contrast: Contrast, names: list[str]) -> None:
    table: pd.DataFrame = contrast._display()[1].loc[names]
    clear = table.index[(table["probability"] - 0.5).abs() >= CLEAR - 0.5]
    answer = f"Yes for {', '.join(clear)}" if len(clear) else "Not clearly for any variable"
    page.text(
        f"{question} {answer}. Clear means that, at the horizon where the difference is largest, "
        f"its sign has a probability of {CLEAR:.0%} or more."
    )
    columns = {"median": "difference", "q05": "5% quantile", "q95": "95% quantile"}
    page.table(table.rename(columns=columns | {"probability": "probability above 0"}))
    page.figure(contrast.plot(names))


def write_risk(page: Page, risk: Risk, names: list[str]) -> None:
    page.heading("Risks")
    page.text(
        f"How {risk._shock.phrase(risk.draws.attrs['size'])} moves the quantiles of each "
        "variable's future. If it only shifts a distribution, the three move together. If it makes "
        "the future less certain, the outer two move apart."
    )
    for note in risk.notes[len(risk._diagnostics.cautions) :]:
        page.text(note, warning=True)
    page.figure(risk.plot(names))
    heading, table = risk._display()
    page.text(heading.splitlines()[-1])
    page.table(table.loc[names])


def write_history(page: Page, history: History, label: Label, names: list[str]) -> None:
    page.heading("History")
    which = f"shocks to {label.name}" if label.recursive else label.phrase
    page.text(
        f"What {which} added to each series, beside all the other shocks. With the baseline, which "
        "is the sample replayed without any shock, they add up to the data."
    )
    for note in history.notes[len(history._diagnostics.cautions) :]:
        page.text(note)
    page.figure(history.plot(names))
