"""The steps of the built-in error laws: for their parameters and their mixing variables."""
