"""Does every variant converge on the bundled data, with four chains of 1,000 draws?"""

import argparse
import warnings

import pymc as pm

import gpvar_pymc as gv

US, TO_DATE = gv.datasets.us_macro(), gv.datasets.us_macro(start=None, end=None)
PANDEMIC = {"data": TO_DATE["1965":], "exclude": slice("2020Q2", "2021Q2")}
RATE_GIVEN = {"data": US.drop(columns="FFR"), "exog": TO_DATE["FFR"]}


def smooth_transition(lags):
    high = pm.math.sigmoid(3 * (lags["UNC", 1] - pm.Normal("threshold", 0, 1)))
    return {"RGDP": pm.Normal("slope", 0, 0.5) * high * lags["UNC", 1]}


# Each changes the paper's model, unless it has a gp of its own.
VARIANTS = {
    "paper": {},
    "linear=minnesota": {"linear": "minnesota"},
    "linear=own": {"linear": "own"},
    "gp=False": {"gp": False},
    "constant volatility": {"volatility": "constant"},
    "h_mean fixed at 0": {"priors": {"h_mean": 0}},
    "intercept": {"intercept": True},
    "fixed-xi grid": {"grid": "fixed-xi"},
    "naive grid": {"grid": "naive"},
    "persistence": {"persistence": True},
    "Matern 3/2": {"kernels": "matern32"},
    "exog": RATE_GIVEN,
    "exog in a process": RATE_GIVEN | {"kernels": {"exog": "matern52"}},
    "to 2026, pandemic excluded": PANDEMIC,
    "half-normal sigma2": {"priors": {"sigma2": pm.HalfNormal.dist(0.3)}},
    "Student t h_mean": {"priors": {"h_mean": pm.StudentT.dist(4, sigma=3)}},
    "Laplace Q": {"priors": {"Q": pm.Laplace.dist(0, 0.2)}},
    "lag decay": {"linear": "own", "lag_decay": 1},
    "Student-t errors": {"errors": "student"},
    "gp=False, Student-t errors": {"gp": False, "errors": "student"},
    "sparse, to 2026, pandemic excluded": PANDEMIC | {"gp": "sparse"},
    "smooth transition": {"mean": smooth_transition},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of: {'; '.join(VARIANTS)}")
    warnings.simplefilter("ignore", gv.ConvergenceWarning)
    for name in parser.parse_args().names or VARIANTS:
        model = gv.GPVAR(**{"data": US, "gp": "paper", **VARIANTS[name]})
        fit = model.fit(1000, random_seed=1, progressbar=False)
        table = fit.convergence()
        worst = table["ess_bulk"].idxmin()
        growth = fit.forecast(4, random_seed=1, progressbar=False).draws.sel(variable="RGDP")[:, -1]
        print(
            f"{name}: {table['converged'].sum()} of {len(table)} "
            f"converged, R-hat {table['r_hat'].max():.3f}, ESS {table['ess_bulk'].min():.0f} "
            f"({worst}, {table['ess_bulk_of'][worst]}); GDP growth a year on, 90% band: "
            f"{growth.quantile([0.05, 0.5, 0.95]).values.round(1)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
