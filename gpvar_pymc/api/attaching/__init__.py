"""Joining draws to a model: whether they belong to it, or to one that was once its default."""
