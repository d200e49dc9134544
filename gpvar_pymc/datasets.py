"""The paper's data: the part that ships with the package, and the whole from your own files."""

from gpvar_pymc.data.paper_panel import paper_panel
from gpvar_pymc.data.synthetic import nonlinear_process
from gpvar_pymc.data.us_macro import us_macro

__all__ = ["nonlinear_process", "paper_panel", "us_macro"]
