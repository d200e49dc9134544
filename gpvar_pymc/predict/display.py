"""How results show themselves: a heading and a small table, as text or in a notebook."""

from html import escape

import pandas as pd


class Displayed:
    def _display(self) -> tuple[str, pd.DataFrame]:
        raise NotImplementedError

    def __repr__(self) -> str:
        heading, table = self._display()
        return f"{heading}\n{table}"

    def _repr_html_(self) -> str:
        heading, table = self._display()
        lines = "<br>".join(map(escape, heading.splitlines()))
        # The classes keep MathJax from reading a name with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{lines}</p>{table.to_html(max_rows=70)}</div>'
