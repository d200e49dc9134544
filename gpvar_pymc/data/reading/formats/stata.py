"""From a Stata file to rows. pandas turns the dates that have a date format into days."""

import io
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd

from gpvar_pymc.data.reading.formats.sheets import as_text, undamaged
from gpvar_pymc.data.reading.job import Job
from gpvar_pymc.data.reading.numbers import Labelled
from gpvar_pymc.data.reading.rows import Row


def read_stata(content: bytes, job: Job) -> list[Row]:
    limits = job.options.limits

    def read(labels: bool) -> pd.DataFrame:
        with pd.read_stata(io.BytesIO(content), convert_categoricals=labels, iterator=True) as file:
            limits.check("columns", width := len(file.variable_labels()))
            most = min(limits.most("rows"), limits.most("cells") // max(width, 1))
            return file.read(most + 1)

    cure = "Save it anew in Stata, or export it as CSV."
    with undamaged("Stata file", cure), warnings.catch_warnings(action="ignore"):
        named = table = read(labels=False)
        limits.check_shape(*table.shape)
        with suppress(ValueError):  # Labels that repeat name nothing.
            named = read(labels=True)
        columns = [_cells(table.iloc[:, at], named.iloc[:, at]) for at in range(table.shape[1])]
    lines = [list(map(str, table.columns)), *map(list, zip(*columns, strict=True))]
    return [Row(number, cells, "row") for number, cells in enumerate(lines, 1) if any(cells)]


def _cells(values: pd.Series, labels: pd.Series) -> list[str]:
    # Stata's default type has seven digits: 1.1 must not become 1.100000024.
    exact = values.to_numpy().astype(str).astype(float) if values.dtype == np.float32 else values
    cells = list(map(as_text, exact))
    if not isinstance(labels.dtype, pd.CategoricalDtype) or values.dtype.kind not in "iuf":
        return cells
    return [cell and Labelled.of(cell, as_text(x)) for cell, x in zip(cells, labels, strict=True)]
