"""The arithmetic of values that are not seen: their update, and densities under a floor."""
