"""Steps 2 and 7 of the sweep: the log-volatilities h, and the parameters of their autoregression.

Step 2 is in ``path``, and takes its likelihood from one of the ``engines``. If the volatility does
not change it is in ``constant``. Step 7 is in ``state_equation``.
"""
