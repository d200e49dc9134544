"""Draw the parameters and the rotation jointly from their posterior under sign restrictions.

With theta the parameters and R the rotation, the target is

    p(theta, R | data, restrictions), proportional to p(theta | data) p(R) 1{restrictions hold},

where p(R) is uniform. Each posterior draw of theta gets the same number of uniform rotations, and
the samples are resampled from all the pairs that pass, by their importance weights (Arias,
Rubio-Ramirez and Waggoner, 2018). So a draw under which the restrictions are likelier counts for
more, as Bayes' rule requires.

That screening uses a linear approximation of the responses. Where the model's own responses are
simulated, a sample whose responses break a sign is rejected and drawn again.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from gpvar_pymc.identify.choice import IdentificationWarning
from gpvar_pymc.identify.restrictions import Restrictions
from gpvar_pymc.identify.scheme import Setting
from gpvar_pymc.identify.sign_screen import FailureCounts, RotationScreen, Screened
from gpvar_pymc.numerics.monte_carlo.particles import effective_sample_size, resample
from gpvar_pymc.simulate.directions import Diagnostics, Directions, ResponseCheck, Result
from gpvar_pymc.support.machine.threads import thread_map
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.progress import progress_bar
from gpvar_pymc.support.wording import counted, option

# The search aims at an effective sample size of this many accepted rotations for each sample.
_ROTATIONS_PER_SAMPLE = 8
# After this many tries it settles for one for each sample, or gives up if none has passed.
_SOFT_LIMIT = 2_000_000
# After this many it takes what it has.
_HARD_LIMIT = 30_000_000
_TRIES_PER_BATCH = 8192
# A round makes this multiple of the tries that should be needed, at the acceptance rate so far.
_MARGIN = 1.2
# But it makes at most this multiple of all earlier tries, as that rate may rest on a few passes.
_MAX_GROWTH = 15
# It is an error if one sample's simulated responses break the signs this many times in a row.
_MAX_ATTEMPTS = 200
# Fewer effective samples than this cannot place the end of a 90% band.
_MIN_EFFECTIVE = 100
_ADVICE = "Drop or loosen it, or hold the signs over fewer horizons."


class Pool(NamedTuple):
    """The n pairs of a posterior draw and a rotation that passed the screening."""

    draw: np.ndarray  # (n,), in increasing order.
    rotation: np.ndarray  # (n, M, shocks).
    log_weights: np.ndarray  # (n,): their log importance weights, up to a constant.
    tried: int  # The number of rotations that were drawn to find them.


def sample_rotations(
    setting: Setting, shocks: list[Restrictions], selected: list[str]
) -> Directions:
    """Identify all the ``shocks`` jointly, and return the directions of the ``selected`` ones.

    The shocks' columns are drawn in the order of ``shocks``, and returned in that of ``selected``.
    """
    draws, samples = setting.draws, len(setting.chosen)
    screen = RotationScreen(setting, shocks)
    pool, failures = _fill_pool(setting, screen)
    names = [shock.name for shock in shocks]
    columns = [names.index(name) for name in selected]
    pool = pool._replace(rotation=pool.rotation[:, :, columns])
    shocks = [shocks[k] for k in columns]

    weights = np.exp(pool.log_weights - pool.log_weights.max())
    effective = min(effective_sample_size(pool.log_weights), samples)
    by_draw = np.bincount(pool.draw, weights)
    effective_draws = by_draw.sum() ** 2 / (by_draw @ by_draw)
    few_rotations = effective < min(_MIN_EFFECTIVE, samples / 2)
    few_draws = effective_draws < min(_MIN_EFFECTIVE, draws.size / 5)
    cautions = []
    if few_rotations or few_draws:
        cautions.append(
            f"The bands are unreliable: they rest on {effective:.0f} rotations that fit the "
            f"restrictions, from {counted(round(effective_draws), 'posterior draw')}. "
            f"{screen.describe_failures(failures)}. {_ADVICE}"
        )

    rows = resample(setting.rng, pool.log_weights, samples)
    return RestrictedDirections(
        draws,
        [shock.label(draws.panel) for shock in shocks],
        pool.draw[rows],
        pool.rotation[rows],
        _acceptance_report(len(weights) / pool.tried, pool.tried, effective, cautions),
        shocks=shocks,
        pool=pool,
        cumulative_weights=weights.cumsum() / weights.sum(),
    )


@dataclass(eq=False, kw_only=True)
class RestrictedDirections(Directions):
    """Directions that passed the screening, with the pool from which a rejected one is replaced."""

    shocks: list[Restrictions]
    pool: Pool
    cumulative_weights: np.ndarray  # Of the pool, normalised to end at one.
    attempts: dict[int, int] = field(default_factory=dict)  # How many each sample has needed.

    def impact(self, draw: int, rotation: np.ndarray) -> np.ndarray:
        """Return the (M, k) impact vectors, in which the zero restrictions hold exactly."""
        impact = super().impact(draw, rotation)
        names = self.draws.panel.names
        for k, shock in enumerate(self.shocks):
            impact[[names.index(name) for name in shock.zeros], k] = 0.0
        return impact

    def accepted_responses(
        self,
        sample: int,
        rng: np.random.Generator,
        simulate: Callable[[int, np.ndarray, ResponseCheck | None], Result | None],
    ) -> Result:
        """Simulate one sample's responses, and redraw from the pool until they obey the signs."""
        names = self.draws.panel.names
        violations: Counter[str] = Counter()

        def obeys_signs(horizon: int, responses: np.ndarray) -> bool:
            # A series that rests at its floor breaks no sign. Its shadow's was screened.
            rests = np.isin(names, self.draws.panel.floors.names) & (responses == 0).all(axis=0)
            broken = [
                f"'{x}' at horizon {horizon}"
                for x in self.shocks[0].signs
                if horizon in x.horizons
                and not rests[names.index(x.variable)]
                and not (x.sign * responses[:, names.index(x.variable)] > 0).all()
            ]
            violations.update(broken)
            return not broken

        draw, rotation = self.draw[sample], self.rotation[sample]
        for attempt in range(1, _MAX_ATTEMPTS + 1):
            responses = simulate(draw, rotation, obeys_signs)
            if responses is not None:
                self.attempts[sample] = attempt
                return responses
            row = int(self.cumulative_weights.searchsorted(rng.random()))
            row = min(row, len(self.pool.draw) - 1)  # Rounding may leave the last sum below one.
            draw, rotation = self.pool.draw[row], self.pool.rotation[row]
        [(worst, count)] = violations.most_common(1)
        raise ValueError(
            f"Small shocks can obey the signs, but at these sizes and dates {_MAX_ATTEMPTS} "
            f"rotations in a row did not. {worst} fails most: in {count / _MAX_ATTEMPTS:.0%}. Ask "
            f"for smaller sizes, or {option('scale', 'structural')}; or loosen that restriction."
        )

    def final_diagnostics(self) -> Diagnostics:
        """Discount the diagnostics by the rejected responses, and warn if few samples are left."""
        samples = len(self.draw)
        pass_rate = len(self.attempts) / sum(self.attempts.values())
        effective = min(effective_sample_size(self.pool.log_weights) * pass_rate, samples)
        cautions = list(self.diagnostics.cautions)
        if not cautions and effective < min(_MIN_EFFECTIVE, samples / 2):
            cautions.append(
                f"The bands are unreliable: at these sizes and dates, only about {effective:.0f} "
                "of the rotations found obey the signs. Ask for smaller sizes, or loosen the signs."
            )
            notify(cautions[0], IdentificationWarning)
        acceptance_rate = self.diagnostics.figures["accepted"] * pass_rate
        return _acceptance_report(acceptance_rate, self.pool.tried, effective, cautions)


