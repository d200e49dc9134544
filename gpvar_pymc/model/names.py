"""The names of the built-in parts' variables, and of the nodes by which the steps read a graph."""

from collections.abc import Iterable

# The data that B multiplies in a bounded model: the lags, levelled off beyond their ordinary range.
SATURATED = "saturated_lags"
# The data that holds the lags in error-correction form, if any series is in levels.
REGRESSORS = "lag_regressors"
SUM_TIGHTNESS = "sum_tightness"
START_TIGHTNESS = "start_tightness"
# Only a model with series in levels has these.
LONG_RUN_NAMES = {SUM_TIGHTNESS, START_TIGHTNESS, REGRESSORS}
# The data behind ``lags.time``, in a model that uses it.
ROW_NUMBER = "row_number"

# The variables that describe the sparse model's slots. These are exchangeable, so their labels can
# switch, and the draws of any one element mean nothing.
SLOT_NAMES = ("curve_term", "curve_grid", "curve_weights")
# Only the sparse model has these.
SPARSE_NAMES = {
    *SLOT_NAMES,
    "s",
    "curve_share",
    "gamma",
    "grid_gamma",
    "Q_scale",
    "block_scale",
    "own_lag_scale",
    "cross_lag_scale",
}

# The variables of errors="dirichlet". They are not reserved, since users' programs may have them.
CONCENTRATION = "concentration"
# The components are exchangeable, so here too the draws of any one element mean nothing.
MIXTURE_NAMES = ("mixture_labels", "mixture_sticks", "mixture_means", "mixture_variances")
MIXTURE_MOMENTS = ("mixture_skewness", "mixture_kurtosis")

# The variables of volatility="responsive": the common factor, the persistence and the innovation
# variance of its AR(1), and each h's slopes on the first lags.
FACTOR, FACTOR_RHO, FACTOR_SIGMA2 = "h_factor", "h_factor_rho", "h_factor_sigma2"
SLOPES = "h_slopes"
RESPONSIVE_NAMES = {FACTOR, FACTOR_RHO, FACTOR_SIGMA2, SLOPES}
# The variables of the sparse model's persistence=True: the intercepts' paths, and their sizes.
DRIFT, DRIFT_SCALE = "intercept_drift", "drift_scale"

# The variables that complete the data: its free missing values, and each shadow's depth below its
# floor. They are not reserved, since users' programs may have these names.
UNSEEN, SHADOW_DEPTH = LATENT_NAMES = "unseen", "shadow_depth"
# The Potential that is their density, and the data to which they are added.
LATENT_DENSITY, KNOWN = "latent_density", "known_part"
# The coefficients of a shadow's lags in its own equation.
B_SHADOW = "B_shadow"

# The Potential that is the density of h under a volatility law of the user's.
TRANSITION = "h_transition"
# The Potentials that are parts of the declared model, and not further beliefs of the user's.
DECLARED_DENSITIES = (TRANSITION, LATENT_DENSITY)
# The log densities of the errors and of h, under laws of the user's. A trace holds them, and so
# shows which laws made it.
USER_ERRORS = "user_errors"
USER_VOLATILITY = "user_volatility"

# The attribute that marks a trace's draws as being of the prior.
PRIOR = "prior"
# In such draws, the shocks that a volatility law has read. They stand in for the data's.
PRIOR_SHOCKS = "prior_shocks"

# The nodes of the graph that the steps look for. The first is the sparse model's v (b' x + s).
SCALED_TERM = "scaled by volatility"
# The errors' squared scale, in a model where that is not exp(h).
BOUNDED_VARIANCE = "bounded variance"
# The errors' scale times each date's shift, and the root of each date's variance.
ERROR_OFFSET = "scale times shift"
ERROR_ROOT = "root of the mixing variance"
# In a model with unknowns: the series that they complete, and the mean of every value, seen or not.
COMPLETED = "completed series"
WHOLE_MEAN = "mean of all values"
# The errors over their scale, as a volatility law reads them.
SHOCKS = "errors over their scale"

_DATA_NAMES = {"y", "series", "observed", "anchor", "exog_values", SATURATED}
_Q_NAMES = {"Q", "Q_free", "Q_local", "Q_global"}
_LINEAR_NAMES = {"B", "B_free", "own_tightness", "cross_tightness", "intercept", "exog"}
_PROCESS_NAMES = {"f", "g", "u", "trend", "kappa", "xi", "r"}
_GRID_NAMES = {"grid_own", "grid_other", "grid_exog", "grid_persistence"}
# An error law or a volatility law of the user's may take the names of the one that it replaces.
ERROR_NAMES = {"nu", "omega"}
VOLATILITY_NAMES = {"h_mean", "rho", "sigma2"}
# A user's variable must not take one of these names, even in a variant that does not use it.
RESERVED = {
    *_DATA_NAMES,
    *_Q_NAMES,
    *_LINEAR_NAMES,
    *_PROCESS_NAMES,
    *_GRID_NAMES,
    *ERROR_NAMES,
    *VOLATILITY_NAMES,
    *SPARSE_NAMES,
    *LONG_RUN_NAMES,
    *RESPONSIVE_NAMES,
    *(DRIFT, DRIFT_SCALE),
    *("h", TRANSITION, USER_ERRORS, USER_VOLATILITY),
}


def refuse_reserved(names: Iterable[str], where: str) -> None:
    """Raise if a variable that the user declared in ``where`` has one of the model's names."""
    taken = sorted(RESERVED.intersection(names))
    if taken:
        raise ValueError(f"The model keeps the name {taken[0]!r} for itself. Rename it in {where}.")
