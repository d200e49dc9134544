"""Ways to identify shocks, one a file. Each gives ``Directions``."""
