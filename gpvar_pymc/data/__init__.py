"""Dates, checks, lags and the bundled data."""
