"""Matplotlib figures, from labelled arrays."""
