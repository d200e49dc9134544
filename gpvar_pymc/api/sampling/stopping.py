"""How long a fit runs by default: its tuning, its thinning, and the rule by which it stops.

The chains run in stages. After each, the worst R-hat and the smallest bulk effective sample size
(ESS) of the convergence table decide whether there is another, and how long it is. Nothing else
does, so a seed gives the same length with any number of cores. Every length here is of one chain.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from gpvar_pymc.model.specification import Specification
from gpvar_pymc.results.convergence import MAX_R_HAT, MIN_ESS

# Sweeps of tuning, and sweeps per kept draw: in the sparse model, and in most others.
SPARSE_TUNE, TUNE = 250, 400
SPARSE_THIN, THIN = 2, 1
# The thinning of the other models whose errors or volatility mix slowly.
SLOW_THIN = 2

# The chains stop once every quantity reaches both of these,
AIM_R_HAT, AIM_ESS = 1.02, 400
# but not with fewer draws than this, since forecasts and responses use the draws too.
FLOOR = 300
# After so many sweeps they settle for the pass mark of the convergence table.
PATIENCE, LEAST_PATIENCE = 3000, 360
# A sweep's cost grows about as variables^2 x dates. Beyond this size the patience shrinks in step.
LARGE = 90_000
# They stop in any case after this multiple of the patience, or after LEAST_CAP sweeps if more.
CAP_MULTIPLE, LEAST_CAP = 3, 2000
# After this share of the cap they stop if, at their rate so far, they would not pass by the cap.
FAIR_TRIAL = 0.25
# They stop at once at such an R-hat. It is of ranks, so only chains that hardly move reach it.
STUCK_R_HAT = 20
# Those lengths are for so many chains. Fewer chains may each run longer, in proportion.
CHAINS = 4
# A stage aims this far beyond the length that seems needed, and multiplies the length by so much.
MARGIN, LEAST_GROWTH, MOST_GROWTH = 1.05, 1.15, 3.0
# The chains keep as many draws as fit in these bytes, between these bounds. Beyond that they thin.
BYTES_OF_DRAWS, LEAST_ROOM, MOST_ROOM = 0.8e9, 200, 2000
# The draws of chains that cannot go on from a stored state, and so must run in one stage.
FIXED_DRAWS = 1000
# Lengths are multiples of this. It is even, so that every second draw includes the last.
_ROUND = 10


def default_tune(spec: Specification) -> int:
    """Return the default number of tuning sweeps."""
    return SPARSE_TUNE if spec.sparse else TUNE


def default_thin(spec: Specification) -> int:
    """Return the default number of sweeps per kept draw, before any thinning to save memory."""
    if spec.errors == "dirichlet":  # The mixture's scale mixes slowly against h.
        return SLOW_THIN
    if spec.sparse:
        return SPARSE_THIN
    # The common factor mixes slowly against the slopes. In a linear model, nu and h trade an
    # outlier between them slowly.
    is_slow = spec.volatility == "responsive" or (spec.errors != "normal" and not spec.components)
    return SLOW_THIN if is_slow else THIN


class Length(NamedTuple):
    """A chain's length after tuning: its kept draws, and the sweeps per draw."""

    draws: int
    thin: int

    @property
    def sweeps(self) -> int:
        return self.draws * self.thin


@dataclass(frozen=True)
class StoppingRule:
    """The lengths through which the chains of one fit may pass."""

    first: Length
    patience: int  # In sweeps.
    cap: int  # In sweeps.
    room: int  # The most draws that a chain keeps.

    @classmethod
    def of(
        cls,
        variables: int,
        dates: int,
        bytes_per_draw: float,
        chains: int,
        thin: int,
        may_thin: bool,
    ) -> "StoppingRule":
        """Return the rule for a model of this size. Unless it ``may_thin`` more, ``thin`` holds."""
        longer = max(1, CHAINS / chains)
        shrunk = PATIENCE * min(1, LARGE / (variables**2 * dates))
        patience = int(longer * max(shrunk, LEAST_PATIENCE))
        cap = max(CAP_MULTIPLE * patience, int(longer * LEAST_CAP))
        fitting = min(BYTES_OF_DRAWS / (chains * bytes_per_draw), longer * MOST_ROOM)
        room = _ROUND * int(max(fitting, LEAST_ROOM) / _ROUND)
        if may_thin:
            sweeps = min(FLOOR * thin, patience)
            thin = max(thin, math.ceil(sweeps / room))
            return cls(Length(_draws_in(sweeps, thin), thin), patience, cap, room)
        # A user who thins wants longer chains, so these may always reach FIXED_DRAWS.
        room, cap = max(room, FIXED_DRAWS), max(cap, FIXED_DRAWS * thin)
        first = Length(_draws_in(min(FLOOR, patience), 1), thin)
        return cls(first, patience, min(cap, room * thin), room)

    def following(self, length: Length, r_hat: float, ess: float) -> Length | None:
        """Return the length at which to judge the chains next, or None if they should stop here.

        ``r_hat`` and ``ess`` are the worst figures at this ``length``. The result has either the
        same thinning or twice as much.
        """
        sweeps = length.sweeps
        if math.isnan(r_hat) or r_hat > STUCK_R_HAT or sweeps >= self.cap:
            return None
        to_aim = sweeps * _shortfall(r_hat, ess, AIM_R_HAT, AIM_ESS)
        to_pass = sweeps * _shortfall(r_hat, ess, MAX_R_HAT, MIN_ESS)
        needed = to_aim if sweeps < self.patience else to_pass
        is_hopeless = sweeps >= FAIR_TRIAL * self.cap and to_pass > self.cap
        if needed <= sweeps or is_hopeless:
            return None
        wanted = min(max(MARGIN * needed, LEAST_GROWTH * sweeps), MOST_GROWTH * sweeps)
        limit = self.patience if sweeps < self.patience else self.cap
        wanted = min(wanted, limit, 2 * self.room * length.thin)
        thin = length.thin if wanted <= self.room * length.thin else 2 * length.thin
        return Length(_draws_in(wanted, thin), thin)


def _shortfall(r_hat: float, ess: float, most_r_hat: float, least_ess: float) -> float:
    """Return the multiple of their length at which the chains should reach both marks.

    In stationary chains the ESS grows as the length, and R-hat^2 - 1 falls as its inverse.
    """
    return max(least_ess / ess, (r_hat**2 - 1) / (most_r_hat**2 - 1))


def _draws_in(sweeps: float, thin: int) -> int:
    """Return the fewest draws, in round figures, that take at least so many sweeps."""
    return _ROUND * math.ceil(sweeps / (_ROUND * thin))
