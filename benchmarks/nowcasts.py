"""Nowcast US GDP growth with one, two and three months of its quarter, beside a factor model.

Both models get five monthly series from 1985, as they are now known, and GDP up to the quarter
before. The GP-VAR has five lags, and is fitted at each month. statsmodels' ``DynamicFactorMQ`` has
one factor with two lags, and is fitted at each quarter's first month.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from statsmodels.tsa.api import DynamicFactorMQ

import gpvar_pymc as gv
from benchmarks.common import results, us_monthly


def errors(data: pd.DataFrame, quarter: pd.Period) -> pd.DataFrame:
    """By the months seen, at annual rates; and whether the GP-VAR's 90% band covered."""
    last = quarter.asfreq("M", "end")
    outcome, factors, rows = data.loc[last, "GDP"], None, {}
    for months in (1, 2, 3):
        known = data.assign(GDP=data["GDP"].loc[: last - 1]).loc[: last - 3 + months]
        model = gv.GPVAR(known, 5, quarterly={"GDP": "growth"})
        fit = model.fit(200, tune=100, chains=1, random_seed=months, progressbar=False)
        nowcast = fit.nowcast(3, samples=2000, random_seed=0, progressbar=False)
        ours = nowcast.draws.sel(variable="GDP").isel(horizon=-1).values

        gdp = known.pop("GDP").dropna()
        gdp = gdp.set_axis(gdp.index.asfreq("Q"))
        if factors is None:
            factors = DynamicFactorMQ(known, endog_quarterly=gdp, factor_orders=2).fit(disp=False)
        theirs = factors.apply(known, endog_quarterly=gdp).predict(last, last)["GDP"].item()
        low, high = np.quantile(ours, [0.05, 0.95])
        rows[months] = {
            "GP-VAR": 4 * (outcome - ours.mean()),
            "DynamicFactorMQ": 4 * (outcome - theirs),
            "covered": float(low <= outcome <= high),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("fred_md", help="a monthly FRED-MD file")
    parser.add_argument("--start", default="2008Q1")
    given = parser.parse_args()
    data = us_monthly(given.fred_md).loc["1985":].drop(columns=["CPIAUCSL", "FEDFUNDS"])
    quarters = pd.period_range(given.start, data["GDP"].last_valid_index().asfreq("Q"))
    found = results({quarter: partial(errors, data, quarter) for quarter in quarters}, "Nowcasts")
    table = pd.concat(found, names=["quarter", "months"])
    covered = table.pop("covered").groupby("months").mean()
    print(f"Root mean squared errors, {quarters[0]} to {quarters[-1]}:")
    print(((table**2).groupby("months").mean() ** 0.5).assign(covered=covered).round(2))


if __name__ == "__main__":
    main()
