"""Data that ships with the package."""

from gpvar_pymc.data.us_macro import us_macro

__all__ = ["us_macro"]
