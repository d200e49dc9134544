"""The base class of the identification schemes, and what a scheme may ask of a fit.

The data determines the covariance of the reduced-form errors, but not how to split them into
structural shocks: any rotation of the recursive shocks fits equally well. A scheme chooses, for
each Monte Carlo sample, the unit vectors q that combine the recursive shocks into its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.simulate.directions import Directions
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.simulate.residuals import recursive_shocks
from gpvar_pymc.simulate.responses.linearised import linear_responses
from gpvar_pymc.simulate.shock import Scale

# The last horizon that a scheme may name.
MAX_HORIZON = 1000


@dataclass(eq=False)
class Setting:
    """The posterior draws under which shocks are identified, and the means to simulate from them.

    Attributes
    ----------
    posterior
        All the draws of the fit.
    draws
        The n draws that the samples use.
    chosen : (samples,)
        The position among ``draws`` of each sample's draw. A scheme that reweights the draws, as
        sign restrictions do, makes its own choice of as many.
    parent_rng, cores, progressbar
        The caller's random generator, number of threads, and wish to see progress.
    """

    posterior: Draws
    draws: Draws
    chosen: np.ndarray
    parent_rng: np.random.Generator
    cores: int | None
    progressbar: bool

    @cached_property
    def rng(self) -> np.random.Generator:
        """The scheme's own random generator.

        It is seeded by one number from the caller's, so that one seed identifies the same shocks in
        every method of a fit.
        """
        return np.random.default_rng(self.parent_rng.integers(2**63))

    @cached_property
    def shocks(self) -> np.ndarray:
        """The (n, T, M) recursive shocks of the sample under each draw, in their average sds."""
        return recursive_shocks(self.draws, self.cores) / self.draws.average_sd[:, None]

    def responses(self, variables: list[int], horizon: int) -> np.ndarray:
        """Approximate linearly the responses of some variables to one sd of each recursive shock.

        The shape is (n, horizon + 1, variables, M), so multiplying by q gives a shock's responses.
        """
        return linear_responses(
            self.draws, variables, horizon, self.rng, self.cores, self.progressbar
        )


class Scheme:
    """A way to identify structural shocks. A subclass defines ``_names`` and ``_identify``.

    A scheme holds no fit, so one serves for any fit that has its variables.
    """

    # Identification takes time, so a structural scenario's paths share at most this many samples.
    _max_scenario_samples: float = 1000
    # The default scale of responses. The other two divide by an impact, which may be near zero.
    _default_scale: Scale = "structural"

    def _names(self, panel: Panel) -> list[str]:
        """Return the names of the shocks, and refuse at once what cannot work on this data."""
        raise NotImplementedError

    def _identify(self, setting: Setting) -> Directions:
        """Return the shocks' unit vectors q for each of the setting's samples."""
        raise NotImplementedError


def checked_name(argument: str, name: object, example: str) -> str:
    """Return ``name`` if it is a string that is not blank; otherwise refuse it, with an example."""
    if not isinstance(name, str) or not name.strip():
        raise TypeError(f"{argument} must be a name, such as {example!r}; got {name!r}.")
    return name
