"""Where the posterior of a kernel's hyperparameter piles up against an end of its grid."""

import math

import numpy as np
import pandas as pd

from gpvar_pymc.numerics.processes.grid import Grid
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.wording import either

# An end is this share of the grid's values. A pile has PILE of the draws there, and TIMES_PRIOR
# times what the prior puts there.
END = 0.1
PILE = 0.5
TIMES_PRIOR = 2
_FEWEST_VALUES = 8
_COLUMNS = ["variable", "kernel", "parameter", "edge", "share", "prior_share", "advice"]
_ADVICE = {
    ("xi", "upper"): "The series is persistent: add linear='own', or raise xi_range.",
    ("xi", "lower"): "The component is hardly needed. Lower xi_range to let it vanish.",
    ("kappa", "upper"): "The function wants to be rougher: raise kappa_range.",
    ("kappa", "lower"): "The function is nearly linear: add a linear part, or lower kappa_range.",
    ("r", "upper"): "The series is nearly all trend: difference it, or raise r_range.",
    ("r", "lower"): "The trend is hardly needed. Lower r_range to let it vanish.",
}


def piles(draws: Draws) -> pd.DataFrame:
    rows = []
    for table in draws.tables:
        # A kappa counts alike whichever candidate kernel it goes with.
        component, shape = table.component, (len(table.kappa), -1, table.n_kappa, len(table.xi))
        prior = np.exp(table.log_prior).reshape(shape).sum(axis=1)
        indices = np.divmod(draws[component.grid_name] % prior[0].size, len(table.xi))
        names = ("kappa", "xi" if component.kernel else "r")
        for name, index, marginal in zip(names, indices, (prior.sum(2), prior.sum(1)), strict=True):
            size = marginal.shape[1]
            if size < _FEWEST_VALUES:
                continue
            width = max(1, math.floor(END * size))
            for edge, end in [("lower", np.arange(width)), ("upper", size - 1 - np.arange(width))]:
                share, expected = np.isin(index, end).mean(axis=0), marginal[:, end].sum(axis=1)
                for j in np.flatnonzero(share > np.maximum(PILE, TIMES_PRIOR * expected)):
                    where = (draws.panel.names[j], component.role, name, edge)
                    rows.append((*where, share[j], expected[j], _ADVICE[name, edge]))
    return pd.DataFrame(rows, columns=_COLUMNS)


def note(table: pd.DataFrame) -> str:
    """One sentence on these piles."""
    groups = table.groupby(["parameter", "edge"], sort=False)["variable"].unique()
    places = [
        f"{parameter} at the {edge} edge for {', '.join(names[:6])}"
        + (f" and {len(names) - 6} more" if len(names) > 6 else "")
        for (parameter, edge), names in groups.items()
    ]
    cure = either(
        "See fit.grid_edges().",
        "If its results matter, compare them with the sparse model's (--gp sparse).",
    )
    return f"The posterior piles up on the grid: {'; '.join(places)}. {cure}"


def on_chosen_ranges(table: pd.DataFrame, grid: Grid) -> pd.DataFrame:
    """The piles against ranges that the user set. The paper's own routinely have some."""
    default, names = Grid(), ("kappa", "xi", "r")
    chosen = [x for x in names if getattr(grid, f"{x}_range") != getattr(default, f"{x}_range")]
    return table[table["parameter"].isin(chosen)]
