"""Geweke's test of a variant's sweep, with a statistic for each factor of its density."""

from functools import partial
from itertools import repeat

import numpy as np
from scipy import special

from tests.helpers import geweke
from tests.helpers.dense_variants import ROLES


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
        x = point["h"] - np.array(means)
        found["h"] = chi2(x, covariances)
        found["h excluded"] = special.ndtr(x[:, 6] / np.sqrt([c[6, 6] for c in covariances]))
        found["h level"] = special.ndtr(x.sum(axis=1) / np.sqrt([c.sum() for c in covariances]))
    for name, covariances in variant.other_paths(point):
        x = np.atleast_2d(point[name])
        found[name] = chi2(x, covariances)
        found[f"{name} level"] = special.ndtr(
            x.sum(axis=1) / np.sqrt([c.sum() for c in covariances])
        )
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


def largest_drift(variant, replications, fault=None, seed=0, **options):
    """``fault`` alters the built sweep."""
    rng, model = np.random.default_rng(seed), variant.model().pymc_model
    sweep = geweke.frozen_sweep(model, 60, repeat(rng), **options)
    if fault:
        fault(sweep)
    measure = partial(statistics, variant)
    return geweke.largest_drift(model, sweep, variant, measure, rng, replications, rounds=2)
