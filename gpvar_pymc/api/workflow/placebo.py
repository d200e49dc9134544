"""The placebo: fit the same model to economies that are linear, and otherwise like the data.

Each economy is one posterior draw of a linear VAR. It starts from the data's first rows and keeps
that draw's volatilities. Its shocks are that draw's own, drawn again with replacement, so they are
as skewed and as fat-tailed as the data's: that is what a model might mistake for an asymmetry.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from gpvar_pymc.api.attaching.trace import fixed_variables
from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.api.fit_shocks import FitShocks
from gpvar_pymc.identify.choice import identifier
from gpvar_pymc.identify.fixed_impact import FixedImpact
from gpvar_pymc.identify.recursive import Recursive
from gpvar_pymc.identify.scheme import Scheme
from gpvar_pymc.model.dims import HORIZON, SAMPLE, VARIABLE
from gpvar_pymc.numerics.completion import Completion
from gpvar_pymc.results.effects.placebo import Placebo
from gpvar_pymc.results.effects.responses import Responses
from gpvar_pymc.simulate.directions import Diagnostics
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.keeping import keeping
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.parallel.tasks import check_executor, one_off_models, run_enough
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import option

_LINEAR_DRAWS = 400
# The options that the linear model shares.
_LIKE = ("volatility", "intercept", "levels", "missing", "quarterly")
# Every fit's responses are traced alike, so that all have the same simulation noise.
_SAMPLES, _MOST_HISTORIES = 150, 60


def run_placebo(
    model: Declaration,
    fit: FitShocks,
    shock: Scheme,
    size: float,
    horizon: int,
    replications: int,
    fitting: dict[str, Any],
    rng: np.random.Generator,
    executor: Any,
    cores: int | None,
    progressbar: bool,
) -> Placebo:
    """Set the fit's sign asymmetry beside those found in ``replications`` linear economies."""
    panel, spec = model._panel, model._specification
    kind = cast(Any, type(model))
    _check(model, fit)
    size_of_fit = 2 * model._bytes_per_draw * fitting["draws"]
    require_memory(size_of_fit, "The draws of each fit", f"Ask for fewer {option('draws')}.")
    executor = check_executor(executor)
    shared: dict[str, Any] = {"lags": panel.lags, "exclude": panel.frame.index[~panel.kept]}
    shared["exog"] = panel.exog.frame if panel.exog.names else None
    # No replication may choose its own series in levels.
    options: dict[str, Any] = {"levels": False, **model._options}
    declare = partial(kind, **shared, **options)
    kept = np.flatnonzero(panel.included)
    histories = list(panel.dates[kept[:: math.ceil(len(kept) / _MOST_HISTORIES)]])
    require_memory(
        16.0 * _SAMPLES * len(histories) * (horizon + 1) * len(panel.names),
        "The responses of each fit",
        f"Ask for a shorter {option('horizon')}.",
    )
    trace = partial(_responses, size=size, horizon=horizon, histories=histories)

    like = {key: options[key] for key in _LIKE if key in options}
    like["errors"] = spec.errors
    if spec.volatility == "responsive":  # The economies keep their paths of h, whatever they do.
        like["volatility"] = "stochastic"
    with progress_bar("Linear model", 1, progressbar) as done, one_off_models():
        diagnostics = Diagnostics()
        if not isinstance(shock, Recursive):
            # The fit's own responses take the carried shock too, so that like is set against like.
            directions = identifier(shock, fit._draws, rng, cores, False)(_SAMPLES)
            shock, diagnostics = FixedImpact.of(directions), directions.diagnostics
        actual = trace(fit, rng, shock=shock)
        linear = kind(panel.frame, gp=False, **shared, **like)
        draws = _fit(linear, {"draws": _LINEAR_DRAWS, "tune": fitting["tune"]}, rng)._draws
        done()
    trace = partial(trace, shock=shock)
    tasks = {
        i: partial(_replicate, declare, linear_sample(draws, draw, stream), fitting, trace, stream)
        for i, (draw, stream) in enumerate(
            zip(_stable(draws, replications), rng.spawn(replications), strict=True)
        )
    }
    code = list(model._options.values())
    results, failures = run_enough(tasks, 1, "Placebo fits", executor, cores, progressbar, code)
    found = np.array(list(results.values())) * panel.sd
    names = (VARIABLE, np.array(panel.names))
    result = Placebo(
        xr.DataArray(_asymmetry(actual) * panel.sd, [names], name="asymmetry"),
        xr.DataArray(found, [(SAMPLE, np.arange(len(found))), names], name="asymmetry"),
        panel,
        actual._shock.name,
        diagnostics,
    )
    if failures:
        with keeping("result", result):
            notify(failures)
    return result


