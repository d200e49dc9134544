"""Score the funds rate's forecasts with a floor and without, and draw the shadow rate."""

import argparse

import pandas as pd

import gpvar_pymc as gv
from benchmarks.common import us_growth

FLOOR = {"floor": {"FFR": 0.25}}


def scores(data: pd.DataFrame, every: int, checkpoint: str | None) -> None:
    sampling = {"draws": 250, "tune": 150, "samples": 2000, "random_seed": 1}
    models = {"floor": FLOOR, "none": {}}
    result = gv.backtest(
        data, models, start="2005Q1", every=every, checkpoint=checkpoint, **sampling
    )
    crps = result.scores.pivot_table("crps", ["variable", "horizon", "origin"], "model")
    means = crps.groupby(["variable", "horizon"], observed=True).mean()
    print(f"CRPS with the floor over that without, with {len(result.failures)} failed fits:")
    print((means["floor"] / means["none"]).unstack().round(2).to_string())
    # No path is below the floor, so an outcome's distance below it adds to the CRPS in full.
    rate = crps.loc["FFR"].reset_index()
    outcomes = data["FFR"].reindex(rate["origin"] + rate["horizon"]).to_numpy()
    rate["distance"] = (FLOOR["floor"]["FFR"] - outcomes).clip(min=0)
    parts = rate.groupby("horizon")[["distance", "none"]].mean()
    print("Of the rate's, from that distance:", (parts["distance"] / parts["none"]).round(2).values)


def picture(data: pd.DataFrame, wu_xia: str, path: str) -> None:
    monthly = pd.read_csv(wu_xia, header=None, index_col=0, dtype={0: str}).squeeze()
    quarters = pd.to_datetime(monthly.index, format="%Y%m").to_period("Q")
    theirs = monthly.groupby(quarters).mean().rename("Wu and Xia")
    latent = gv.GPVAR(data, **FLOOR).fit(random_seed=1).latent()
    latent.plot(dates=slice("2005", None), beside=theirs).savefig(path, dpi=100)
    table = latent.summary().query("not seen").set_index("date").join(theirs).dropna()
    print(table[["q05", "median", "q95", theirs.name]].round(2).to_string())
    print("Inside the 90% band:", table[theirs.name].between(table["q05"], table["q95"]).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wu-xia", help="CSV file of their shadow rate, in rows like 199001,8.1")
    parser.add_argument("--picture", default="shadow_rate.png")
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--checkpoint")
    given = parser.parse_args()
    if given.wu_xia:
        picture(us_growth(), given.wu_xia, given.picture)
    else:
        scores(us_growth(), given.every, given.checkpoint)


if __name__ == "__main__":
    main()
