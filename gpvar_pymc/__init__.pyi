# The public names. Type checkers read this file, and so does lazy_loader when the package loads.

from . import datasets as datasets
from .api.fit import Fit as Fit
from .api.gpvar import GPVAR as GPVAR
from .api.loading import load as load
from .data.reading import read_data as read_data
from .data.transforms import transform as transform
from .data.unseen.floors import FloorWarning as FloorWarning
from .evaluate.backtest import backtest as backtest
from .evaluate.compare import compare_fits as compare_fits
from .evaluate.forecasters import Forecaster as Forecaster
from .evaluate.grid_choice import GridChoice as GridChoice
from .evaluate.grid_choice import choose_grid as choose_grid
from .evaluate.orderings import OrderingStudy as OrderingStudy
from .evaluate.orderings import ordering_study as ordering_study
from .evaluate.results import Backtest as Backtest
from .identify.choice import IdentificationWarning as IdentificationWarning
from .identify.instrument import Instrument as Instrument
from .identify.max_share import MaxShare as MaxShare
from .identify.signs import Signs as Signs
from .model.interface.errors import Errors as Errors
from .model.interface.lags import Lags as Lags
from .model.interface.volatility import Past as Past
from .model.interface.volatility import Volatility as Volatility
from .numerics.processes.grid import Grid as Grid
from .results.checks.check import PredictiveCheck as PredictiveCheck
from .results.convergence import ConvergenceWarning as ConvergenceWarning
from .results.effects.contrast import Contrast as Contrast
from .results.effects.findings import compare_findings as compare_findings
from .results.effects.overlay import plot_responses as plot_responses
from .results.effects.placebo import Placebo as Placebo
from .results.effects.responses import Responses as Responses
from .results.effects.risk import Risk as Risk
from .results.effects.sensitivity import Sensitivity as Sensitivity
from .results.effects.variance_shares import VarianceShares as VarianceShares
from .results.forecast import Forecast as Forecast
from .results.lag_function import LagFunction as LagFunction
from .results.past.counterfactual import Counterfactual as Counterfactual
from .results.past.history import History as History
from .results.past.latent import Latent as Latent
from .results.past.local_means import LocalMeans as LocalMeans
from .results.past.uncertainty import Uncertainty as Uncertainty
from .steps.general.user import Step as Step
from .steps.sweep import sweep as sweep

__version__: str
