"""File formats, and their migrations. They take data, and not a ``Fit``."""
