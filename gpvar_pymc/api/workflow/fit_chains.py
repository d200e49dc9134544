"""Running a fit's chains on."""

from typing import Any

from gpvar_pymc.model.compat import Trace


class FitChains:
    """The methods of ``Fit`` that sample further."""

    model: Any
    idata: Trace
