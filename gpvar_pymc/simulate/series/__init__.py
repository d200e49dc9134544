"""Simulating whole series, from the start of the sample."""
