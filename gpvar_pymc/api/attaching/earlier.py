"""Find the model that made some draws, when the same declaration now gives another.

The defaults have changed between releases, and a fit keeps the model that made it. Each method here
undoes one such change, in a copy of the declared model.
"""

import warnings
from collections.abc import Collection, Hashable, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

from gpvar_pymc.api.declaration import Declaration
from gpvar_pymc.data.gaps import RowsLeftOut
from gpvar_pymc.data.ordinary import ordinary_ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.seasons import FEWEST_LAGS
from gpvar_pymc.data.standstills import with_straight_lines
from gpvar_pymc.model.compat import Trace, group
from gpvar_pymc.model.names import DRIFT, DRIFT_SCALE, RESPONSIVE_NAMES
from gpvar_pymc.model.specification import PLAIN_PARTS, Specification
from gpvar_pymc.storage.units import is_observed
from gpvar_pymc.support.wording import option


class EarlierModels(Declaration):
    """The part of ``GPVAR`` that does so. ``_left_out`` names the options left to the defaults."""

    _left_out: list[str]

    def _as_sampled(self, lags: int, has_levels: bool) -> Self:
        """Return the model of draws that were made with five ``lags``, or without levels.

        Those were once the defaults for any data. Any other difference is a mistake, which the
        caller's checks of this model will report.
        """
        panel = self._panel
        earlier: dict[str, Any] = {}
        if "lags" in self._left_out and lags == FEWEST_LAGS < panel.lags:
            earlier["lags"] = lags
        # Under the user's prior on B, draws need not show that they have series in levels.
        has_levels = has_levels or "B" in self._specification.priors
        if "levels" in self._left_out and panel.levels and not has_levels:
            earlier["levels"] = False
        if not earlier:
            return self
        if self._added_by_hand:
            raise ValueError(
                "These draws were not made with the defaults that this data gets. Declare the "
                f"model with {', '.join(option(*x) for x in earlier.items())}, and add "
                f"{', '.join(self._added_by_hand)} to that."
            )
        data, other = panel.published.copy(), copy(self)
        data.attrs = self.data.attrs | {"units": panel.data_units, "date_order": panel.date_order}
        options = {"lags": panel.lags, "levels": False, **self._options, **earlier}
        if "intercept" in self._left_out:
            options["intercept"] = None  # Its default depends on the levels.
        exog = panel.exog.frame if panel.exog.names else None
        exclude = self.data.index[~panel.kept]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RowsLeftOut)  # It was said when this was declared.
            Declaration.__init__(other, data, exog=exog, exclude=exclude, **options)
        return other

    def _with_parts_of(self, names: Collection[Hashable]) -> Self:
        """Return the model without any part that it has by default, and that these variables lack.

        Draws that have only some of a part's variables are incomplete, and are refused later.
        """
        spec = self._specification
        lacks = {
            "volatility": spec.volatility == "responsive" and RESPONSIVE_NAMES.isdisjoint(names),
            "persistence": spec.drifts and {DRIFT, DRIFT_SCALE}.isdisjoint(names),
        }
        keys = [key for key in lacks if lacks[key] and key in self._left_out]
        return self._with_plain_parts(keys) if keys and "curve_term" in names else self

    def _without_bounds(self) -> Self:
        """Return this sparse model with ``bounded=False``, for draws that were made so."""
        if self._added_by_hand:
            raise ValueError(
                "These draws are of the sparse model without bounds. Declare it with "
                f"bounded=False, and add {', '.join(self._added_by_hand)} to that."
            )
        panel = replace(self._panel, ranges=None)
        other = self._rebuilt(panel, replace(self._specification, bounded=False))
        other._options = self._options | {"bounded": False}
        return other

    def _with_plain_parts(self, keys: Sequence[str]) -> Self:
        """Return this sparse model with a plain ``volatility``, or no ``persistence``, or both."""
        plain = {key: PLAIN_PARTS[key] for key in keys}
        if self._added_by_hand:
            raise ValueError(
                "These draws are not of today's default model. Declare it with "
                f"{', '.join(option(*x) for x in plain.items())}, and add "
                f"{', '.join(self._added_by_hand)} to that."
            )
        spec = self._specification
        spec = replace(
            spec,
            volatility=plain.get("volatility", spec.volatility),
            drifts=plain.get("persistence", spec.drifts),
        )
        other = self._rebuilt(self._panel, spec)
        other._options = self._options | plain
        return other

    def _as_observed(self, trace: Trace) -> Self:
        """Return the model whose data are the observations in ``trace``.

        A little noise is added where a series was interpolated along a straight line. Earlier
        releases added none, and their draws get a copy of this model without it. Any other draws
        get this model itself.
        """
        observed = group(trace, "observed_data")
        if observed is None or "y" not in observed or self._added_by_hand:
            return self
        y = observed["y"].values
        if is_observed(y, self._panel):
            return self
        without_noise = with_straight_lines(self._panel)
        if not is_observed(y, without_noise):
            return self
        if self._specification.bounded:
            ranges = ordinary_ranges(without_noise.steady_kept)
            without_noise = replace(without_noise, ranges=ranges)
        return self._rebuilt(without_noise, self._specification)

    def _rebuilt(self, panel: Panel, specification: Specification) -> Self:
        """Return a copy with a new PyMC model, which lacks any variable that was added by hand."""
        other = copy(self)
        other._panel = panel
        other._specification = specification
        other._build()
        return other
