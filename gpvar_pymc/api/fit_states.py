"""What a fit says about its latent series: the volatilities, the local means and unseen values."""

import pandas as pd

from gpvar_pymc.model.names import DRIFT
from gpvar_pymc.model.specification import SPARSE
from gpvar_pymc.parts.terms.drift import long_run
from gpvar_pymc.parts.volatility.responsive import Responsive
from gpvar_pymc.results.past.latent import Latent
from gpvar_pymc.results.past.local_means import LocalMeans
from gpvar_pymc.results.past.uncertainty import Uncertainty, volatility_drivers
from gpvar_pymc.simulate.draws import Draws
from gpvar_pymc.support.arguments import whole_number
from gpvar_pymc.support.machine.memory import require_memory
from gpvar_pymc.support.wording import option


class FitStates:
    """The methods of ``Fit`` for responsive volatility, drifting intercepts and unseen values."""

    _draws: Draws
    _is_prior: bool

    def volatility_drivers(self) -> pd.DataFrame:
        """What moves each volatility, with the surest effects first.

        ``percent`` is the change in the sd of the ``equation``'s own shock, when the first lag of
        the ``driver`` goes from its 10% to its 90% quantile. It is the posterior median of an
        average over the dates, and ``q05`` and ``q95`` give its 90% band. ``probability`` is that
        of a rise. A series in levels stands for its change. It needs ``volatility="responsive"``.
        """
        return volatility_drivers(self._draws, self._responsive_law().signals)

    def uncertainty(self) -> Uncertainty:
        """The factor that is common to all the volatilities, as an index of uncertainty.

        It needs ``volatility="responsive"``.
        """
        self._responsive_law()
        return Uncertainty(self._draws)

    def local_means(self, samples: int = 500) -> LocalMeans:
        """Where, at each date, the model expects each series to settle.

        It needs the sparse model with ``persistence=True``, whose intercepts drift.

        Parameters
        ----------
        samples
            The most posterior draws to use, spread evenly over the chains.
        """
        draws, panel = self._draws, self._draws.panel
        if DRIFT not in draws:
            raise ValueError(
                "This model's intercepts do not drift, so it has no local means. Fit with "
                f"{option('gp', SPARSE)} and {option('persistence', True)}."
            )
        samples = min(whole_number("samples", samples), draws.size)
        size = 8.0 * samples * (4 * panel.observed.size + 3 * panel.windows[0].size ** 2)
        require_memory(size, "The local means", f"Ask for fewer {option('samples')}.")
        return LocalMeans(draws.subsample(samples)[0], long_run(panel))

    def latent(self, samples: int = 1000) -> Latent:
        """The series with their values that were not seen: gaps, shadows and months of a quarter.

        It needs ``missing="impute"``, a ``floor`` or a ``quarterly`` series.

        Parameters
        ----------
        samples
            The most posterior draws to use, spread evenly over the chains.
        """
        draws, panel = self._draws, self._draws.panel
        if not (panel.imputes or panel.floors):
            raise ValueError(
                f"This model infers no values. Fit with {option('missing', 'impute')}, a "
                f"{option('floor')} or a {option('quarterly')} series."
            )
        if self._is_prior:
            raise ValueError(
                "Draws of the prior take their lags from the data, and infer no values. Use "
                "model.fit(), or simulate() for whole series."
            )
        samples = min(whole_number("samples", samples), draws.size)
        cure = f"Ask for fewer {option('samples')}."
        require_memory(32.0 * samples * panel.frame.size, "The latent values", cure)
        return Latent(draws.subsample(samples)[0])

    def _responsive_law(self) -> Responsive:
        law = self._draws.parts.volatility
        if not isinstance(law, Responsive):
            raise ValueError(
                "This fit's volatilities have no common factor, and no slopes on the lags. Fit "
                f"with {option('volatility', 'responsive')}."
            )
        return law
