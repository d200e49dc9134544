"""Uhlig (2005): what a monetary shock does to GDP, if the signs leave that open."""

import gpvar_pymc as gv
from replication.three_models import arguments, asymmetry, band, fits, responses, show

WITHIN = "chance of GDP within 0.2%: mean over horizons"


def main() -> None:
    options = arguments(__doc__)
    data = gv.read_data(options.data)
    data[data.columns.drop("ff")] *= 100
    shock = gv.Signs({"ff": "+", "pi": "-", "comm": "-", "nbres": "-"}, range(6), name="monetary")
    table, found = {"published": {WITHIN: "about 2/3"}}, {}
    for name, fit in fits(data, 12, levels=True):
        found[name] = responses(fit, shock, 1, scale="structural", horizon=60, samples=1000)
        gdp = found[name].draws.sel(size=1, variable="y").mean("history")
        within = (abs(gdp) <= 0.2).mean("sample")
        table[name] = {
            WITHIN: f"{float(within.mean()):.2f}",
            "lowest and highest": f"{float(within.min()):.2f}, {float(within.max()):.2f}",
            "GDP after 24 months, %": band(gdp.sel(horizon=24)),
            "chance that it falls": f"{float((gdp.sel(horizon=24) < 0).mean()):.2f}",
            "chance that a rise does more": asymmetry(found[name], 1, "y", 24),
            "rotations accepted": f"{found[name].identification['accepted']:.1%}",
        }
    show(table)
    print(fit.nonlinearities().head(5))
    if options.plot:
        gv.plot_responses(found).savefig(options.plot, dpi=90)


if __name__ == "__main__":
    main()
