"""Geweke's test of a variant's sweep.

Unknowns and data are drawn from their joint distribution, and then in turn the data given the
unknowns and the unknowns by a sweep. An exact sweep changes no statistic on average.
"""

import numpy as np
from scipy import special, stats

import gpvar_pymc as gv
from tests.dense import from_pymc, to_pymc
from tests.dense_variants import ROLES

ROUNDS = 2


def statistics(variant, point, y):
    """Each is uniform under the joint distribution, or bounded."""

    def chi2(rows, covariances):
        squares = [x @ np.linalg.solve(c, x) for x, c in zip(rows, covariances, strict=True)]
        return special.chdtr(len(rows[0]), squares)

    found = {name: law.cdf(point[name]).ravel() for name, law in variant.priors(point)}
    equations, z = range(variant.M), variant.z(point, y)
    found["z"] = chi2(z, [variant.marginal(point, j) for j in equations])
    for name in variant.kernels:
        covariances = [variant.at_grid_point(point, name, j)[1] for j in equations]
        found[name], z = (
            chi2(variant.scaled(point, name), covariances),
            z - variant.scaled(point, name),
        )
    found["errors"] = special.chdtr(z.shape[1], (z**2 / variant.omega(point)).sum(axis=1))
    if "omega" in point:
        found["each error"] = special.chdtr(1, z**2 / variant.omega(point)).ravel()
        found["error by omega"] = (found["each error"] - 0.5) * (variant.omega(point) > 1).ravel()
        found["error by omega"] += 0.5
    if "rho" in point:
        means, covariances = zip(*(variant.h_law(point, j) for j in equations), strict=True)
        x = point["h"] - np.array(means)[:, None]
        found["h"] = chi2(x, covariances)
        found["h excluded"] = special.ndtr(x[:, 6] / np.sqrt([c[6, 6] for c in covariances]))
        found["h level"] = special.ndtr(x.sum(axis=1) / np.sqrt([c.sum() for c in covariances]))
    found |= {f"spread of {name}": (x - 0.5) ** 2 for name, x in found.items()}
    found |= {f"grid of {name}": point[f"grid_{ROLES[name]}"] for name in variant.kernels}
    return found | (slot_statistics(variant, point) if "curve_term" in point else {})


def slot_statistics(variant, point):
    terms, held = point["curve_term"], point["curve_term"] > 0
    found = {
        "curves held": held.sum(axis=1),
        "their prior": (held * np.log(variant.terms.prior[terms - 1])).sum(axis=1),
        "their grid": (held * (point["curve_grid"] - 4)).sum(axis=1),
        "their sizes": (held * (point["curve_grid"] % 3 - 1)).sum(axis=1),
        "their weights": (held * ((point["curve_weights"] ** 2).mean(axis=2) - 1)).sum(axis=1),
        "distinct terms": np.array([len(set(terms[held]))]),
    }
    return found | {name: point[name] for name in {"grid_gamma"} & set(point)}


def largest_drift(variant, replications, fault=None, **options):
    """The largest t statistic of a change, and its name. ``fault`` alters the built sweep."""
    rng, model = np.random.default_rng(0), variant.model().pymc_model
    sweep, point = gv.sweep(model, **options), model.initial_point()
    for step in sweep.methods:
        step.set_rng(rng)
    for _ in range(60):
        point, _ = sweep.step(point)
    sweep.stop_tuning()
    if fault:
        fault(sweep)

    changes = {}
    for _ in range(replications):
        point = variant.prior_draw(rng)
        for done in range(ROUNDS):
            y = variant.data_draw(point, rng)
            if not done:
                before = statistics(variant, point, y)
            model["series"].set_value(y)
            model["observed"].set_value(y[:, variant.used])
            sweep.start_chain()  # So that no step rests.
            point = from_pymc(model, sweep.step(to_pymc(model, point))[0])
        for key, after in statistics(variant, point, y).items():
            change = after - before[key]
            changes.setdefault(key, []).append([*change[:3], change.sum()])
    return max(
        (np.abs(np.nan_to_num(stats.ttest_1samp(rows, 0).statistic)).max(), key)
        for key, rows in changes.items()
    )
