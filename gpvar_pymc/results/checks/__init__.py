"""Predictive checks, which set the data among series simulated from the model."""
