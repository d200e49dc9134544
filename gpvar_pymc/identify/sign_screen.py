"""The accept-reject step for sign restrictions: draw uniform rotations, and keep those that obey.

This follows Rubio-Ramirez, Waggoner and Zha (2010), one column q at a time, so that a rotation is
dropped as soon as one of its shocks fails. Every restriction is linear in q:

- a sign is r'q > 0, with r the linearly approximated responses to the recursive shocks;
- a narrative sign is r'q > 0, with r the recursive shocks at its date;
- a zero is r'q = 0, with r the impacts of the recursive shocks, and q is drawn in that null space.

Zeros bring the importance weights of Arias, Rubio-Ramirez and Waggoner (2018), and narrative signs
those of Antolin-Diaz and Rubio-Ramirez (2018).
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpvar_pymc.identify.restrictions import NarrativeRestriction, Restrictions
from gpvar_pymc.identify.scheme import Setting
from gpvar_pymc.numerics.monte_carlo.rotations import next_column

# The probability of a narrative is estimated from this many draws of new shocks.
_NARRATIVE_SIMULATIONS = 2000
# A failure rate is ranked as if so many more rotations had passed, so that a restriction which only
# a handful reached does not take the blame.
_PRIOR_PASSES = 10


class FailureCounts(NamedTuple):
    """How often each sign or narrative restriction failed, for one shock after another."""

    tried: np.ndarray  # For each restriction, the number of rotations that reached it.
    failed: np.ndarray  # For each restriction, the number of those that broke it.
    failed_by_row: np.ndarray  # Likewise for each inequality: a sign has one for each horizon.


class Screened(NamedTuple):
    """The n rotations that passed, out of a batch drawn under one posterior draw."""

    rotations: np.ndarray  # (n, M, shocks).
    log_weights: np.ndarray  # (n,): their log importance weights, up to a constant.
    failures: FailureCounts


@dataclass(frozen=True, eq=False)
class _Constraints:
    """One shock's restrictions, as linear constraints on its column q under each posterior draw."""

    inequalities: np.ndarray  # (draws, rows, M): each row times q must be positive.
    equalities: np.ndarray  # (draws, zeros, M): each row times q must be zero.
    first_rows: np.ndarray  # The first inequality of each sign or narrative restriction.
    descriptions: list[str]  # Each of those restrictions, in words.
    horizons: list[list[int]]  # The horizons of each; a narrative restriction has none.
    narrative: list[NarrativeRestriction]


