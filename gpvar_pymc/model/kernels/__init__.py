"""The option ``kernels``: which Gaussian processes a model has, and their covariance functions."""
