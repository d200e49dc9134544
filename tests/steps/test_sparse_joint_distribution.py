"""Geweke's test of the sparse model, and of Student-t errors in the others."""

import numpy as np
import pytest

from tests.helpers import broken_sparse as broken
from tests.helpers.broken import no_proposal_density
from tests.helpers.dense_sparse import LEVEL, SPARSE, STUDENT, variant
from tests.helpers.variant_drift import largest_drift

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

# Among about 1,400 statistics in all, correct sweeps pass this with probability 0.99.
LIMIT = 4.4


@pytest.mark.parametrize("name", [*SPARSE, *STUDENT])
def test_the_sweep_leaves_the_joint_distribution_unchanged(name):
    count, seed = (150, 1) if "custom" in name else (400, 0)  # NUTS is slow uncompiled.
    whole_path = name == "student, linear"
    drift, statistic = largest_drift(variant(name), count, seed=seed, whole_path=whole_path)
    assert drift < LIMIT, statistic


@pytest.mark.parametrize(
    ("name", "fault", "replications"),
    [
        ("sparse, no bounds", broken.no_weights_for_the_candidate_terms, 200),
        ("sparse, no bounds", broken.equations_that_ignore_the_urn, 80),
        ("sparse, no bounds", broken.weights_not_drawn_after_their_terms, 160),
        ("sparse, no bounds", broken.no_prior_for_gamma, 80),
        ("sparse, no bounds", broken.no_weights_for_the_candidate_gammas, 300),
        ("sparse, no bounds", broken.scales_without_their_determinant, 80),
        ("sparse, no bounds", no_proposal_density, 330),
        ("sparse", broken.h_without_its_ceiling, 80),
        ("sparse", broken.h_without_the_added_variance, 150),
        ("sparse", broken.drift_not_drawn_after_step_1, 100),
        ("sparse", broken.drift_scale_without_the_filters_determinant, 80),
        ("sparse, custom", broken.h_as_if_gamma_were_zero, 120),
        ("student, linear", broken.omega_not_drawn_after_h, 200),
        ("student", broken.s_without_omega, 300),
        ("student, constant", broken.errors_split_without_noise, 600),
    ],
)
def test_a_broken_sweep_drifts(name, fault, replications, monkeypatch):
    if fault is broken.h_as_if_gamma_were_zero:  # Under its ceiling, v moves too little to show.
        options = {"bounded": False, "priors": SPARSE[name]["priors"] | LEVEL}
        monkeypatch.setitem(SPARSE, name, SPARSE[name] | options)
    drift, _ = largest_drift(variant(name), replications, lambda sweep: fault(sweep, monkeypatch))
    assert drift > LIMIT + 1


@pytest.mark.parametrize(
    "fault",
    [None, broken.factor_that_ignores_all_but_one_equation, broken.slopes_that_ignore_their_prior],
)
def test_the_step_of_responsive_volatility_by_itself(fault, monkeypatch):
    """In a whole sweep, step 2 would mend most of what a wrong factor does to h."""
    linear = variant("linear")
    linear.responsive, linear.options = True, linear.options | {"volatility": "responsive"}

    def alone(sweep):
        sweep.methods = [step for step in sweep.methods if step.name == "gpvar_offset"] * 3
        if fault:
            fault(sweep, monkeypatch)

    drift, statistic = largest_drift(linear, 100 if fault else 600, alone)
    assert drift > LIMIT + 1 if fault else drift < LIMIT, statistic


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("sparse", None),
        ("sparse, no bounds", None),
        ("sparse, no bounds", broken.rounds_that_forget_the_other_equations_curves),
    ],
)
def test_the_rounds_of_slow_equations_by_themselves(name, fault, monkeypatch):
    def alone(sweep):
        if fault:
            fault(sweep, monkeypatch)
        [step] = sweep.methods = [x for x in sweep.methods if x.name == "gpvar_slow_equations"]
        step.equations, step.rounds = np.array([0, 2]), 2

    drift, statistic = largest_drift(variant(name), 150 if fault else 400, alone)
    assert drift > LIMIT + 1 if fault else drift < LIMIT, statistic
