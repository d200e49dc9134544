"""Deliberate faults in the steps of the sparse model and of Student-t errors, as in ``broken``."""

from dataclasses import replace

import numpy as np

from gpvar_pymc.numerics.curves import regressions
from gpvar_pymc.numerics.shrinkage import scales
from gpvar_pymc.numerics.volatility import passes, student
from gpvar_pymc.numerics.volatility.responsive import factor
from gpvar_pymc.steps.mean import collapsed
from gpvar_pymc.steps.mean import scales as scales_move
from gpvar_pymc.steps.mean.candidates import CandidateSelector
from gpvar_pymc.steps.volatility import offset
from gpvar_pymc.steps.volatility import path as volatility


def step_2(sweep):
    return next(step for step in sweep.methods if step.name == "gpvar_volatility")


def no_weights_for_the_candidate_terms(sweep, patch):
    step = sweep.methods[0].moves

    def few_candidates(baseline, boost):
        """As in a large model."""
        return CandidateSelector(np.full(baseline.shape, 0.2), boost=0)

    patch.setattr(collapsed, "CandidateSelector", few_candidates)
    step.start_chain()

    def unweighted(draw):
        return lambda *given: draw(*given[:3], np.ones(len(step.urn)), *given[4:])

    for name in ("draw_curves", "draw_inclusion"):
        patch.setattr(step, name, unweighted(getattr(step, name)))


def no_weights_for_the_candidate_gammas(sweep, patch):
    step = sweep.methods[0]
    probability = step.gamma_selector.probability
    probability[:] = [1, 0.3, 0.1, 0.1, 0.1]
    patch.setattr(step, "gamma_log_prior", step.gamma_log_prior + np.log(probability))


def equations_that_ignore_the_urn(sweep, patch):
    moves = sweep.methods[0].moves
    patch.setattr(moves, "urn", 1e6 * moves.urn)


def weights_not_drawn_after_their_terms(sweep, patch):
    step = sweep.methods[0]
    correct = step.update

    def update(point):
        values, stats = correct(point)
        return values | {step.parts.weights: point["curve_weights"]}, stats

    patch.setattr(step, "update", update)


def no_prior_for_gamma(sweep, patch):
    patch.setattr(sweep.methods[0], "gamma_log_prior", 0 * sweep.methods[0].gamma_log_prior)


def scales_without_their_determinant(sweep, patch):
    correct, update = scales._likelihood, scales.update_coefficients_and_scales.py_func

    def likelihood(*given):
        found = correct(*given)
        return found._replace(size=0.0)

    patch.setattr(scales_move, "update_coefficients_and_scales", update)
    patch.setattr(scales, "_likelihood", likelihood)


def h_as_if_gamma_were_zero(sweep, patch):
    correct = passes.run_passes

    def run(rng, h, likelihoods, *rest):
        return correct(rng, h, likelihoods._replace(gamma=0 * likelihoods.gamma), *rest)

    patch.setattr(volatility, "run_passes", run)


def _change_ceilings(sweep, patch, **changes):
    engine = step_2(sweep).engine
    patch.setattr(engine, "ceilings", replace(engine.ceilings, **changes))


def h_without_its_ceiling(sweep, patch):
    _change_ceilings(sweep, patch, inverse_variance_ceiling=np.zeros(3))


def h_without_the_added_variance(sweep, patch):
    _change_ceilings(sweep, patch, added=0 * step_2(sweep).engine.ceilings.added)


def drift_not_drawn_after_step_1(sweep, patch):
    """The right steps in a wrong order."""
    mean, drift, *rest = sweep.methods
    patch.setattr(sweep, "methods", [drift, mean, *rest])


def drift_scale_without_the_filters_determinant(sweep, patch):
    draw = regressions.regression_draw.py_func
    patch.setattr(sweep.methods[0].moves, "draw_coefficients", lambda *given: [draw(*given)])
    patch.setattr(regressions, "log_determinant", lambda weight, law: 0.0)


def factor_that_ignores_all_but_one_equation(sweep, patch):
    correct = factor.update_given_h

    def update(rng, g, sums, states, *rest):
        correct(rng, g, sums[:1], states[:1], *rest)

    patch.setattr(factor, "update_given_h", update)


def slopes_that_ignore_their_prior(sweep, patch):
    correct = offset.update_slopes
    patch.setattr(offset, "update_slopes", lambda *given: correct(*given[:-1], given[-1] * 4.5))


def rounds_that_forget_the_other_equations_curves(sweep, patch):
    moves = sweep.methods[0].moves
    correct = moves.gather
    patch.setattr(moves, "gather", lambda *given: replace(correct(*given), urn=moves.urn))


def omega_not_drawn_after_h(sweep, patch):
    """The right steps in a wrong order."""
    mean, h, omega, *rest = sweep.methods
    patch.setattr(sweep, "methods", [mean, omega, h, *rest])


def nu_without_its_constant(sweep, patch):
    patch.setattr(student, "log_density", lambda z, nu: -(nu + 1) / 2 * np.log1p(z * z / nu))


def s_without_omega(sweep, patch):
    covariance = sweep.methods[0].covariance
    covariance.set_noise(np.ones_like(covariance._noise))
    patch.setattr(covariance, "set_noise", lambda omega: None)


def errors_split_without_noise(sweep, patch):
    for step in sweep.methods:
        if step.name == "gpvar_grid_point":
            patch.setattr(step, "draw", lambda *a, draw=step.draw: draw(*a[:-1], 0 * a[-1]))
