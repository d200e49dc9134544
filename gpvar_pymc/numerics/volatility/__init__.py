"""The sampler's arithmetic for stochastic volatility, and for Student-t errors.

Each equation's log-volatility h is a stationary AR(1), whose parameters ``state_equation`` draws.
``passes`` updates h, by the ``blocks`` of a Newton-Raphson ``proposal`` and by ``noncentred`` moves
of the whole path. They know the likelihood only through an ``interface``, which two files
implement. ``dense`` is the paper's likelihood, in which integrating out the Gaussian processes has
made the dates dependent given h. ``independent`` is a product over the dates. ``responsive``
updates what responsive volatility adds to h, on the same likelihoods.
"""
