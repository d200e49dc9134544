"""The names of the dimensions."""

VARIABLE = "variable"
TIME = "time"
KERNEL = "kernel"
REGRESSOR = "regressor"
# The free elements of Q, row by row, and the equations that have any.
PAIR = "pair"
EQUATION = "equation"

SAMPLE = "sample"
SIZE = "size"
HISTORY = "history"
HORIZON = "horizon"
