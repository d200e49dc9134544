"""Data to work with: the paper's, real and simulated, and the dates of US recessions."""

from gpvar_pymc.data.paper_panel import paper_panel
from gpvar_pymc.data.recessions import recessions
from gpvar_pymc.data.synthetic import nonlinear_process
from gpvar_pymc.data.us_macro import us_macro

__all__ = ["nonlinear_process", "paper_panel", "recessions", "us_macro"]
