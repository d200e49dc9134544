"""Series that plainly trend, which a model of stationary ones would pull back to their mean."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gpvar_pymc.data.dates import period_name
from gpvar_pymc.support.wording import either, listed, option

# A series trends if its rank correlation with time reaches the first of these; or the second, while
# its mean change is DRIFT standard errors from zero. The funds rate since 1980 stays below both.
CORRELATION, WITH_DRIFT, DRIFT = 0.95, 0.85, 3.5
# Over fewer rows, one long recovery looks like a trend.
FEWEST_ROWS, FEWEST_YEARS = 48, 20


class TrendWarning(UserWarning):
    """A series trends, and the model takes it to be stationary."""


def trending(frame: pd.DataFrame) -> list[str]:
    fewest = FEWEST_YEARS if period_name(frame.index) == "year" else FEWEST_ROWS
    found = []
    for name, column in frame.reset_index(drop=True).items():
        values, steps = column.dropna(), column.diff().dropna()
        if steps.empty:  # No two values are neighbours, as in a quarterly series among months.
            steps = values.diff().dropna()
        if len(steps) + 1 < fewest or values.nunique() < 2:
            continue
        correlation = abs(np.corrcoef(values.rank(), values.index)[0, 1])
        drifts = abs(steps.mean()) * np.sqrt(len(steps)) >= DRIFT * steps.std()
        if correlation >= (WITH_DRIFT if drifts else CORRELATION):
            found.append(name)
    return found


def unexplained(frame: pd.DataFrame, exog: pd.DataFrame) -> list[str]:
    """Name the series that trend; none if a regressor does, since it can carry their trends."""
    return [] if trending(exog) else trending(frame)


def warning(names: Sequence[str], levels: Sequence[str], has_linear_part: bool) -> str:
    """What to say of these trending series, in a model that already has some ``levels``."""
    one, wanted = len(names) == 1, [*levels, *names]
    cure = option("levels", wanted) if len(wanted) <= 8 else f"their names as {option('levels')}"
    if not has_linear_part:
        cure += f" with {option('gp', 'sparse')} or {option('linear', 'own')}"
        cure += " (the paper's model has no linear part to carry a trend)"
    return (
        f"{listed(list(map(repr, names)))} plainly {'trends' if one else 'trend'}, but the model "
        f"takes {'it' if one else 'them'} to be stationary, so its forecasts and responses will "
        f"be wrong. Pass {cure}, or model changes instead: {changes()}."
    )


def changes() -> str:
    """In words, how to get them."""
    return either(
        "gv.transform's 'growth', or 'diff' for a series in logs",
        "--transform NAME=growth, or NAME=diff for a series in logs",
    )
