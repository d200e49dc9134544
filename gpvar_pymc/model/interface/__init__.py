"""The base classes of a model's parts, and what a part is given to work with.

A model is some terms of the mean, an error law and a volatility law. The built-in ones are in
``gpvar_pymc.parts``, and a user's subclass ``Errors`` and ``Volatility`` just as those do.
"""
