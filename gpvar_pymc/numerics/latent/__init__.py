"""The arithmetic of values that are not seen: the series that they complete, and their update."""