def _check(model: Declaration, fit: FitShocks) -> None:
    spec = model._specification
    if not (spec.sparse or spec.mean or (model.lags and spec.components)):
        raise ValueError(
            "This model is linear in its lags, so it finds no asymmetry in any sample. Run the "
            "placebo on a nonlinear one, such as the sparse model."
        )
    if model._panel.floors:
        raise ValueError(
            "A floor makes responses asymmetric in any sample, so a linear economy is no placebo "
            f"for this model. Fit it without {option('floor')}, to test its curves."
        )
    added = model._added_by_hand
    if added:
        raise ValueError(
            f"The placebo declares the model again on other data, and would lose {', '.join(added)}"
            ", which you added to pymc_model. Declare them through priors or mean."
        )
    fixed = fixed_variables(cast(Any, fit).idata, model.pymc_model)
    if fixed:
        raise ValueError(
            f"The placebo declares the model again on other data, and would free {', '.join(fixed)}"
            ", which you fixed in PyMC. Fix parameters by giving numbers in priors."
        )


def linear_sample(draws: Draws, draw: int, rng: np.random.Generator) -> pd.DataFrame:
    """Simulate a sample like the data, in its units, from one draw of a linear model."""
    panel, included = draws.panel, draws.panel.included
    one = draws.take([draw])
    [slopes], [impact] = one["B"], one.impact()
    sd = np.exp(one["h"][0] / 2)
    completed = Completion(panel, one.series(0))
    errors = completed.actual - one.parametric_mean()[0]
    pool = (errors / sd)[:, included]
    pool -= pool.mean(axis=1, keepdims=True)
    shocks = sd * np.take_along_axis(pool, rng.integers(pool.shape[1], size=sd.shape), axis=1)
    # All but the lags' part: exog and the intercept, and at an excluded date the actual error.
    pushes = completed.actual - one["Q"][0] @ completed.actual + included * (shocks - errors)
    pushes -= np.einsum("jkl,tkl->jt", slopes, completed.windows[:-1])
    y = completed.shadow.copy()
    order = panel.lags
    for t, push in enumerate(pushes.T):
        y[t + order] = impact @ (np.einsum("jkl,lk->j", slopes, y[t : t + order][::-1]) + push)
    published = panel.quarters.aggregated(panel.mean + panel.sd * y)
    sample = pd.DataFrame(published, panel.frame.index, panel.names).fillna(panel.frame)
    sample = sample.where(panel.frame.notna())
    sample.attrs = panel.frame.attrs
    return sample


def _stable(draws: Draws, count: int) -> np.ndarray:
    """Pick draws across the chain whose VAR is stable, or else is among the least explosive."""
    tried = np.linspace(0, draws.size - 1, min(draws.size, 4 * count)).astype(int)
    radii = np.array([draws.spectral_radius(draw) for draw in tried])
    usable = tried[radii <= max(1.0, np.quantile(radii, 0.25))]
    return usable[np.arange(count) * len(usable) // count]


def _fit(model: Any, fitting: dict[str, Any], rng: np.random.Generator) -> FitShocks:
    return model.fit(chains=1, thin=1, cores=1, random_seed=rng, progressbar=False, **fitting)


def _replicate(
    declare: Callable,
    data: pd.DataFrame,
    fitting: dict,
    trace: Callable,
    rng: np.random.Generator,
) -> np.ndarray:
    return _asymmetry(trace(_fit(declare(data), fitting, rng), rng))


def _responses(fit: FitShocks, rng: np.random.Generator, size: float, **tracing: Any) -> Responses:
    quiet: dict[str, Any] = {"cores": 1, "random_seed": rng, "progressbar": False}
    return fit.girf(size=[size, -size], samples=_SAMPLES, paths=2, **tracing, **quiet)


def _asymmetry(responses: Responses) -> np.ndarray:
    """Return each variable's median sign asymmetry where it is largest, in sds of its data."""
    median = responses.sign_asymmetry(responses._size(None)).draws.median(SAMPLE)
    return median.isel({HORIZON: abs(median).argmax(HORIZON)}).values / responses._panel.sd