class RotationScreen:
    """Draws random rotations, and tests them against the restrictions on some ``shocks``.

    The shocks' columns are drawn in the order given, which must leave room for their zeros.
    """

    def __init__(self, setting: Setting, shocks: list[Restrictions]) -> None:
        self.draws = setting.draws
        panel = setting.draws.panel
        names = list(dict.fromkeys(name for shock in shocks for name in shock.variables))
        last_horizon = max(sign.horizons[-1] for shock in shocks for sign in shock.signs)
        responses = setting.responses([panel.position(name) for name in names], last_horizon)
        self.constraints = [
            _linear_constraints(setting, shock, responses, names, say_whose=len(shocks) > 1)
            for shock in shocks
        ]

    def attempt(self, rng: np.random.Generator, draw: int, count: int) -> Screened:
        """Draw ``count`` rotations under one posterior draw, and return those that pass."""
        variables = len(self.draws.panel.names)
        rotations = np.empty((count, variables, 0))
        log_weights = np.zeros(count)
        tried, failed, failed_by_row = [], [], []
        for shock in self.constraints:
            if len(rotations):
                columns, zero_weights = next_column(rng, rotations, shock.equalities[draw])
                log_weights = log_weights + zero_weights
            else:
                columns = np.empty((0, variables))
            values = shock.inequalities[draw] @ columns.T  # (rows, rotations)
            # q and -q are equally likely, so take whichever obeys the first inequality.
            flip = np.copysign(1, values[0])
            row_fails = ~(values * flip > 0)
            fails = np.array([x.any(axis=0) for x in np.split(row_fails, shock.first_rows[1:])])
            tried.append(np.full(len(fails), len(rotations)))
            failed.append(fails.sum(axis=1))
            failed_by_row.append(row_fails.sum(axis=1))

            passed = np.flatnonzero(~fails.any(axis=0))
            columns = columns[passed] * flip[passed, None]
            rotations = np.concatenate([rotations[passed], columns[..., None]], axis=2)
            log_weights = log_weights[passed]
        log_weights -= np.log(self._narrative_probability(rng, draw, rotations))
        failures = FailureCounts(
            np.concatenate(tried), np.concatenate(failed), np.concatenate(failed_by_row)
        )
        return Screened(rotations, log_weights, failures)

    def _narrative_probability(
        self, rng: np.random.Generator, draw: int, rotations: np.ndarray
    ) -> np.ndarray:
        """Estimate the (n,) probabilities that new shocks would obey the narrative, up to a factor.

        A rotation's importance weight is one over this. A sign that shares no date with another has
        the probability 1/2 under every rotation, and is left out. Signs at one date depend on each
        other, since identified shocks are uncorrelated only on average, so those are simulated.
        """
        narrative = [(k, x) for k, shock in enumerate(self.constraints) for x in shock.narrative]
        uses = Counter(date for _, x in narrative for date in x.dates)
        overlapping = [(k, x) for k, x in narrative if any(uses[date] > 1 for date in x.dates)]
        if not overlapping or len(rotations) == 0:
            return np.ones(len(rotations))

        draws = self.draws
        dates = np.unique(np.concatenate([x.dates for _, x in overlapping]))
        shape = (_NARRATIVE_SIMULATIONS, len(dates), rotations.shape[1])
        p = draws.parameters(np.full(shape[0] * shape[1], draw))
        shocks = draws.parts.errors._sample(p, (len(p.rows), shape[2], 1), rng).reshape(shape)
        shocks *= np.exp(draws.log_squared_scale(draw)[:, dates].T / 2) / draws.average_sd[draw]
        obeys = np.ones((len(rotations), _NARRATIVE_SIMULATIONS), bool)
        for k, restriction in overlapping:
            summed = shocks[:, np.isin(dates, restriction.dates)].sum(axis=1)
            obeys &= restriction.sign * rotations[:, :, k] @ summed.T > 0
        return obeys.mean(axis=1).clip(min=1 / _NARRATIVE_SIMULATIONS)

    def describe_failures(self, failures: FailureCounts) -> str:
        """Say which restriction fails most often, and which is next."""
        descriptions = [x for shock in self.constraints for x in shock.descriptions]
        horizons = [x for shock in self.constraints for x in shock.horizons]
        ranking = np.argsort(-failures.failed / (failures.tried + _PRIOR_PASSES), kind="stable")
        rates = failures.failed / failures.tried.clip(min=1)
        worst = ranking[0]
        text = f"{descriptions[worst]} fails most: in {rates[worst]:.0%} of those tried against it"
        if len(horizons[worst]) > 1:
            first_row = sum(max(len(x), 1) for x in horizons[:worst])
            by_horizon = failures.failed_by_row[first_row : first_row + len(horizons[worst])]
            text += f", most often at horizon {horizons[worst][by_horizon.argmax()]}"
        if len(ranking) > 1 and rates[ranking[1]] > 0:
            text += f". Next is {descriptions[ranking[1]]}, in {rates[ranking[1]]:.0%}"
        return text


def _linear_constraints(
    setting: Setting, shock: Restrictions, responses: np.ndarray, names: list[str], say_whose: bool
) -> _Constraints:
    """Write one shock's restrictions as rows that multiply its column q.

    ``responses`` has shape (draws, horizons, variables, M), for the variables in ``names``.
    """
    # The first row chooses between q and -q, so the normalising variable's sign goes first.
    signs = sorted(shock.signs, key=lambda x: x.variable != shock.normalize)
    narrative = shock.narrative(setting.draws.panel)
    blocks = [x.sign * responses[:, x.horizons, names.index(x.variable)] for x in signs]
    blocks += [x.sign * setting.shocks[:, x.dates].sum(axis=1, keepdims=True) for x in narrative]

    descriptions = [str(x) for x in signs]
    if len(set(descriptions)) < len(descriptions):
        descriptions = [f"{x} from horizon {x.horizons[0]}" for x in signs]
    descriptions += [str(x) for x in narrative]
    whose = f" of the {shock.name} shock" if say_whose else ""
    return _Constraints(
        inequalities=np.concatenate(blocks, axis=1),
        equalities=responses[:, 0, [names.index(name) for name in shock.zeros]],
        first_rows=np.cumsum([0, *(block.shape[1] for block in blocks[:-1])]),
        descriptions=[f"'{x}'{whose}" for x in descriptions],
        horizons=[x.horizons for x in signs] + [[] for _ in narrative],
        narrative=narrative,
    )
