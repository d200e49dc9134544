"""Values that are not seen, as variables of the PyMC model."""
