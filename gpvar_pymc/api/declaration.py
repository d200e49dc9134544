"""A model before it is fitted: its data, its options and its PyMC model."""

import json
import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd

from gpvar_pymc.data.ordinary import ordinary_ranges
from gpvar_pymc.data.panel import Panel
from gpvar_pymc.data.standstills import with_faint_noise
from gpvar_pymc.data.transforms.originals import KEY
from gpvar_pymc.data.trends import TrendWarning
from gpvar_pymc.data.unseen.floors import FloorWarning
from gpvar_pymc.model.alterations import mark_declared
from gpvar_pymc.model.specification import Specification, chosen_family, moving_parts
from gpvar_pymc.parts.choice import declare_model
from gpvar_pymc.steps.assignment import assign_sweep
from gpvar_pymc.support.arguments import whole_number
from gpvar_pymc.support.notices import notify
from gpvar_pymc.support.pickling import Cloudpickled


class Declaration(Cloudpickled):
    """The part of ``GPVAR`` that a ``Fit`` needs: everything but the fitting."""

    def __init__(
        self,
        data: Any,
        lags: int | None,
        exog: Any,
        exclude: Any,
        levels: Any,
        **options: Any,
    ) -> None:
        self._panel, self._specification = self._prepared(
            data, lags, exog, exclude, levels=levels, **options
        )
        # These declare the same model on other data, so they leave no choice to that data.
        self._options = options | {
            **moving_parts(options),
            "gp": chosen_family(options),
            "intercept": self._specification.intercept,
            "levels": self._panel.levels.names or False,
        }
        self._build()

    def _build(self) -> None:
        self.pymc_model, self._parts = declare_model(self._panel, self._specification)
        mark_declared(self.pymc_model)
        assign_sweep(self.pymc_model, self._parts)
        self._declared = set(self.pymc_model.named_vars)

    @staticmethod
    def _prepared(
        data: Any, lags: int | None, exog: Any, exclude: Any, **options: Any
    ) -> tuple[Panel, Specification]:
        """Check the data and the options, without building the PyMC model."""
        lags = None if lags is None else whole_number("lags", lags, minimum=0)
        options |= moving_parts(options) | {"gp": chosen_family(options)}
        lag_decay = options.pop("lag_decay")
        if lag_decay is None:
            lag_decay = 0
        levels = options.pop("levels")
        unseen = [options.pop(key) for key in ("missing", "floor", "quarterly")]
        panel = Panel.from_data(data, lags, exog, exclude, lag_decay, levels, *unseen)
        specification = Specification.checked(panel, **options)
        warning = specification.trend_warning(panel)
        if warning:
            notify(warning, TrendWarning)
        warning = specification.floor_warning(panel)
        if warning:
            notify(warning, FloorWarning)
        if specification.linear and specification.stochastic:
            panel = with_faint_noise(panel)
        if specification.bounded:
            panel = replace(panel, ranges=ordinary_ranges(panel.steady_kept))
        return panel, specification

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data, sorted and trimmed as the model has it, in the user's units."""
        data = self._panel.frame.copy()
        if self._panel.records is not None:
            data.attrs[KEY] = dict(self._panel.records)
        return data

    @property
    def lags(self) -> int:
        """The number of lags."""
        return self._panel.lags

    @property
    def _added_by_hand(self) -> list[str]:
        return sorted(set(self.pymc_model.named_vars) - self._declared)

    @property
    def _record(self) -> dict[str, Any]:
        """The model without its data, as plain values. ``user_parts`` names the code left out."""
        panel = self._panel
        options, user_parts = self._specification.as_options(panel)
        if self._added_by_hand:
            user_parts.append(f"{', '.join(self._added_by_hand)} in pymc_model")
        if options["grid"] is not None:
            options["grid"] = asdict(options["grid"])
        record = {
            "columns": panel.names,
            "lags": panel.lags,
            "exog": panel.exog.names,
            "exclude": np.flatnonzero(~panel.kept).tolist(),
            "options": options,
            "user_parts": user_parts,
        }
        return json.loads(json.dumps(record))  # Tuples become lists, as they will in the file.

    @property
    def _bytes_per_draw(self) -> float:
        """About what one draw takes in a trace. A dimension without labels counts for one."""
        model = self.pymc_model
        stored = (model.named_vars_to_dims.get(x.name, ()) for x in model.unobserved_RVs)
        sizes = {dim: len(labels) for dim, labels in model.coords.items() if labels is not None}
        return 8.0 * sum(math.prod(sizes.get(dim, 1) for dim in dims) for dims in stored)

    @property
    def _description(self) -> str:
        return "; ".join([self._panel.description, *self._specification.departures])

    def __repr__(self) -> str:
        return f"GPVAR: {self._description}"
