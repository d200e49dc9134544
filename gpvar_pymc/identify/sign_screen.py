"""Random rotations, tried against one shock's restrictions after another's.

Every restriction is linear in the shock's column: signs through a linear approximation of the
responses, zeros through the impact, and a narrative through that date's recursive shocks.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpvar_pymc.identify.restrictions import SYMBOLS, Restrictions
from gpvar_pymc.identify.scheme import Setting
from gpvar_pymc.numerics.monte_carlo.rotations import next_column

_SIMULATED_NARRATIVES = 2000


@dataclass(frozen=True, eq=False)
class _Shock:
    rows: np.ndarray  # (draws, rows, M): each times the column must be positive
    zeros: np.ndarray  # (draws, zeros, M)
    starts: np.ndarray  # the first row of each restriction
    words: list[str]  # for each restriction
    steps: list[list[int]]  # the horizons of each; none for a date
    narrative: list[tuple[int, np.ndarray]]  # signs, and the positions of their dates


class Tally(NamedTuple):
    """Shock after shock."""

    tried: np.ndarray  # by restriction
    failed: np.ndarray  # by restriction
    rows: np.ndarray  # the failures of each row


class Screen:
    def __init__(self, setting: Setting, shocks: list[Restrictions]) -> None:
        self.draws, panel = setting.draws, setting.draws.panel
        names = list(dict.fromkeys(x for shock in shocks for x in shock.variables))
        last = max(x.steps[-1] for shock in shocks for x in shock.signs)
        responses = setting.responses(list(map(panel.position, names)), last)
        self.shocks = []
        for shock in shocks:
            # The first row settles which of a column and its mirror image is meant.
            signed = sorted(shock.signs, key=lambda x: x.variable != shock.normalize)
            told = shock.narrative(panel)
            blocks = [sign * responses[:, at, names.index(x)] for x, sign, at in signed]
            blocks += [sign * setting.shocks[:, at].sum(1, keepdims=True) for _, sign, at in told]
            twice = len({str(x) for x in signed}) < len(signed)
            words = [f"{x}{f' from horizon {x.steps[0]}' * twice}" for x in signed]
            words += [f"{SYMBOLS[sign]} at {date}" for date, sign, _ in told]
            whose = f" of the {shock.name} shock" * (len(shocks) > 1)
            self.shocks.append(
                _Shock(
                    np.concatenate(blocks, axis=1),
                    responses[:, 0, list(map(names.index, shock.zeros))],
                    np.cumsum([0, *(block.shape[1] for block in blocks[:-1])]),
                    [f"'{x}'{whose}" for x in words],
                    [x.steps for x in signed] + [[]] * len(told),
                    [(sign, at) for _, sign, at in told],
                )
            )

    def attempt(
        self, rng: np.random.Generator, draw: int, count: int
    ) -> tuple[np.ndarray, np.ndarray, Tally]:
        """Of ``count`` rotations, the (n, M, shocks) that pass and their (n,) log weights."""
        kept, log_weights = np.empty((count, self.shocks[0].rows.shape[2], 0)), np.zeros(count)
        tallies = []
        for shock in self.shocks:
            if len(kept):
                columns, gained = next_column(rng, kept, shock.zeros[draw])
            else:
                columns, gained = np.empty(kept.shape[:2]), log_weights
            values = shock.rows[draw] @ columns.T
            mirror = np.copysign(1, values[0])
            wrong = ~(values * mirror > 0)
            failed = np.array([x.any(axis=0) for x in np.split(wrong, shock.starts[1:])])
            tallies.append((np.full(len(failed), len(kept)), failed.sum(axis=1), wrong.sum(axis=1)))
            fit = np.flatnonzero(~failed.any(axis=0))
            kept = np.concatenate(
                [kept[fit], (columns[fit] * mirror[fit, None])[..., None]], axis=2
            )
            log_weights = (log_weights + gained)[fit]
        log_weights -= np.log(self._chance_of_narrative(rng, draw, kept))
        return kept, log_weights, Tally(*map(np.concatenate, zip(*tallies, strict=True)))

    def _chance_of_narrative(
        self, rng: np.random.Generator, draw: int, rotations: np.ndarray
    ) -> np.ndarray:
        """That new shocks would fit it, up to a constant (Antolin-Diaz and Rubio-Ramirez, 2018).

        Signs at different dates each have the chance 1/2. At one date they depend on each other,
        since identified shocks are uncorrelated only on average.
        """
        told = [(k, *x) for k, shock in enumerate(self.shocks) for x in shock.narrative]
        dates, uses = np.unique([t for *_, at in told for t in at], return_counts=True)
        told = [x for x in told if np.isin(x[2], dates[uses > 1]).any()]
        if not (told and len(rotations)):
            return np.ones(len(rotations))
        draws, dates = self.draws, np.unique(np.concatenate([at for *_, at in told]))
        shape = (_SIMULATED_NARRATIVES, len(dates), rotations.shape[1])
        new = rng.standard_t(draws["nu"][draw], shape) if draws.student else rng.normal(size=shape)
        new *= np.exp(draws.log_squared_scale(draw)[:, dates].T / 2) / draws.average_sd[draw]
        fits = np.ones((len(rotations), len(new)), bool)
        for k, sign, at in told:
            fits &= sign * rotations[:, :, k] @ new[:, np.isin(dates, at)].sum(axis=1).T > 0
        return fits.mean(axis=1).clip(min=1 / len(new))

    def worst(self, tally: Tally) -> str:
        """In words, the restriction that fails most, and the next."""
        words = [x for shock in self.shocks for x in shock.words]
        steps = [x for shock in self.shocks for x in shock.steps]
        by_row = np.split(tally.rows, np.cumsum([len(x) or 1 for x in steps])[:-1])
        # One that only a handful of rotations reached is not to blame.
        first, *rest = np.argsort(-tally.failed / (tally.tried + 10), kind="stable")
        share = tally.failed / tally.tried.clip(min=1)
        text = f"{words[first]} fails most: in {share[first]:.0%} of those tried against it"
        if len(steps[first]) > 1:
            text += f", most often at horizon {steps[first][by_row[first].argmax()]}"
        return text + "".join(
            f". Next is {words[k]}, in {share[k]:.0%}" for k in rest[:1] if share[k]
        )
