"""The coordinates in which NUTS moves h, with the variables that are tied to it.

``transport`` makes h nearly independent of its parameters, by a normal approximation about the
point that ``reference`` learns while tuning. Where the user has a term of the mean, ``shear`` lets
the linear coefficients follow it, and ``pull`` lets that approximation follow its parameters.
``change`` puts them together.
"""
