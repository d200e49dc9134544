"""Regressions whose coefficients have priors with learned scales."""
