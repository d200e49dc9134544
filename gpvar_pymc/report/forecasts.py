"""What a report says of its forecast."""

from gpvar_pymc.data.dates import label
from gpvar_pymc.report.page import Page
from gpvar_pymc.results.forecast import Forecast
from gpvar_pymc.simulate.forecasts.forecasting import MIN_EFFECTIVE_SAMPLES


def write_forecast(page: Page, forecast: Forecast | None, names: list[str]) -> None:
    page.heading("Forecasts")
    if forecast is None:
        page.text("None: the exogenous regressors have no values after the sample.")
        return
    panel, ragged = forecast._panel, forecast._panel.ragged
    page.text("The bands hold 68% and 90% of the outcomes that the model expects.")
    if forecast._nowcast:
        page.text(
            f"The last complete row is {label(forecast._past.index[-1])}. The later values that "
            "are already known are taken as given."
        )
    elif len(ragged):
        page.text(
            f"The last complete row is {label(panel.dates[-1])}. Some series go on to "
            f"{label(ragged.index[-1])}, and this forecast does not use their later values.",
            warning=True,
        )
    if forecast.effective_samples < min(MIN_EFFECTIVE_SAMPLES, len(forecast.draws) / 2):
        page.text(
            f"The bands are unreliable: they rest on {forecast.effective_samples:.0f} independent "
            "paths.",
            warning=True,
        )
    if forecast.plausibility is not None:
        page.text(
            f"The scenario comes about through {forecast._through} alone. Its plausibility, the "
            f"chance of shocks as large as it needs, is {forecast.plausibility:.2g}."
        )
    for note in forecast.notes:
        page.text(note, warning=True)
    _fans(page, forecast, names)
    transformed = [name for name in names if name in (panel.originals or {})]
    if transformed and not forecast._undone:
        _write_levels(page, forecast, transformed)


def _write_levels(page: Page, forecast: Forecast, names: list[str]) -> None:
    try:
        levels = forecast.levels()
    except ValueError:  # A series was changed after it was transformed.
        return
    page.text("The same forecast, with the transformations undone:")
    _fans(page, levels, names)
    if levels.draws.isnull().any():
        page.text(
            "A level is blank where it rests on a gap in the original series, and a quarterly one "
            "inside its quarter."
        )


def _fans(page: Page, forecast: Forecast, names: list[str]) -> None:
    page.figure(forecast.plot(names))
    page.text("Medians:")
    page.table(forecast._display()[1][names].rename(index=label), forecast._digits)
