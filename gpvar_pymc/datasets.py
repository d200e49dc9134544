"""The paper's data: the part that ships with the package, and the whole from your own files."""

from gpvar_pymc.data.paper_panel import paper_panel
from gpvar_pymc.data.us_macro import us_macro

__all__ = ["paper_panel", "us_macro"]