def _fill_pool(setting: Setting, screen: RotationScreen) -> tuple[Pool, FailureCounts]:
    """Screen rotations in rounds, equally many for each posterior draw, until enough pass."""
    draw_count, samples = setting.draws.size, len(setting.chosen)
    # Each draw has its own stream, so that the number of threads cannot change the result.
    streams = setting.rng.spawn(draw_count)

    def screen_draw(count: int, draw: int) -> list[Screened]:
        sizes = [min(_TRIES_PER_BATCH, count - x) for x in range(0, count, _TRIES_PER_BATCH)]
        return [screen.attempt(streams[draw], draw, size) for size in sizes]

    batches: list[Screened] = []
    draw_of: list[np.ndarray] = []
    tried = 0
    effective = 0.0
    goal = _ROTATIONS_PER_SAMPLE * samples
    with progress_bar("Rotations", goal, setting.progressbar) as done:
        while effective < goal and tried < (_HARD_LIMIT if effective else _SOFT_LIMIT):
            count = int(_tries_in_next_round(tried, effective, goal) // draw_count) + 1
            by_draw = thread_map(partial(screen_draw, count), range(draw_count), setting.cores)
            for draw, new_batches in enumerate(by_draw):
                batches += new_batches
                draw_of += [np.full(len(batch.rotations), draw) for batch in new_batches]
            tried += count * draw_count
            merged = _merge(batches)
            batches = [merged]
            before = effective
            effective = (
                effective_sample_size(merged.log_weights) if len(merged.log_weights) else 0.0
            )
            if tried >= _SOFT_LIMIT:
                goal = samples
            done(max(0, int(effective - before)))
        if not effective:
            raise ValueError(
                f"None of {tried:,} rotations fits the restrictions. "
                f"{screen.describe_failures(merged.failures)}. {_ADVICE}"
            )
        done(_ROTATIONS_PER_SAMPLE * samples)
    # In this order, systematic resampling spreads the samples evenly over the posterior draws.
    all_draws = np.concatenate(draw_of)
    order = np.argsort(all_draws, kind="stable")
    pool = Pool(all_draws[order], merged.rotations[order], merged.log_weights[order], tried)
    return pool, merged.failures


def _tries_in_next_round(tried: int, effective: float, goal: int) -> float:
    """Choose how many more rotations to draw, to raise the effective sample size to the goal."""
    needed = _MARGIN * tried * (goal / effective - 1) if effective else _SOFT_LIMIT - tried
    cautious = _MAX_GROWTH * tried if tried else goal
    return min(needed, cautious, max(tried, _SOFT_LIMIT))


def _merge(batches: list[Screened]) -> Screened:
    """Join the accepted rotations of several batches, and add up their counts of failures."""
    counts_by_field = zip(*(batch.failures for batch in batches), strict=True)
    return Screened(
        np.concatenate([batch.rotations for batch in batches]),
        np.concatenate([batch.log_weights for batch in batches]),
        FailureCounts(*(np.sum(counts, axis=0) for counts in counts_by_field)),
    )


def _acceptance_report(
    rate: float, tried: int, effective: float, cautions: Sequence[str]
) -> Diagnostics:
    """Report the acceptance rate of so many rotations, and the effective sample size."""
    figures = {"accepted": rate, "rotations": tried, "effective_samples": effective}
    text = f"The restrictions accepted {100 * rate:.3g}% of {tried:,} rotations."
    return Diagnostics(figures, text, cautions)
