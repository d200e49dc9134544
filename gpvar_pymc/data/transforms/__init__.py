"""Transformations towards stationarity, and the way back.

``recipes.py`` has each one and its inverse. ``transform.py`` applies them to a table, and leaves in
its ``attrs`` what ``originals.py`` needs to undo them.
"""

from gpvar_pymc.data.transforms.recipes import transformation
from gpvar_pymc.data.transforms.transform import resolved, transform, transform_within

__all__ = ["resolved", "transform", "transform_within", "transformation"]
