"""The built-in parts of a model: the ``terms`` of the mean, and the laws of errors and volatility.

Each file is one part. It declares the part's variables in PyMC, brings its steps, and tells the
simulator how to go on. ``choice`` turns ``GPVAR``'s options into a list of parts.
"""
