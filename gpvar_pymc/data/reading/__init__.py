"""From files to a DataFrame. ``read.py`` holds the order of the stages.

1. ``formats/`` turns a file's bytes into rows of text.
2. ``layouts/`` rewrites the rows of each publisher's layout as a plain table.
3. ``table/`` finds that table's names, dates and body.
4. ``series.py`` and ``timeline.py`` make numbers and an index of them.
5. ``frequency.py`` converts to a coarser frequency, and ``join.py`` joins the files.
"""

from gpvar_pymc.data.reading.read import read_data

__all__ = ["read_data"]
