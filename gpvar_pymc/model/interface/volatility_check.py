"""Check at declaration that a user's volatility law draws from the density that it declares.

The test is Stein's identity (Stein, 1972; Gorham and Mackey, 2015). If x has the density p on the
real line, then for any smooth and bounded function phi,

    E[phi(x) d log p(x) / dx + phi'(x)] = 0.

So ``draw`` is run from random pasts, and the identity is tried on its draws with several phi. That
needs only the gradient of the declared density, whatever its family.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from gpvar_pymc.model.dims import TIME
from gpvar_pymc.model.graph import Point, PointFunction, log_density
from gpvar_pymc.model.interface import trials
from gpvar_pymc.model.interface.part import Values, read_only
from gpvar_pymc.model.interface.transition import Inputs, Transition, location_and_scale
from gpvar_pymc.model.interface.volatility import drawn_series

# The number of draws in each trial, and the fewest whole paths of a latent series among them.
_DRAWS = 8000
_FEWEST_PATHS = 60
_ROWS = "Its arrays have a row for each date, in any number, and a column for each series."
_WITH_SERIES = (
    f"{trials.IN_NUMPY} A latent series is not in p: draw its next value from past['name']."
)


def check_volatility(model: pm.Model, transition: Transition) -> None:
    """Raise a ValueError unless the law is coherent, and the sweep can sample it exactly."""
    name, variables, inputs = type(transition.law).__name__, transition.variables, transition.inputs
    distribution = transition.distribution
    trials.refuse_foreign(model, [distribution], variables, f"{name}.transition")
    for series in variables.series:
        if model[series].dtype != "float64":
            raise ValueError(
                f"{name} declares the discrete series {series!r}, and the sweep moves a law's "
                "series with h, by NUTS. Make it continuous, such as a sigmoid of an AR(1)."
            )
    rng = np.random.default_rng(0)
    points, arrays = trials.trial_points(model, variables, rng)

    h = inputs.h.type("next h")
    logp = pm.logp(distribution, h).sum()
    gradients = pt.grad(logp, [h, inputs.shocks], disconnected_inputs="ignore")
    outputs = [*gradients, *location_and_scale(distribution)]
    evaluate = PointFunction(model, outputs, [h, *inputs.flat()])

    steps = len(transition.panel.dates) - 1 if variables.series else 1
    paths = max(_FEWEST_PATHS, _DRAWS // steps)
    p = Values(arrays, np.tile(np.arange(trials.TRIALS), paths))
    start = _first_values(model, transition, points[0], len(p.rows))
    simulated = _simulate(transition, p, start, steps, rng)
    for trial, point in enumerate(points):
        rows = slice(trial, None, trials.TRIALS)
        drawn, *flat = (x[:, rows].reshape(-1, *x.shape[2:]) for x in simulated)
        with trials.explained(f"{name}.transition", _ROWS):
            score, _, location, scale = evaluate(point, drawn, *flat)
        _refuse_mixed_rows(name, evaluate, point, [drawn, *flat], score)
        _check_draws(transition, flat, (drawn - location) / scale, score * scale)
        _check_shocks(name, evaluate, point, [x[:_FEWEST_PATHS] for x in (drawn, *flat)])
    if variables.series:
        count = len(variables.series)
        _check_series(name, model, transition, points, start, simulated[-count:])


def _first_values(
    model: pm.Model, transition: Transition, point: Point, rows: int
) -> dict[str, np.ndarray]:
    """Return the value from which each latent series starts, repeated in so many rows."""
    names = transition.variables.series
    if not names:
        return {}
    values = PointFunction(model, [transition.by_date(x, model[x])[0] for x in names])(point)
    return {name: np.tile(x, (rows, 1)) for name, x in zip(names, values, strict=True)}


def _simulate(
    transition: Transition, p: Values, series: dict, steps: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """Run ``draw`` from random pasts, carrying only the latent series from step to step.

    Returns the drawn h, and then the arrays of ``Inputs``, each with the axes (steps, rows, ...).
    """
    law, panel = transition.law, transition.panel
    where = trials.method(law, "draw")
    shape = (len(p.rows), len(panel.names))

    def draw(inputs: Inputs, rng: np.random.Generator) -> list[np.ndarray]:
        last = {name: read_only(x) for name, x in inputs.last.items()}
        past = transition.past(inputs.h, last, lambda: inputs.shocks, inputs.lags, inputs.time)
        with trials.explained(where, _WITH_SERIES if series else trials.IN_NUMPY):
            drawn = drawn_series(law.draw(p, past, rng))
        wanted = {"h": shape} | {name: x.shape for name, x in last.items()}
        found = {name: np.shape(x) for name, x in drawn.items()}
        if found != wanted:
            raise ValueError(f"{where} must return arrays of the shapes {wanted}; got {found}.")
        return [np.asarray(drawn[name], float) for name in wanted]

    def random_inputs(step: int) -> Inputs:
        h, shocks = rng.normal(-1.0, 1.0, shape), rng.standard_normal(shape)
        dates = rng.integers(len(panel.dates), size=len(h))
        time = panel.lags + (np.full(len(h), step + 1) if series else dates)
        h, shocks, lags, time = map(read_only, (h, shocks, panel.windows[dates], time))
        return Inputs(h, shocks, lags, time, series, {})

    inputs = random_inputs(0)
    trials.refuse_other_randomness(lambda rng: draw(inputs, rng), where)
    unread = {"shocks": not transition.reads_shocks, "lags": not transition.reads_lags}
    for field in filter(unread.get, unread):
        other = inputs._replace(**{field: getattr(inputs, field) + 1})
        first, second = (draw(x, np.random.default_rng(0)) for x in (inputs, other))
        if not all(map(np.array_equal, first, second)):
            raise ValueError(
                f"{where} disagrees with its transition: only draw depends on past.{field}. Make "
                "the two describe one distribution."
            )
    found = []
    for step in range(steps):
        inputs = random_inputs(step)
        h, *now = draw(inputs, rng)
        series = dict(zip(series, now, strict=True))
        found.append([h, *inputs._replace(now=series).flat()])
    return [np.stack(arrays) for arrays in zip(*found, strict=True)]


def _stein_terms(x: np.ndarray, score: np.ndarray) -> list[np.ndarray]:
    """Return the identity's terms for functions that see x's centre, spread, tails and skew."""
    terms = [score]
    for width in (0.7, 3.0):
        phi = np.tanh(x / width)
        terms.append(phi * score + (1 - phi**2) / width)
    bump = np.exp(-(x**2) / 2)
    return [*terms, bump * (score - x)]


def _check_draws(
    transition: Transition, inputs: list[np.ndarray], x: np.ndarray, score: np.ndarray
) -> None:
    """Try the identity on the (n, M) standardised draws ``x``, with their standardised score."""
    h, shocks, lags, time, *series = inputs
    terms = np.stack(_stein_terms(x, score), axis=1)
    failures = {"": trials.standard_errors_from_zero(terms).max(axis=0)}
    # The score must also be uncorrelated with all that the draw was given.
    known = {"past.h": h, "past.shocks": shocks, "past.lags": lags[..., 0], "time": time[:, None]}
    if series:
        known["the latent series"] = np.hstack(series)
    for label, columns in known.items():
        centred = columns - columns.mean(axis=0)
        with np.errstate(all="ignore"):
            statistics = np.abs(centred.T @ score) / np.sqrt((centred**2).T @ score**2 + 1e-18)
        failures[f", most of all in how it depends on {label}"] = statistics.max(axis=0)
    how, statistics = max(failures.items(), key=lambda pair: pair[1].max())
    if not statistics.max() < trials.CRITICAL:
        j = int(statistics.argmax())
        draw, density = (trials.method(transition.law, x) for x in ("draw", "transition"))
        raise ValueError(
            f"{draw} disagrees with {density}{how}. Standardised by the transition, "
            f"its draws for {transition.panel.names[j]} have the mean {x[:, j].mean():.2f} and the "
            f"sd {x[:, j].std():.2f}. Make the two describe one distribution."
        )


def _refuse_mixed_rows(
    name: str, evaluate: PointFunction, point: Point, arrays: list[np.ndarray], score: np.ndarray
) -> None:
    """Raise unless the transition gives a few rows the same score when they are by themselves."""
    rows = np.array([5, 2, 0])
    with trials.explained(f"{name}.transition", _ROWS):
        alone, *_ = evaluate(point, *(x[rows] for x in arrays))
    if not np.allclose(alone, score[rows], equal_nan=True):
        raise ValueError(
            f"{name}.transition must treat each row by itself, since a row is a date or a path. Do "
            "not sum or average over the first axis."
        )


def _check_shocks(
    name: str, evaluate: PointFunction, point: Point, arrays: list[np.ndarray]
) -> None:
    """Raise unless the log density is a sum of quadratics, each in one shock.

    The transition is then a normal factor in each error, and the steps for the mean stay exact.
    """
    drawn, h, shocks, *rest = arrays
    at_zero, at_one, found = (
        evaluate(point, drawn, h, x, *rest)[1] for x in (0 * shocks, 0 * shocks + 1, shocks)
    )
    if not np.allclose(found, at_zero + (at_one - at_zero) * shocks, rtol=1e-6, atol=1e-6):
        raise ValueError(
            f"{name}.transition must be normal with a mean that is linear in past.shocks, and each "
            "volatility may answer only one shock. Otherwise the mean's coefficients lose their "
            "normal conditionals, on which the sweep relies. Any function of past.lags will do."
        )


def _check_series(
    name: str,
    model: pm.Model,
    transition: Transition,
    points: list[Point],
    start: dict[str, np.ndarray],
    drawn: list[np.ndarray],
) -> None:
    """Try the identity on whole paths of the latent series, with the gradient of their prior."""
    rvs = [model[series] for series in start]
    values = [model.rvs_to_values[rv] for rv in rvs]
    score_of = PointFunction(model, pt.grad(log_density(model, rvs), values))
    paths = []  # Each is (rows, T, width), on PyMC's unconstrained scale.
    for rv, first, later in zip(rvs, start.values(), drawn, strict=True):
        path = np.concatenate([first[None], later]).swapaxes(0, 1)
        transform = model.rvs_to_transforms[rv]
        if transform is not None:
            forward = transform.forward(pt.constant(path), *rv.owner.inputs)
            [path] = PointFunction(model, [forward])(points[0])
        paths.append(path)
    dates_first = [model.named_vars_to_dims[rv.name][0] == TIME for rv in rvs]

    scores = [np.empty(path.shape) for path in paths]
    for row in range(len(paths[0])):
        point = dict(points[row % trials.TRIALS])
        for value, path, first in zip(values, paths, dates_first, strict=True):
            point[value.name] = (path[row] if first else path[row].T).reshape(
                point[value.name].shape
            )
        for score, found, first in zip(scores, score_of(point), dates_first, strict=True):
            score[row] = (found if first else found.T).reshape(score[row].shape)

    for rv, path, score in zip(rvs, paths, scores, strict=True):
        # The first date was not drawn. phi is 1, the series itself, or its last value.
        x, score, last = path[:, 1:], score[:, 1:], path[:, :-1]
        terms = np.stack([score, score * x + 1, score * last], axis=1).mean(axis=2)
        by_trial = terms.reshape(-1, trials.TRIALS, *terms.shape[1:])
        if not trials.standard_errors_from_zero(by_trial).max() < 1.5 * trials.CRITICAL:
            raise ValueError(
                f"{name}.draw disagrees with the prior that {name}.declare gives {rv.name!r}. Draw "
                f"its next value given past[{rv.name!r}], by the same law."
            )
