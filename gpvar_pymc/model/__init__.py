"""The GP-VAR as a PyMC model, and the reading of that model's graph for the sampler.

``specification`` checks the user's options, and ``build`` declares the model from its parts, for
which ``interface`` has the base classes. ``structure`` finds the parts' variables again in the
graph, which the user may have altered, and ``ops`` wraps the compiled conditional draws as PyTensor
Ops.

Shapes are written with M for the number of series, p for the number of lags, and T for the number
of dates that have lags.
"""
