"""A size that no machine could serve is refused before any work, by its own name."""

import sys

import numpy as np
import pytest

import gpvar_pymc as gv
from gpvar_pymc.api.sampling.chains import Chains
from tests.helpers import scripts
from tests.helpers.linear import DATA

pytestmark = pytest.mark.usefixtures("interpreted")

HUGE = 10**12
LINEAR = {"lags": 1, "gp": False}
CALLS = {
    "fit": lambda fit, **size: fit.model.fit(**size),
    "girf": lambda fit, **size: fit.girf("A", **size),
    "fevd": lambda fit, **size: fit.fevd(**size),
    "shocks": lambda fit, **size: fit.shocks(**size),
    "history": lambda fit, **size: fit.history(**size),
    "counterfactual": lambda fit, **size: fit.counterfactual("A", **size),
    "placebo": lambda fit, **size: fit.placebo("A", **size),
    "backtest": lambda _, **size: gv.backtest(DATA, {"m": LINEAR}, start=DATA.index[-3], **size),
    "ordering_study": lambda _, **size: gv.ordering_study(DATA, "A", LINEAR, **size),
    "GPVAR": lambda _, **size: gv.GPVAR(DATA, **size),
    "Grid": lambda _, **size: gv.GPVAR(DATA, 1, grid=gv.Grid(**size), persistence=True),
    "nonlinear_process": lambda _, **size: gv.datasets.nonlinear_process(**size),
}
SIZES = {
    "fit": "draws tune chains thin cores",
    "girf": "horizon samples paths cores",
    "fevd": "horizon samples paths cores",
    "shocks": "samples",
    "history": "samples",
    "counterfactual": "samples",
    "placebo": "horizon replications draws tune",
    "backtest": "horizons window draws tune chains samples",
    "ordering_study": "orderings horizon draws tune samples",
    "GPVAR": "lags",
    "Grid": "n_kappa n_xi n_r",
    "nonlinear_process": "rows",
}


@pytest.mark.parametrize(
    ("call", "name"), [(call, name) for call, names in SIZES.items() for name in names.split()]
)
def test_a_huge_size_is_refused_by_name_before_any_sampling(kinked, monkeypatch, call, name):
    monkeypatch.setattr(Chains, "run", lambda *_, **__: pytest.fail("It began to sample."))
    with pytest.raises((ValueError, MemoryError), match=rf"\b{name}\b"):
        CALLS[call](kinked, **{name: HUGE})


def test_so_are_too_many_orders_of_many_shocks(short_fit, rng):
    model = gv.GPVAR(rng.standard_normal((60, 40)), 1, volatility="constant")
    fit = short_fit(model, 1, tune=0, thin=1)
    with pytest.raises(MemoryError, match="fewer orders"):
        fit.history(samples=1, orders=HUGE)


def test_and_too_many_values_of_a_lag(known, monkeypatch):
    monkeypatch.setattr("gpvar_pymc.support.machine.memory.memory_limit", lambda: 1e8)
    with pytest.raises(MemoryError, match="fewer values"):
        known.lag_function("A", values=np.arange(10**5))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit -v")
def test_under_ulimit_the_sizes_that_the_machine_could_hold_are_refused_too(tmp_path):
    script = """
        import resource, psutil, gpvar_pymc as gv
        model = gv.GPVAR(gv.datasets.us_macro(), 1, gp=False)
        fit = model.fit(5, tune=0, chains=1, progressbar=False)
        resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, -1))
        one_date = {"histories": "2000Q1", "horizon": 1, "samples": 10**6}
        for call in [
            lambda: model.fit(10**5),
            lambda: fit.girf("FFR", **one_date),
            lambda: fit.fevd(**one_date),
        ]:
            try:
                call()
            except MemoryError as error:
                print(error)
    """
    lines = scripts.run(script, tmp_path).stdout.splitlines()
    cures = ["fewer draws", "fewer samples", "fewer samples"]
    assert all(cure in line for cure, line in zip(cures, lines, strict=True)), lines
