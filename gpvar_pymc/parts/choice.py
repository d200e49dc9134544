"""The parts that a specification asks for. This is where the families of models differ."""

from copy import copy

import pymc as pm

from gpvar_pymc.data.panel import Panel
from gpvar_pymc.model.build import build_model
from gpvar_pymc.model.interface.errors import Errors
from gpvar_pymc.model.interface.parts import Parts
from gpvar_pymc.model.interface.scales import BoundedScale, Scale
from gpvar_pymc.model.interface.volatility import Volatility
from gpvar_pymc.model.specification import Specification
from gpvar_pymc.numerics.volatility.ceilings import Ceilings
from gpvar_pymc.parts.errors.dirichlet import Dirichlet
from gpvar_pymc.parts.errors.normal import Normal
from gpvar_pymc.parts.errors.student import Student
from gpvar_pymc.parts.terms.autoregression import Autoregression
from gpvar_pymc.parts.terms.contemporaneous import Contemporaneous
from gpvar_pymc.parts.terms.curves import SparseCurves
from gpvar_pymc.parts.terms.drift import Drift
from gpvar_pymc.parts.terms.exogenous import Exogenous
from gpvar_pymc.parts.terms.intercept import Intercept
from gpvar_pymc.parts.terms.processes import Processes
from gpvar_pymc.parts.terms.shadow import ShadowLags
from gpvar_pymc.parts.terms.term import Term
from gpvar_pymc.parts.terms.user_mean import UserMean
from gpvar_pymc.parts.volatility.constant import Constant
from gpvar_pymc.parts.volatility.responsive import Responsive
from gpvar_pymc.parts.volatility.stochastic import Stochastic

_ERRORS = {"normal": Normal, "student": Student, "dirichlet": Dirichlet}
_VOLATILITY = {"responsive": Responsive, "stochastic": Stochastic, "constant": Constant}


def declare_model(panel: Panel, spec: Specification) -> tuple[pm.Model, Parts]:
    """Choose the parts, and declare the PyMC model that is made of them."""
    errors = copy(spec.errors) if isinstance(spec.errors, Errors) else _ERRORS[spec.errors]()
    law = spec.volatility
    volatility = copy(law) if isinstance(law, Volatility) else _VOLATILITY[law]()
    has_ceilings = spec.bounded and spec.stochastic
    scale = BoundedScale(Ceilings.from_panel(panel, stochastic=True)) if has_ceilings else Scale()
    return build_model(panel, spec, _terms(spec, bool(panel.floors)), errors, volatility, scale)


def _terms(spec: Specification, has_floors: bool) -> list[Term]:
    """Return the terms of the mean, in the order in which they are declared."""
    terms: list[Term] = []
    # The user's comes first, so that it cannot use a variable in which a step takes the mean to be
    # linear.
    if spec.mean is not None:
        terms.append(UserMean(spec.mean))
    terms.append(Contemporaneous())
    if spec.linear:
        autoregression = Autoregression(spec.linear, spec.drifts)
        terms.append(autoregression)
        if has_floors:
            terms.append(ShadowLags(autoregression))
    if spec.linear_exog:
        terms.append(Exogenous())
    if spec.levels or spec.intercept:
        terms.append(Intercept())
    if spec.drifts:
        terms.append(Drift())
    if spec.sparse:
        terms.append(SparseCurves(spec.stochastic))
    if spec.components:
        terms.append(Processes(spec.components, spec.grid))
    return terms
