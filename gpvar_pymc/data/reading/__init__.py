"""From a file to a DataFrame. ``read.py`` holds the order of the stages."""

from gpvar_pymc.data.reading.read import read_data

__all__ = ["read_data"]
