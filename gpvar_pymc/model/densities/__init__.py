"""Conditional log densities as differentiable graphs, for the steps that need no derivation."""
