"""Dates. There is one parser and one aligner, for files and arguments alike.

``forms.py`` reads one text in every possible way, and ``runs.py`` settles a column of them.
``index.py`` makes the data's own index. ``given.py`` reads a user's dates as spans of time, and
``aligning.py`` finds those in the index.
"""

from gpvar_pymc.data.dates.aligning import indicator, lined_up, refuse_pair, select
from gpvar_pymc.data.dates.calendars import (
    coordinate,
    ends_quarter,
    following,
    from_to,
    is_quarterly,
    label,
    period_name,
)
from gpvar_pymc.data.dates.given import Typed
from gpvar_pymc.data.dates.index import as_dates, evenly_spaced, keeps_gaps, without_jumps

__all__ = [
    "Typed",
    "as_dates",
    "coordinate",
    "ends_quarter",
    "evenly_spaced",
    "following",
    "from_to",
    "indicator",
    "is_quarterly",
    "keeps_gaps",
    "label",
    "lined_up",
    "period_name",
    "refuse_pair",
    "select",
    "without_jumps",
]
