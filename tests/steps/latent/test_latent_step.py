"""The step for the unknowns, against a Kalman smoother, finite differences and Geweke's test."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

import gpvar_pymc as gv
from gpvar_pymc.model.latent.density import seen_cells
from gpvar_pymc.model.latent.variables import kinds
from gpvar_pymc.numerics.latent.dynamics import Ellipse
from tests.helpers.dense import from_pymc, simulated_data, to_pymc
from tests.helpers.geweke import frozen_sweep, t_statistics

pytestmark = pytest.mark.usefixtures("interpreted")

GROWTH = np.array([1, 2, 3, 2, 1]) / 3


def months(rows):
    """From February. B is quarterly growth from June on, and A has a gap and ends early."""
    data = simulated_data(rows, 3).set_axis(pd.period_range("1990-02", periods=rows, freq="M"))
    data["B"] = np.convolve(data["B"], GROWTH)[:rows]
    data["B"] = data["B"].where((data.index.month % 3 == 0) & (data.index > "1990-03"))
    data.iloc[[8, 9, -1], 0] = np.nan
    return data


def sweep_and_step(model, rng, tune):
    sweep = frozen_sweep(model.pymc_model, tune, rng.spawn(10))
    [step] = [step for step in sweep.methods if step.name == "gpvar_latent"]
    return sweep, step


def test_a_linear_model_with_fixed_parameters_matches_the_kalman_smoother(rng):
    data, order = months(48), 5
    model = gv.GPVAR(
        data, order, gp=False, volatility="constant", missing="impute", quarterly={"B": "growth"}
    )
    sweep, step = sweep_and_step(model, rng, 20)
    point, _ = sweep.step(model.pymc_model.initial_point())
    values, panel = step.target.hold(point), step.target.panel
    equations, intercept = step.target.equations, point["intercept"].ravel()

    # The state is the last five rows, with the newest first. It starts in the fifth row.
    impact = np.linalg.inv(np.eye(3) - equations.q)
    system = KalmanSmoother(3, 3 * order, 3)
    observed = (data - panel.mean * [1, 3, 1]) / panel.sd
    system.bind(np.ascontiguousarray(observed.to_numpy()[order - 1 :]))
    system["design"] = np.eye(3, 3 * order)
    system["design", 1, 1::3] = GROWTH
    slopes = impact @ equations.b.transpose(0, 2, 1).reshape(3, -1)
    system["transition"] = np.r_[slopes, np.eye(3 * order - 3, 3 * order)]
    system["state_intercept"] = np.r_[impact @ intercept, np.zeros(3 * order - 3)]
    system["selection"] = np.eye(3 * order, 3) @ impact
    system["state_cov"] = np.diag(np.exp(equations.own_h[:, 0]))
    start = np.nan_to_num(observed.to_numpy()[order - 1 :: -1] * [1, 0, 1]).ravel()
    covariance = np.zeros((3 * order, 3 * order))
    covariance[1::3, 1::3] = panel.pilot[1][1] ** np.abs(np.subtract.outer(*[range(order)] * 2))
    system.initialize_known(start, covariance)
    smoothed = system.smooth()
    mean = smoothed.smoothed_state[:3].T
    sd = np.sqrt(np.diagonal(smoothed.smoothed_state_cov[:3, :3]).clip(0))

    exact = step.target.series(step.target.ellipse(values).mean)[order - 1 :]
    np.testing.assert_allclose(exact, mean, atol=1e-5)
    draws = []
    for _ in range(600):
        point, _ = step.step(point)
        draws.append(step.target.series(point["unseen"])[order - 1 :])
    unseen = panel.unknowns.unseen[order - 1 :]
    assert np.abs((np.mean(draws, axis=0) - mean)[unseen] / sd[unseen]).max() < 0.2
    np.testing.assert_allclose(np.std(draws, axis=0), sd, rtol=0.15, atol=1e-5)


def test_the_density_of_a_shadow_is_a_tobit_vars(rng):
    data = simulated_data(40, 3)
    floor = data["B"].quantile(0.3)
    model = gv.GPVAR(data, 1, gp=False, volatility="constant", floor={"B": floor})
    sweep, step = sweep_and_step(model, rng, 3)
    point, _ = sweep.step(model.pymc_model.initial_point())
    step.target.hold(point)
    equations, logp = step.target.equations, model.pymc_model.compile_logp(jacobian=False)
    actual = data.assign(B=data["B"].clip(floor))
    actual = ((actual - actual.mean()) / actual.std()).to_numpy()
    at_floor = np.flatnonzero(data["B"] <= floor)

    def dense(depths):
        shadow = actual.copy()
        shadow[at_floor, 1] -= depths
        mean = actual[1:] @ equations.q.T + actual[:-1] @ equations.b[:, :, 0].T
        mean[:, 1] += equations.of_shadow[1, 0] * (shadow - actual)[:-1, 1]
        sd = np.exp(equations.own_h.T / 2)
        first = stats.norm.logpdf(shadow[0, 1])
        return first + stats.norm.logpdf(shadow[1:], mean + point["intercept"].ravel(), sd).sum()

    depths = rng.exponential(size=(4, len(at_floor)))
    gaps = [logp(point | {"shadow_depth_log__": np.log(x)}) - dense(x) for x in depths]
    assert np.ptp(gaps) < 1e-8


@pytest.mark.parametrize("options", [{"levels": ["C"]}, {"exclude": ["1991-06"]}])
def test_the_force_is_the_gradient_of_the_models_density(rng, options):
    data = months(60)
    data.iloc[20, 2], floor = np.nan, {"C": data["C"].quantile(0.2)}
    model = gv.GPVAR(data, 3, missing="impute", quarterly={"B": "growth"}, floor=floor, **options)
    sweep, step = sweep_and_step(model, rng, 0)
    point, _ = sweep.step(model.pymc_model.initial_point())
    point["curve_term"] = rng.integers(1, len(step.target.table.lags), point["curve_term"].shape)
    point["curve_weights"] = rng.standard_normal(point["curve_weights"].shape)
    target = step.target
    target.ellipse(target.hold(point))
    values = 4 * step.reference  # So that some lags saturate.
    steps = 1e-6 * np.eye(len(values))
    slopes = [(target.by_row(values + x) - target.by_row(values - x)).sum() / 2e-6 for x in steps]
    np.testing.assert_allclose(target.gradient(values), slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
def test_with_a_floor_alone_the_sweep_follows_the_models_density(rng):
    """The lags are then data, which Geweke's test cannot change. But a score has mean zero."""
    data = simulated_data(50, 3)
    model = gv.GPVAR(data, 2, floor={"B": data["B"].quantile(0.4)}).pymc_model
    sweep = frozen_sweep(model, 30, rng.spawn(10))
    logp = model.compile_logp([model[x] for x in ("y", "latent_density", "B_free", "Q_free")])
    point, scores = model.initial_point(), []
    places = [("B_free", (1, 1, 0)), ("B_free", (2, 1, 0)), ("Q_free", 2), ("Q_free", 0)]
    for _ in range(170):
        point, _ = sweep.step(point)
        scores.append([])
        for name, place in places:
            moved = point[name].copy()
            moved[place] += 1e-6
            scores[-1].append((logp(point | {name: moved}) - logp(point)) / 1e-6)
    assert np.abs(t_statistics("score", scores[20:])).max() < 3.5


