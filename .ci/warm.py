"""Compile the commonest loops once, where each of pytest's workers would do so for itself."""

import warnings

import gpvar_pymc as gv

warnings.simplefilter("ignore", gv.ConvergenceWarning)
data = gv.datasets.us_macro().iloc[:50, :3]
for gp in ("sparse", "paper"):
    fit = gv.GPVAR(data, 2, gp=gp).fit(6, tune=4, chains=1, progressbar=False)
    fit.girf("UNC", samples=2, progressbar=False)
