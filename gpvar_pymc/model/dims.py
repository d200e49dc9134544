"""The names of the dimensions."""

VARIABLE = "variable"
# What a saved file calls it.
ENDOGENOUS = "endogenous"
TIME = "time"
KERNEL = "kernel"
REGRESSOR = "regressor"
LAG = "lag"
EXOGENOUS = "exogenous"
# The dates in the likelihood, in a model that excludes some.
INCLUDED = "included"
# The series that are in levels, in a model that has any.
IN_LEVELS = "in_levels"
SERIES = (VARIABLE, TIME)
# The free elements of Q, row by row, and the equations that have any.
PAIR = "pair"
EQUATION = "equation"
# In the sparse model: the lags from the second on, the places for curves, and their eigenfunctions.
LATER_LAG = "later_lag"
SLOT = "slot"
FUNCTION = "eigenfunction"

SAMPLE = "sample"
SIZE = "size"
HISTORY = "history"
HORIZON = "horizon"
SHOCK = "shock"
VALUE = "value"
