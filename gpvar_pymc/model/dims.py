"""The names of the dimensions of the PyMC model, of its draws and of the results."""

# The M series, as a dimension of forecasts, responses and other results.
VARIABLE = "variable"
# The M series in the model and its draws, where ArviZ 1 keeps the name "variable" for itself.
ENDOGENOUS = "endogenous"
# The T dates that have lags.
TIME = "time"
# The dimensions of an (M, T) array, such as the log-volatilities h.
SERIES = (ENDOGENOUS, TIME)
# The dates in the likelihood, in a model that excludes some.
INCLUDED = "included"
# In a model with unknowns: all the rows of the data, and the likelihood's values that are seen.
ROW = "data_row"
OBSERVATION = "observation"
# The series that have a floor.
FLOORED = "floored"

# The Gaussian processes that have a kappa and a xi: "own", "other" and "exog".
KERNEL = "kernel"
# The M series as right-hand-side variables: the columns of Q and of B.
REGRESSOR = "regressor"
LAG = "lag"
EXOGENOUS = "exogenous"
# The series that are in levels, in a model that has any.
IN_LEVELS = "in_levels"
# The free elements of Q, row by row.
PAIR = "pair"
# The equations that have a free element of Q, which are all but the first.
EQUATION = "equation"

# The lags from the second on, each of which has a prior scale in the sparse model.
LATER_LAG = "later_lag"
# The summands of an equation's nonlinear part in the sparse model. Each is one curve, or zero.
SLOT = "slot"
# The basis functions of one curve.
FUNCTION = "eigenfunction"

# The components of a mixture of normals, and all but the last, each of which breaks the stick.
COMPONENT = "mixture_component"
STICK = "mixture_stick"

# The dimensions of simulated results.
SAMPLE = "sample"
SIZE = "size"
HISTORY = "history"
HORIZON = "horizon"
SHOCK = "shock"
VALUE = "value"
QUANTILE = "quantile"