def joint_draws(model, target, rng):
    """Yield points of the prior, with data simulated from each that has the model's own pattern."""
    panel, unknowns, free = target.panel, target.panel.unknowns, model.free_RVs
    names, floor = [rv.name for rv in free], panel.floor
    draw = pm.compile([], free, random_seed=1)
    known = model["known_part"].get_value()
    is_censored = panel.floors.censored(panel.frame)
    while True:
        model["known_part"].set_value(known)  # The prior's h is drawn at these lags.
        point = to_pymc(model, dict(zip(names, draw(), strict=True)))
        series, own_h = target.series(target.hold(point)), target.equations.own_h
        for row, k in np.ndindex(series.shape):
            _, centred, weight, _ = target.density(series, own_h)
            if weight[row, k] > 0:
                series[row, k] += rng.standard_normal() / weight[row, k] - centred[row, k]
            if (series[row, k] <= floor[row, k]) != is_censored[row, k]:
                break
        else:
            values = series[unknowns.rows, unknowns.series]
            depths = floor[unknowns.rows, unknowns.series] - values
            values = np.where(unknowns.is_depth, depths, values)
            model["known_part"].set_value(series - unknowns.spread(values))
            model["observed"].set_value(series[panel.lags :].T[seen_cells(panel)])
            new = {rv.name: x for rv, x in target.new_values(point, values).items()}
            yield to_pymc(model, from_pymc(model, point) | new)


def statistics(model, target, point):
    values = target.hold(point)
    _, centred, weight, _ = target.density(target.series(values), target.equations.own_h)
    squares = np.log1p((centred * weight) ** 2)
    by_kind = [np.tanh(values[x]) ** 2 for x in kinds(target.panel).values()]
    means = [*np.tanh(3 * point["B_free"].T) ** 2, squares, point["h"].T, point["h"].T ** 2]
    parts = [x.reshape(-1, 3).mean(axis=0) for x in means]
    parts += [np.tanh(point["Q_free"]) ** 2, np.tanh(target.equations.h_slopes).ravel() ** 2]
    return np.concatenate([*parts, np.tanh(values), [x.mean() for x in by_kind]])


def slow_velocities(monkeypatch):
    velocity = Ellipse.velocity
    monkeypatch.setattr(Ellipse, "velocity", lambda self, rng: 0.7 * velocity(self, rng))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("alone", "fault", "replications"),
    [(False, None, 200), (True, None, 200), (True, slow_velocities, 100)],
)
def test_the_joint_distribution_is_left_unchanged(rng, monkeypatch, alone, fault, replications):
    """The model has a gap, a ragged end, a quarterly series, and a floor at two dates."""
    data = months(38).iloc[3:]
    floor = pd.Series([data["C"].mean(), -np.inf], data.index[[4, 6]])
    data.iloc[4:6, 2] = floor.iloc[0]
    options = {"missing": "impute", "quarterly": {"B": "growth"}, "floor": {"C": floor}}
    declared = gv.GPVAR(data, 2, **options)
    (sweep, step), model, changes = sweep_and_step(declared, rng, 15), declared.pymc_model, []
    draws = joint_draws(model, step.target, rng)
    if fault:
        fault(monkeypatch)
    for _ in range(replications):
        point = next(draws)
        before = statistics(model, step.target, point)
        for _ in range(2):
            point, _ = (step if alone else sweep).step(point)
        changes.append(statistics(model, step.target, point) - before)
    drift = np.abs(t_statistics("any", changes)).max()
    assert np.count_nonzero(np.array(changes)[:, -1]) > replications / 3
    assert drift > 5 if fault else drift < 4
