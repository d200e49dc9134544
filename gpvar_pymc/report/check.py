"""What a report says of whether the model could have made the data."""

from gpvar_pymc.model.dims import SAMPLE
from gpvar_pymc.report.page import Page
from gpvar_pymc.results.checks.check import PredictiveCheck

_COLUMNS = {"data": "data", "q05": "5%", "median": "median", "q95": "95%", "adjusted_p": "p-value"}


def write_check(page: Page, check: PredictiveCheck | str, names: list[str]) -> None:
    """Write the posterior predictive check; or, given a sentence, why there is none."""
    page.heading("Could the model have made this data?")
    if isinstance(check, str):
        page.text(check, warning=True)
        return
    page.text(
        f"The model has simulated the whole sample {check.draws.sizes[SAMPLE]:,} times. If it is "
        "right, the data looks like one of those. Among so many statistics a few fall outside "
        "their bands by chance, so only one that is much further out is flagged."
    )
    page.text(check._verdict, warning=not check.passed)
    if len(check._flagged):
        page.table(check._flagged[list(_COLUMNS)].rename(columns=_COLUMNS), digits=3)
    for note in check.notes:
        page.text(note)
    page.figure(check.plot(names))
